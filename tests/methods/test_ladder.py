import json
import math

import numpy as np
import pytest

from benchmarks.climbing import climbed
from benchmarks.honesty import MODELS, certified_strip
from solspace_dist.geometry.blocks import Interval
from solspace_dist.geometry.space import Space
from solspace_dist.methods.guided import try_design
from solspace_dist.methods.guided.climb import climb_of
from solspace_dist.methods.guided.ladder import Ladder, Members
from solspace_dist.methods.guided.try_design import design_try


def ladder_of(groups, rungs=(0.5, 1), conceded=((), ())):
    """One sample in each group, in the lowest rung for every other group."""
    spaces = [Space((Interval.between(0, 0, high),)) for high in rungs]
    samples = Members(np.arange(groups), np.arange(groups) % 2 * (len(rungs) - 1), np.full(groups, -math.log(0.1)))
    given_up = Members(*np.array(conceded, dtype=int), np.full(len(conceded[0]), 0.01))
    return Ladder(spaces, 0.9, 0.05, 0.9, groups, np.zeros((groups, 1)), np.zeros(groups), samples, given_up)


def test_the_bound_follows_from_the_stored_figures_and_never_exceeds_the_purity_asked():
    ladder = Ladder.from_json(json.loads(json.dumps(ladder_of(50, [1], ([3, 7], [0, 0])).to_json())))
    short = climb_of(ladder, range(50), np.arange(50) == 4).certificate(0.95)
    assert (short.samples, short.bad, short.effective_samples) == (50, 1, 45)
    assert short.purity_at_least == pytest.approx(1 - (math.log(20) + math.log(10) + 0.02) / 45)
    assert climb_of(ladder, range(50), np.zeros(50, bool)).certificate(0.95).purity_at_least == 0.9


def test_a_missing_sample_ends_the_stream_and_a_rung_needs_all_below_it():
    ladder = ladder_of(80)
    assert climb_of(ladder, range(80), np.zeros(80, bool)).passed == 2
    assert climb_of(ladder, [0, *range(2, 80)], np.zeros(79, bool)).passed == 1
    # The upper rung alone could bear this bad design; the lower one cannot.
    assert climb_of(ladder, range(80), np.arange(80) == 0).passed == 0


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_no_model_gets_an_impure_space_certified_more_often_than_the_risk_allows(model):
    tries = [certified_strip(model, seed, bad_share=0.115, risk=0.1, samples=150, purity=0.9) for seed in range(12)]
    assert sum(purity < bound for purity, bound in tries) <= 3
    pure = [certified_strip(model, seed, bad_share=0.002, risk=0.1, samples=150, purity=0.9) for seed in range(2)]
    assert all(bound >= 0.9 for _, bound in pure) or model == "misleading"


def test_a_sure_model_that_is_a_little_wrong_costs_a_few_rungs_and_not_the_certificate():
    rng, ends = np.random.default_rng(0), 0.5 * np.exp(np.linspace(-0.3, 0.02, 33))
    rungs = [Space((Interval.between(0, 0, end),)) for end in ends]
    ladder = design_try(rungs, lambda columns: 1e5 * (columns[0] - 0.5), 340, 0.99, 0.045, 8.0, rng)
    climb = climbed(ladder, 340, lambda designs: designs[:, 0] > 0.48)
    assert climb.passed and climb.space.volume > 0.45


def test_the_lowest_rung_lies_far_below_the_limit_only_where_the_models_are_in_doubt(monkeypatch):
    rungs = [Space((Interval.between(0, 0, end),)) for end in np.geomspace(0.05, 0.6, 80)]

    def lowest(sharpness):
        ladder = design_try(
            rungs, lambda c: sharpness * (c[0] - 0.62), 107, 0.95, 0.0485, 5.0, np.random.default_rng(0)
        )
        return ladder.rungs[0].log_volume

    sure, doubting = lowest(1e4), lowest(12)
    monkeypatch.setattr(try_design, "_FOOTING", ((0, 1), (0, 0)))
    monkeypatch.setattr(try_design, "_PLAIN_FOOTINGS", {1: (0, 0)})
    assert lowest(1e4) - sure < 0.1 and lowest(12) - doubting > 0.3
