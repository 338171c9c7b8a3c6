import itertools
import math

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.spaces.space import SolutionSpace, in_users_units
from solspace_dist.spaces.written import stored_block, written_block

VARIABLES = {
    "R": {"lower": 1, "upper": 1000, "scale": "log"},
    "x": [0, 10],
    "y": [0, 10],
    "plies": {"lower": 2, "upper": 9, "integer": True},
    "gauge": {"values": [2.0, 0.8, 1.25]},
}
TRIANGLE = {"variables": ["x", "y"], "vertices": [[0, 0], [4, 0], [0, 4]]}


def interval(name, low, high):
    return {"variables": [name], "interval": [low, high]}


def sliced(names, *slices):
    return {"variables": names, "slices": [{"along": along, "across": across} for along, across in slices]}


# Each with its size, a point inside, and one outside.
BLOCKS = [
    (interval("R", 10, 1000), 2, [10], [9]),
    ({"variables": ["R", "x"], "vertices": [[1, 0], [100, 0], [1, 4]]}, 4, [9.9, 2], [11, 2]),
    ({"variables": ["gauge"], "values": [0.8, 2.0]}, 2, [2], [1.25]),
    (interval("plies", 3, 6), 4, [6], [4.5]),
    ({"variables": ["plies", "gauge"], "combinations": [[2, 0.8], [9, 2.0], [3, 2.0]]}, 3, [9, 2], [9, 0.8]),
    (
        sliced(["gauge", "x"], ({"variables": ["gauge"], "values": [0.8, 2.0]}, interval("x", 1, 4))),
        6,
        [2, 4],
        [1.25, 2],
    ),
    (
        sliced(["x", "R", "y"], (interval("R", 1, 10), TRIANGLE), (interval("R", 100, 1000), TRIANGLE)),
        16,
        [2, 10, 2],
        [1, 50, 1],
    ),
]


def problem_of(names):
    return ss.Problem(None, {name: VARIABLES[name] for name in names}, {"f": {"max": 1}}, [names])


@pytest.mark.parametrize(("written", "size", "inside", "outside"), BLOCKS)
def test_each_form_measures_contains_samples_and_survives_the_unit_cube(written, size, inside, outside):
    problem = problem_of(written["variables"])
    block = written_block(written, problem.variables, "start")
    space = SolutionSpace(problem.variables, [stored_block(block.to_dict(), problem.variables)])
    assert space.volume == pytest.approx(size) == in_users_units(problem, space.in_unit()).volume
    assert space.in_unit().volume == pytest.approx(10**space.log10_share)
    assert space.contains(inside) and not space.contains(outside) and not space.contains([np.nan] * len(inside))
    assert space.contains(outside + block.way_in(np.array([outside], float))[0])
    designs = space.sample(300, seed=0)
    assert space.contains(designs).all()
    assert all(kind.allows(column).all() for kind, column in zip(problem.variables.values(), designs.T, strict=True))


def test_samples_follow_each_variables_own_measure():
    variables = VARIABLES | {
        "load": {"mean": 500, "sd": 25},
        "wear": {"lower": 0, "upper": 2, "uncertain": True},
        "g": 9.81,
    }
    kinds = ss.Problem(None, variables, {"f": {"max": 1}}).variables
    written = [interval("R", 1, 100), TRIANGLE, interval("plies", 2, 3), {"variables": ["gauge"], "values": [0.8, 2.0]}]
    space = SolutionSpace(kinds, [written_block(block, kinds, "") for block in written])
    resistance, _, _, plies, gauge, load, wear, gravity = space.sample(20_000, seed=0).T
    assert [(resistance < 10).mean(), (plies == 2).mean(), (gauge == 2).mean()] == pytest.approx([0.5] * 3, abs=0.015)
    assert [load.mean(), load.std(), wear.mean()] == pytest.approx([500, 25, 1], rel=0.02) and set(gravity) == {9.81}
    assert space.contains({"R": 5, "x": 1, "y": 1, "plies": 2, "gauge": 2}) and space.contains([5, 1, 1, 2, 2])


@pytest.mark.parametrize("width", [1e3, 1e-3])
def test_volumes_beyond_a_float_are_shown_as_powers_of_ten(tmp_path, width):
    variables = {f"x{k}": [0, width] for k in range(200)}
    start = [interval(name, 0, width) for name in variables]
    settings = {"method": "box", "exploration_steps": 0, "consolidation_steps": 0, "certificate_samples": 5}
    ss.solve(
        ss.Problem(lambda x: 0, variables, {"f": {"max": 1, "flat": True}}),
        workers=0,
        start=start,
        out=tmp_path,
        **settings,
    )
    result = ss.load(tmp_path)
    assert result.space.log10_volume == pytest.approx(200 * math.log10(width)) and result.normalized_volume == 1
    assert f"volume is 1e{200 * round(math.log10(width))}." in result.summary()


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({"variables": ["gauge"], "values": [0.9]}, "one of its values"),
        ({"variables": ["x", "gauge"], "vertices": [[0, 0.8], [1, 0.8], [1, 2]]}, "mixed pairs `slices`"),
        (
            sliced(["x", "y"], *itertools.product([interval("y", 0, 2), interval("y", 1, 3)], [interval("x", 0, 1)])),
            "overlap",
        ),
        (sliced(["x", "y"], (interval("y", 0, 2), interval("y", 0, 1))), "the others `across`"),
        (interval("x", 3, 3), "a single value is a constant"),
    ],
)
def test_a_block_that_makes_no_sense_is_refused(written, message):
    with pytest.raises(ss.InputError, match=message):
        written_block(written, problem_of(written["variables"]).variables, "fixed")
