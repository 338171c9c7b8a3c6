import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from benchmarks.honesty import MODELS, certified, striped
from solspace_dist.geometry.blocks import Interval
from solspace_dist.geometry.space import Space
from solspace_dist.methods.certify.ladder import Ladder, Members, lowest_rung
from solspace_dist.methods.certify.sequential import SequentialTest
from solspace_dist.methods.guided.ladder_plan import LadderPlanner, Terms
from solspace_dist.models.calibration import Calibration

RUNGS = [Space((Interval.between(0, 0, end), Interval.between(1, 0, 1))) for end in np.geomspace(0.05, 0.6, 40)]


def ladder_of(groups, rungs=(0.5, 1), conceded=((), ())):
    """One sample in each group, in the lowest rung for every other group."""
    spaces = [Space((Interval.between(0, 0, high),)) for high in rungs]
    samples = Members(np.arange(groups), np.arange(groups) % 2 * (len(rungs) - 1), np.full(groups, -math.log(0.1)))
    given_up = Members(*np.array(conceded, dtype=int), np.full(len(conceded[0]), 0.01))
    return Ladder(spaces, 0.9, 0.05, 0.9, groups, np.zeros((groups, 1)), np.zeros(groups), samples, given_up)


def test_the_bound_follows_from_the_stored_figures_and_never_exceeds_the_purity_asked():
    ladder = Ladder.from_json(json.loads(json.dumps(ladder_of(50, [1], ([3, 7], [0, 0])).to_json())))
    short = SequentialTest(ladder, range(50), np.arange(50) == 4).certificate(0.95)
    assert (short.samples, short.bad, short.effective_samples) == (50, 1, 45)
    assert short.purity_at_least == pytest.approx(1 - (math.log(20) + math.log(10) + 0.02) / 45)
    assert SequentialTest(ladder, range(50), np.zeros(50, bool)).certificate(0.95).purity_at_least == 0.9


def test_a_missing_sample_ends_the_stream_and_a_rung_needs_all_below_it():
    ladder = ladder_of(80)
    assert SequentialTest(ladder, range(80), np.zeros(80, bool)).passed == 2
    assert SequentialTest(ladder, [0, *range(2, 80)], np.zeros(79, bool)).passed == 1
    # The upper rung alone could bear this bad design; the lower one cannot.
    assert SequentialTest(ladder, range(80), np.arange(80) == 0).passed == 0


@pytest.mark.slow
@pytest.mark.parametrize("counts", [(1, 1, 1), (4, 1, 1), (0, 2, 1), (1, 1, 8)], ids=str)
def test_an_impure_space_passes_as_rarely_as_the_risk_allows_and_twice_the_risk_would_show(counts):
    """Two thirds of the bad designs, the last third, and the good ones each have an importance-sampling count."""
    rng, passes = np.random.default_rng(0), []
    for _ in range(300):
        ladder = Ladder.weighted(
            RUNGS[-2:],
            0.9,
            0.2,
            0.4,
            (800, 8),
            lambda designs: designs[:, 1],
            lambda places: np.take(counts, np.digitize(places, [0.067, 0.1001])),
            rng,
        )
        outcomes = range(len(ladder.designs)), ladder.designs[:, 1] < 0.1001
        passes.append([SequentialTest(own, *outcomes).passed > 0 for own in (ladder, replace(ladder, risk=0.4))])
    honest, doubled = np.mean(passes, axis=0)
    assert honest < 0.24 < doubled


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_whatever_the_model_a_pure_space_is_certified_and_one_that_is_far_from_it_is_not(model):
    assert striped(model, 0, bad_share=0.3, samples=150, purity=0.9, confidence=0.9) < 0.9
    assert striped(model, 0, bad_share=1e-6, samples=150, purity=0.9, confidence=0.9) == 0.9


@pytest.mark.parametrize(
    "change", [{"risk": 1.0}, {"stake": 1.0}, {"rungs": RUNGS[::-1]}, {"looks": [10]}], ids=lambda own: str(*own)
)
def test_a_ladder_that_breaks_a_condition_of_the_proof_cannot_be_made(change):
    with pytest.raises(ValueError, match="a certificate holds only if"):
        replace(ladder_of(10), **change)


def test_rungs_must_be_nested_and_a_sample_counts_once():
    apart = [Space((Interval.between(0, 0, 0.2),)), Space((Interval.between(0, 0.5, 1),))]
    with pytest.raises(ValueError, match="a certificate holds only if"):
        Ladder.plain(apart, 0.9, 0.05, [29], lambda designs: designs[:, 0], np.random.default_rng(0))
    with pytest.raises(ValueError, match="a certificate holds only if"):
        SequentialTest(ladder_of(10), [3, 3], np.zeros(2, bool))


def test_bisection_finds_the_lowest_rung():
    designs = RUNGS[-1].sample(500, np.random.default_rng(0))
    assert (lowest_rung(RUNGS, designs) == np.argmax([rung.contains(designs) for rung in RUNGS], axis=0)).all()


def test_too_few_samples_buy_no_certificate_and_take_no_risk():
    plan = certified(lambda c: 0 * c[0] - 20, lambda x: x[:, 0] < 0, 55, 0, purity=0.95)
    assert not plan.certificate.samples and plan.memory["risk"] == pytest.approx(0.05)


def test_a_try_bears_the_chance_failures_that_have_been_seen():
    def passes(seed):
        rng, terms = np.random.default_rng(seed), Terms(0.9, 0.05, 300, 4.0, (6, 200))
        ladder = LadderPlanner(pilot=5000, stream=10_000)(
            RUNGS, lambda c: 1e5 * (c[0] - 0.5), Calibration(), terms, rng
        )
        bad = (ladder.designs[:, 0] > 0.5) | (rng.random(len(ladder.designs)) < 0.03)
        return SequentialTest(ladder, range(len(bad)), bad).passed > 0

    assert sum(map(passes, range(10))) >= 8


def test_the_lowest_rung_is_one_that_the_observed_designs_support():
    rng = np.random.default_rng(0)

    def lowest(true_sharpness):
        raw = rng.uniform(-8, 2, 300)
        calibration = Calibration().updated(raw, rng.random(300) < expit(true_sharpness * raw), np.ones(300), 0)
        terms = Terms(0.95, 0.0485, 107, 4.0)
        ladder = LadderPlanner()(RUNGS, lambda c: calibration(20 * (c[0] - 0.6)), calibration, terms, rng)
        return ladder.rungs[0].volume

    assert lowest(0.6) < 0.8 * lowest(3)
