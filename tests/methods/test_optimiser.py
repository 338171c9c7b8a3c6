"""The optimiser of spaces, on exact surrogates whose best spaces are known."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from solspace_dist.geometry.blocks import Polygon
from solspace_dist.methods.guided.ladder_plan import LadderPlanner
from solspace_dist.methods.guided.optimise.optimiser import Optimiser
from solspace_dist.methods.guided.optimise.outlines import Bounds
from solspace_dist.methods.guided.optimise.slices import outline_of
from solspace_dist.methods.guided.optimise.starts import seed_space
from solspace_dist.methods.guided.optimise.stepping import Stepping

from .surrogates import aim_of, cube, task_of


def best(task, log_odds, bad_share, start=0.1, **changes):
    aim, rng = replace(aim_of(task, log_odds, bad_share), **changes), np.random.default_rng(0)
    space = task.domain.around(np.full(task.dimension, start), 0.02, task.layout)
    space = Optimiser().finished(Optimiser().improved(space, aim, rng, 2), aim, rng)
    return space, aim.chances(space.sample(40_000, rng)).mean()


def test_the_known_optimum_of_a_simplex():
    space, bad_share = best(task_of("abc", ["ab"]), lambda columns: 1e4 * (columns.sum(axis=0) - 1), 1e-3)
    # With no bad design: a triangle with legs 2/3, times an interval of 1/3.
    assert 0.9 < space.volume / (2 / 27) < 1.25 and bad_share < 3e-3


@pytest.mark.slow
def test_the_bad_share_does_not_drift_in_many_variables():
    names = [f"x{k}" for k in range(30)]
    task = task_of(dict.fromkeys(names, (0, 1)), np.reshape(names, (-1, 2)).tolist())
    weights = np.random.default_rng(0).normal(size=(2, 30))
    _, bad_share = best(task, lambda c: 1e3 * (np.abs(weights @ (c - 0.5)).max(axis=0) - 1), 0.01, 0.5)
    assert 0.005 < bad_share < 0.02


def test_every_rung_that_comes_near_the_end_of_a_range_is_on_it():
    task = task_of("abc", ["ab"])
    space, _ = best(task, lambda columns: 30 * (columns.sum(axis=0) - 1), 1e-2)
    for rung in LadderPlanner().candidates(space, task.domain):
        corners = rung.blocks[0].corners
        assert (rung.bounding_box[0] == 0).all() and not ((corners > 0) & (corners < 1e-6)).any()


def test_a_limit_just_short_of_the_end_of_a_range_is_not_crossed():
    space, bad_share = best(task_of("a"), lambda columns: 1e4 * (0.018 - columns[0]), 0.003, start=0.5)
    assert space.bounding_box[0, 0] > 0 and bad_share < 0.012


def test_weights_share_out_the_width():
    task = task_of({"a": {"lower": 0, "upper": 1, "weight": 3}, "b": [0, 1]})
    first, second = best(task, lambda columns: 1e4 * (columns.sum(axis=0) - 1), 2e-3)[0].blocks
    assert 2.3 < first.size / second.size < 3.9


@pytest.mark.parametrize("groups", [(), ["gb"]], ids=["apart", "grouped"])
def test_a_catalogue_is_crossed(groups):
    task = task_of({"g": {"values": [1, 2, 3, 4, 5]}, "b": [0, 1]}, groups)
    space, bad_share = best(task, lambda columns: np.where(np.abs(columns[0] - 0.5) < 0.1, 30.0, -30.0), 0.005)
    assert space.volume == pytest.approx(0.8) and bad_share < 1e-9


def test_many_whole_numbers_are_given_up_from_the_risky_end():
    task = task_of({"n": {"lower": 1, "upper": 500, "integer": True}})
    space, _ = best(task, lambda columns: 300 * (0.4 - columns[0]), 0.005, start=0.8)
    assert 0.5 < space.volume < 0.62 and sorted(space.inset(0.3).blocks[0].held)[-200:] == list(range(300, 500))


def test_a_space_keeps_to_the_trust_region_and_does_not_shrink_for_failures_at_random():
    box = np.array([[0.05, 0], [0.4, 0.3]])
    space, _ = best(task_of("ab", ["ab"]), lambda columns: 0 * columns[0] - 3, 0.005, box=box)
    assert (space.bounding_box == box).all() and space.volume > 0.9 * 0.35 * 0.3


def test_a_polygon_finds_its_way_round_a_bad_pocket():
    space, bad_share = best(task_of("ab", ["ab"]), lambda c: 1e3 * (0.15 - np.hypot(*(c - 0.5))), 0.01)
    assert space.volume > 0.7 and bad_share < 0.025


def test_a_space_leaves_a_small_region_for_a_larger_one():
    def log_odds(columns):
        return 1e3 * np.minimum(np.hypot(*(columns - 0.15)) - 0.1, np.hypot(*(columns - 0.7)) - 0.25)

    task, start = task_of("ab"), np.full((1, 2), 0.15)
    given = task.domain.around(start[0], 0.02, task.layout)
    space = Optimiser().relocated(given, start, aim_of(task, log_odds, 0.01), np.random.default_rng(0))
    assert space.contains(np.full((1, 2), 0.7))[0]


@pytest.mark.parametrize(("elsewhere", "is_tiny"), [(0.5, False), (30.0, True)])
def test_a_seed_is_tiny_only_if_the_surrogate_is_sure_that_it_must_be(elsewhere, is_tiny):
    task = task_of("ab")
    aim = aim_of(task, lambda columns: np.where(np.hypot(*(columns - 0.5)) < 1e-3, -30, elsewhere), 0.01)
    assert (seed_space(np.full(2, 0.5), task.layout, aim, np.random.default_rng(0)).volume < 1e-4) == is_tiny


def test_an_outline_on_the_walls_never_winds_twice():
    lap, task = [[0, 0], [1, 0], [1, 1], [0, 1]], task_of("ab", ["ab"])
    outline = outline_of(Polygon((0, 1), np.array(lap * 2, dtype=float)), Bounds(task.domain, cube(task), Stepping()))
    outline.shift(outline.shifts_for(np.ones(len(outline.probes(4, np.random.default_rng(0))[0])), step=0.1))
    assert outline.block.size == pytest.approx(1)


@pytest.mark.parametrize("seed", range(100, 104))
def test_a_polygon_stays_valid_while_it_is_slit_and_pushed_against_the_walls(seed):
    task, rng = task_of("ab", ["ab"]), np.random.default_rng(seed)
    (block,) = task.domain.around(np.full(2, 0.5), 0.45, task.layout).blocks
    outline = outline_of(block, Bounds(task.domain, cube(task), Stepping()))
    for step in range(500):
        if step % 10 == 0:
            outline.open_up(outline.sample(1, rng)[0])
        outline.probes(2, rng)
        outline.shift(outline.shifts_for(rng.normal(0.5, 1, 2 * outline.sides), 0.1))
        assert shapely.Polygon(outline.block.corners).is_valid
