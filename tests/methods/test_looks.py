from itertools import product

import numpy as np
import pytest
from scipy.stats import beta

from benchmarks.climbing import climbed
from solspace_dist.geometry.blocks import Interval
from solspace_dist.geometry.space import Space
from solspace_dist.methods.guided.budget import learning_share
from solspace_dist.methods.guided.climb import climb_of
from solspace_dist.methods.guided.ladder import Ladder, Members
from solspace_dist.methods.guided.looks import chance_to_pass, earliest_looks
from solspace_dist.methods.guided.try_design import design_try

OUTCOMES = np.array(list(product([False, True], repeat=9)))


def chances(bad_share):
    return np.where(OUTCOMES, bad_share, 1 - bad_share).prod(axis=1)


def plain_ladder(looks, purity, risk):
    count, none = looks[-1], np.empty(0, int)
    samples, rungs = (
        Members(np.arange(count), np.zeros(count, int), np.ones(count)),
        [Space((Interval.between(0, 0, 1),))],
    )
    return Ladder(
        rungs, purity, risk, 1, count, np.zeros((count, 1)), np.zeros(count), samples, Members(none, none, none), looks
    )


@pytest.mark.parametrize("looks", [[4], [3, 9], [2, 5, 8], [9, 9, 9]])
def test_the_chance_to_pass_equals_that_by_enumeration(looks):
    passes = np.any([OUTCOMES[:, :count].sum(axis=1) <= k for k, count in enumerate(looks)], axis=0)
    assert chance_to_pass(looks, 0.3) == pytest.approx(chances(0.3) @ passes)


@pytest.mark.parametrize(("samples", "most_bad", "purity"), [(107, 1, 0.95), (140, 2, 0.95), (2000, 11, 0.99)])
def test_the_looks_use_nearly_all_of_the_risk_and_no_more(samples, most_bad, purity):
    looks = earliest_looks(samples, most_bad, purity, 0.045)
    assert looks == sorted(looks) and looks[0] < 0.7 * samples and looks[-1] <= samples
    assert 0.043 < chance_to_pass(looks, 1 - purity) <= 0.045


def test_over_all_outcomes_no_bound_is_too_high_more_often_than_the_risk():
    ladder = plain_ladder(earliest_looks(9, 2, 0.5, 0.15), 0.5, 0.15)
    shown = [climb_of(ladder, range(9), bad).certificate(0.85) for bad in OUTCOMES]
    bounds = np.array([certificate.purity_at_least for certificate in shown])
    errors = [chances(1 - purity) @ (bounds > purity) for purity in np.unique(bounds[bounds > 0]) - 1e-9]
    assert len(errors) > 4 and errors == pytest.approx([0.15] * len(errors), abs=0.03) and max(errors) <= 0.15
    for c in (certificate for certificate in shown if certificate.purity_at_least):
        assert c.purity_at_least == pytest.approx(min(beta.ppf(c.risk, c.samples - c.bad, c.bad + 1), 0.5))


def test_with_few_samples_and_vague_models_a_try_forgives_one_surprise_or_else_climbs():
    rungs = [Space((Interval.between(0, 0, end),)) for end in np.geomspace(0.3, 1, 25)]
    ladder = design_try(rungs, lambda c: 8 * c[0] - 11, 107, 0.95, 0.045, 7.0, np.random.default_rng(0))
    assert climbed(ladder, 107, lambda designs: designs[:, 0] < 0).space.volume > 1.5 * ladder.rungs[0].volume
    last_before_the_first_look = ladder.designs[ladder.samples.rung == 0][ladder.looks[0] - 1]
    assert climbed(ladder, 107, lambda designs: designs[:, 0] == last_before_the_first_look).passed


@pytest.mark.parametrize("samples", [1, 20, 60])
def test_too_few_samples_claim_no_more_than_they_show(samples):
    rungs = [Space((Interval.between(0, 0, end),)) for end in (0.5, 1)]
    ladder = design_try(rungs, lambda c: 0 * c[0] - 20, samples, 0.95, 0.045, 7.0, np.random.default_rng(0))
    shown = climbed(ladder, samples, lambda designs: designs[:, 0] < 0).certificate(0.95)
    assert shown.samples == samples and shown.purity_at_least == pytest.approx(0.045 ** (1 / samples))


def test_a_round_that_can_be_topped_up_hopes_that_the_first_look_will_do():
    ladder = plain_ladder([68, 104], 0.95, 0.0485)
    ladder.chances[:] = 0.006
    climb = climb_of(ladder, [], np.empty(0, bool))
    assert len(climb.next_samples(200, is_thrifty=True)) == 68
    assert len(climb.next_samples(200, is_thrifty=False)) == 104


@pytest.mark.parametrize("sharpness", [60, 100, 200])
def test_the_samples_left_of_a_thousand_forgive_a_bad_design_that_doubting_models_were_sure_of(sharpness):
    samples = 1000 - learning_share(1000, 0.99, 0.05)
    rungs = [Space((Interval.between(0, 0, end),)) for end in np.geomspace(0.15, 0.53, 50)]
    ladder = design_try(rungs, lambda c: sharpness * (c[0] - 0.5), samples, 0.99, 0.0485, 12, np.random.default_rng(0))
    safest = ladder.designs[:100].min()
    assert climbed(ladder, samples, lambda designs: designs[:, 0] == safest).passed
