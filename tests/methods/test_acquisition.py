import numpy as np
import pytest

from solspace_dist.methods.guided.acquisition import Acquisition
from solspace_dist.methods.guided.trust_region import TrustRegion

from .surrogates import cube, surrogate_of, task_of

PAIR = task_of("ab", ["ab"])


def middle_of(task):
    return task.domain.around(np.full(task.dimension, 0.5), 0.2, task.layout)


def batch(task, log_odds, size, seed=0, known=None, good=True):
    surrogate = surrogate_of(task, log_odds, known, good)
    return Acquisition().around(middle_of(task), surrogate, cube(task), size, np.random.default_rng(seed))


def test_a_batch_favours_what_is_uncertain_but_reaches_into_what_seems_safe():
    designs, space = batch(PAIR, lambda columns: 100 * (0.3 - columns[0]), 200), middle_of(PAIR)
    ranks = (space.sample(4000, np.random.default_rng(0))[:, 0] < designs[space.contains(designs), :1]).mean(axis=1)
    unsure, _, surest = np.histogram(ranks, [0, 0.1, 0.4, 1])[0] / len(ranks)
    assert unsure > 0.25 and surest > 0.1


@pytest.mark.parametrize("size", [1, 2, 7, 100, 2500])
@pytest.mark.parametrize("odds", [-9, 9])
def test_a_batch_has_its_size_and_no_design_twice(size, odds):
    for seed in range(3):
        assert len(np.unique(batch(PAIR, lambda c: c[0] + odds, size, seed), axis=0)) == size


def test_a_batch_visits_the_part_of_one_block_where_no_good_design_has_been():
    def in_pocket(designs):
        return np.hypot(*(designs[:, 2:4] - 0.5).T) < 0.08

    task = task_of("abcdef", ["ab", "cd", "ef"])
    for seed in range(5):
        known = middle_of(task).sample(600, np.random.default_rng(100 + seed))
        assert in_pocket(batch(task, lambda c: c[0] - 9, 24, seed, known, ~in_pocket(known))[:6]).any()


def test_of_the_uncertain_places_outside_a_batch_takes_those_that_no_design_has_seen():
    for seed in range(5):
        known = np.random.default_rng(seed).random((3000, 2))
        last = batch(PAIR, lambda c: 200 * (np.hypot(*(c - 0.5)) - 0.22), 4, seed, known[known[:, 0] < 0.66])[-1]
        assert last[0] > 0.68 and not middle_of(PAIR).contains(last[None])[0]


def test_the_survey_stays_in_the_trust_region_and_never_repeats_a_design_however_small_the_good_region():
    def odds(columns):
        return 1e8 * (np.linalg.norm(columns - 0.5, axis=0) - 1e-4)

    surrogate, box = surrogate_of(task_of("abcd"), odds), np.outer([0.4, 0.6], np.ones(4))
    designs = Acquisition().anywhere(np.full((1, 4), 0.5), surrogate, box, 200, np.random.default_rng(0))
    assert len(np.unique(designs, axis=0)) == 200 and (odds(designs.T) < 0).mean() > 0.5
    assert np.abs(designs - 0.5).max() < 0.1001


@pytest.mark.parametrize(("good", "change"), [(90, 1), (45, -1)])
def test_the_trust_region_widens_if_predictions_come_true_and_narrows_if_not(good, change):
    region, centre = TrustRegion(), np.array([[0.45], [0.55]])
    agreement = region.agreement(np.full(100, 0.1), np.arange(100) < good)
    assert np.sign(region.updated(0.5, centre, agreement) - 0.5) == change
