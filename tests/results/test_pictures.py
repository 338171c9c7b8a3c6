import numpy as np
import pytest
import shapely

from solspace_dist.results.page.corners import plain_box, vertices
from solspace_dist.results.pictures import course_figure, coverage_figure, png
from solspace_dist.results.sheets import sheets_of
from solspace_dist.spaces.blocks import Area
from solspace_dist.study.declarations import parse_variables

from .kinds import every_kind


@pytest.fixture(scope="module")
def result():
    return every_kind()


def test_sheets_show_what_a_block_holds(result):
    rng = np.random.default_rng(0)
    for block in result.space.blocks:
        values = {name: kind.from_unit(rng.random(2000)) for name, kind in block.kinds.items()}
        drawn = np.zeros(2000, dtype=bool)
        for sheet in sheets_of(block):
            x, y, *_ = *(kind.measured(values[name]) for name, kind in sheet.plane.items()), 0.5
            along = [(low <= values[name]) & (values[name] <= high) for name, (low, high) in sheet.along.items()]
            drawn |= shapely.contains_xy(sheet.region, x, y) & np.all(along, axis=0)
        assert drawn.any() and (drawn != block.way_in(np.transpose(list(values.values()))).any(axis=1)).all()


@pytest.mark.slow
def test_figures_have_log_axes_slices_and_powers_of_ten(result):
    for figure in result.plot(), coverage_figure(result._answer.problem, [result.space]):
        (logs,) = [axes for axes in figure.axes if axes.get_xlabel() == "R"]
        assert (logs.get_xscale(), logs.get_yscale()) == ("log", "log") and logs.get_xlim() == pytest.approx((1e3, 1e6))
    assert {"z: 0.1 to 0.4", "z: 0.4 to 0.9", "u: 2"} < {axes.get_title() for axes in result.plot().axes}
    png(course := course_figure(np.arange(3.0), np.array([np.nan, 590, 600]), np.ones(3)))
    assert "1e600" in [text.get_text() for text in course.axes[0].get_yticklabels()]


def test_printed_corners_are_inside_and_close():
    rng = np.random.default_rng(0)
    for scale in 10 * ["linear", "log"]:
        kinds = parse_variables({name: {"lower": 1e-30, "upper": 1e30, "scale": scale} for name in "ab"})
        angles = 2 * np.pi * (np.arange(12) + rng.random(12)) / 12
        star = rng.uniform(0.05, 1, (12, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
        thin = star @ [[1, 1], [0, 10 ** rng.uniform(-3, 0)]] * 10 ** rng.uniform(-5, 0)
        area = Area(kinds, 10 ** rng.uniform(-9, 9) * (2 + thin if scale == "linear" else 100**thin))
        printed = np.array(vertices(area), dtype=float)
        box = np.array(np.meshgrid(*plain_box(area).ranges.values())).reshape(2, 4).T
        assert not area.way_in(printed).any() and not area.way_in(box).any()
        assert (np.abs(printed - area.corners) < 0.005 * np.ptp(area.corners, axis=0)).all()
