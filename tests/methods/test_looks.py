from itertools import product

import numpy as np
import pytest
from scipy.stats import beta

from benchmarks.honesty import certified
from solspace_dist.geometry.blocks import Interval
from solspace_dist.geometry.space import Space
from solspace_dist.methods.certify.ladder import Ladder, Members
from solspace_dist.methods.certify.looks import chance_to_pass, earliest_looks
from solspace_dist.methods.certify.sequential import SequentialTest
from solspace_dist.methods.guided.schedule import Schedule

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
    shown = [SequentialTest(ladder, range(9), bad).certificate(0.85) for bad in OUTCOMES]
    bounds = np.array([certificate.purity_at_least for certificate in shown])
    errors = [chances(1 - purity) @ (bounds > purity) for purity in np.unique(bounds[bounds > 0]) - 1e-9]
    assert len(errors) > 4 and errors == pytest.approx([0.15] * len(errors), abs=0.03) and max(errors) <= 0.15
    for c in (certificate for certificate in shown if certificate.purity_at_least):
        assert c.purity_at_least == pytest.approx(min(beta.ppf(c.risk, c.samples - c.bad, c.bad + 1), 0.5))


@pytest.mark.parametrize(("samples", "purity"), [(107, 0.95), (560, 0.99)])
def test_with_few_samples_and_vague_models_a_try_forgives_a_bad_design_that_they_were_sure_of(samples, purity):
    def the_safest_of_the_first(designs):
        return designs[:, 0] == designs[:20, 0].min()

    plan = certified(lambda c: 14 * (c[0] - 0.85), the_safest_of_the_first, samples, 0, purity=purity)
    assert plan.certificate.bad == 1 and plan.certificate.purity_at_least == purity


def test_a_round_that_can_be_topped_up_hopes_that_the_first_look_will_do():
    ladder = plain_ladder([68, 104], 0.95, 0.0485)
    ladder.chances[:] = 0.006
    test = SequentialTest(ladder, [], np.empty(0, bool))
    assert len(Schedule().next_samples(test, 200, 0, at_once=False)) == 68
    assert len(Schedule().next_samples(test, 200, 0, at_once=True)) == 104
