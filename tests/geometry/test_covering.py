import numpy as np
import pytest

from solspace_dist.geometry.blocks import Interval, Polygon
from solspace_dist.geometry.cells import Cells
from solspace_dist.geometry.covering import covering, covers
from solspace_dist.geometry.rings import is_sound, repaired
from solspace_dist.geometry.stack import Stack


def star(rng, size=12):
    """Some are cut off by the walls."""
    angles = 2 * np.pi * (np.arange(size) + rng.uniform(0, 0.8, size)) / size
    ring = rng.uniform(0.2, 0.5, 2) + rng.uniform(0.2, 0.4, (size, 1)) * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )
    return Polygon((0, 1), repaired(ring.clip(0, 1), size))


def interval(rng):
    return Interval.between(2, *np.sort(rng.random(2)))


def cells(rng):
    return Cells((0, 1), (4, 5), rng.permutation(20), int(rng.integers(1, 12)))


def continuous_stack(rng):
    return Stack.along(interval(rng), [star(rng, 6) for _ in range(12)])


def stack_by_value(rng):
    values = np.sort(rng.choice(6, 3, replace=False))
    return Stack((0, 1, 2), np.column_stack([values, values + 1]) / 6, tuple(star(rng, 6) for _ in values), 6)


@pytest.mark.parametrize("make", [star, interval, cells, continuous_stack, stack_by_value])
def test_a_covering_holds_its_floor_and_piles_nothing_up(make):
    rng = np.random.default_rng(0)
    floor = make(rng)
    most_corners = 2 * len(floor.corner_points()) if isinstance(floor, Stack) else len(floor.corner_points())
    for _ in range(25):
        block = covering(make(rng), floor)
        assert covers(block, floor)
        assert block.reaches(np.vstack([floor.sample(200, rng), floor.corner_points()]), 1e-14).all()
        assert len(block.corner_points()) <= most_corners
        assert not isinstance(block, Polygon) or is_sound(block.corners)
        floor = block


def test_a_polygon_keeps_what_it_has_beyond_its_floor():
    floor = Polygon((0, 1), np.array([[0.2, 0.2], [0.6, 0.2], [0.6, 0.6], [0.2, 0.6]]))
    longer = Polygon((0, 1), np.array([[0.25, 0.2], [0.9, 0.2], [0.9, 0.6], [0.25, 0.6]]))
    assert not covers(longer, floor)
    assert covering(longer, floor).size == pytest.approx(0.7 * 0.4)
