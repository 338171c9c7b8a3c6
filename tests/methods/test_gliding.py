import numpy as np

from solspace_dist.geometry.blocks import Interval
from solspace_dist.geometry.space import Space
from solspace_dist.methods.guided.gliding import glided

from .test_guided import room_of


def box(low, high):
    return Space((Interval.between(0, low, high), Interval.between(1, low, high)))


def ratio_within_a_tenth(columns):
    return 1e3 * (np.abs(np.log((columns[0] + 1e-9) / (columns[1] + 1e-9))) - 0.1)


def test_blocks_that_a_ratio_ties_together_move_to_where_it_leaves_more_room():
    rng, start = np.random.default_rng(0), box(0.3, 0.335)
    space = glided(start, room_of(2), ratio_within_a_tenth, rng)
    assert space.volume > 4 * start.volume and space.bounding_box.max() <= 1
    assert (ratio_within_a_tenth(space.sample(5000, rng).T) > 0).mean() < 0.2


def test_a_space_in_the_best_place_stays_even_if_it_could_be_bolder():
    best = box(0.45, 0.545)
    assert glided(best, room_of(2), lambda c: 1e3 * (np.abs(c[0] - c[1]) - 0.1), np.random.default_rng(0)) is best
