from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from solspace_dist.models.contest import Contest
from solspace_dist.models.entry import Entry, measure
from solspace_dist.models.hazards import Hazard
from solspace_dist.models.model import Training
from solspace_dist.models.surrogate import Surrogate
from solspace_dist.results.page.relaxation import _Eased


def training(designs, answers):
    ones = np.ones(designs.shape[1])
    return Training(Hazard("m", answers, False), designs, ones, 1, np.full(2, np.inf), [(0,), (1,)])


def wave(x):
    return np.sin(5 * x[0]) * x[1] / 3


@pytest.mark.slow
@pytest.mark.parametrize("family", ["polynomial", "Gaussian process"])
@pytest.mark.parametrize("noise", ["normal", "uniform", "logistic"])
def test_the_odds_of_safe_looking_designs_err_on_the_safe_side_and_not_by_much(family, noise):
    rng = np.random.default_rng(0)

    def batch(size):
        designs, draws = rng.random((2, size)), getattr(rng, noise)(size=size)
        return training(designs, wave(designs) + 0.05 * (draws - draws.mean()) / draws.std())

    entry = Entry.untested((first := batch(300)).fit(family, None, rng), first)
    for _ in range(8):
        entry = entry.judged(batch(200))
    chances = expit(entry.log_odds((new := batch(100_000)).columns))
    is_safe = chances < 0.1
    assert 0.8 < chances[is_safe].sum() / (new.hazard.answers[is_safe] > 0).sum() < 3.5


def test_a_good_fit_is_not_lost_to_a_poor_one_when_the_designs_that_matter_move(monkeypatch):
    rng = np.random.default_rng(0)
    wide = training(designs := rng.random((2, 200)), wave(designs))
    old = wide.fit("network", None, rng)
    narrow = replace(wide, weights=np.exp(-60 * (designs[0] - 0.9) ** 2) + 1e-6)
    assert narrow.has_outgrown(old)
    fit, poor = Training.fit, training(designs, -wave(designs))
    monkeypatch.setattr(Training, "fit", lambda self, name, start, rng: fit(self if start else poor, name, start, rng))
    kept = Contest({"network": Entry(old, 0.1)}).retrained(narrow, 1, False, rng).entries["network"].model
    assert measure(kept, narrow).error < 0.01


@pytest.mark.parametrize("family", ["polynomial", "Gaussian process"])
def test_an_eased_limit_moves_the_margin_once_however_it_is_asked_for(family):
    rng = np.random.default_rng(0)
    model = training(designs := rng.random((2, 40)), wave(designs)).fit(family, None, rng)
    eased = _Eased(**vars(model), by=0.25)
    for margins in (eased(designs), eased.with_spread(designs)[0]):
        np.testing.assert_allclose(margins, model(designs) - 0.25, atol=1e-6)


@pytest.mark.parametrize(("bad_share", "is_believed"), [(0.05, True), (0.5, False)])
def test_a_constant_can_win_only_as_rare_failures_at_random(bad_share, is_believed):
    rng = np.random.default_rng(0)
    coins = replace(training(rng.random((2, 300)), None), hazard=Hazard("f", 1.0 * (rng.random(300) < bad_share), True))
    errors = {"constant": 0.5, "polynomial": 1.0}
    contest = Contest({name: Entry(coins.fit(name, None, rng), error) for name, error in errors.items()})
    assert (contest.judged(coins).winner.model.family == "constant") == is_believed


def test_among_many_hazards_the_quick_look_hides_none_that_matters():
    rng, contests = np.random.default_rng(0), {}
    for k, angle in enumerate(np.linspace(0, 6, 10)):
        first, new = (
            training(x, np.hypot(x[0] - 0.5 - np.cos(angle) / 4, x[1] - 0.5 - np.sin(angle) / 4) - 0.55)
            for x in rng.random((2, 2, 80))
        )
        families = ("polynomial", "Gaussian process")
        contests[str(k)] = Contest({f: Entry.untested(first.fit(f, None, rng), first) for f in families}).judged(new)
    designs = rng.random((2, 5000))
    in_full = np.max([contest.log_odds(designs) for contest in contests.values()], axis=0)
    assert np.mean([contest.rough_odds(designs) < -10 for contest in contests.values()]) > 0.3
    assert expit(Surrogate(contests).log_odds(designs)) == pytest.approx(expit(in_full), abs=0.01)


@pytest.mark.parametrize(("is_at_random", "winner"), [(True, "constant"), (False, "polynomial")])
def test_a_constant_loses_its_lead_if_the_failures_keep_company(is_at_random, winner):
    rng = np.random.default_rng(0)
    designs = rng.random((2, 90))
    fails = (rng.random(90) if is_at_random else designs[0]) < 0.12
    data = replace(training(designs, None), hazard=Hazard("f", 1.0 * fails, True))
    errors = {"constant": 0.3, "polynomial": 0.8}
    contest = Contest({name: Entry(data.fit(name, None, rng), error) for name, error in errors.items()})
    assert contest.retrained(data, 1, False, rng).winner.model.family == winner


@pytest.mark.parametrize(("error", "has_a_say"), [(0.15, True), (0.3, False)])
def test_a_fair_rival_raises_the_pooled_chance_only_of_what_it_condemns(error, has_a_say):
    rng = np.random.default_rng(0)
    designs = rng.random((2, 60))
    winner, rival = (training(designs, designs[k] - 0.8).fit("polynomial", None, rng) for k in (0, 1))
    contest = Contest({"polynomial": Entry(winner, 0.1, 0.05), "power law": Entry(rival, error, 0.05)})
    condemned, spared = expit(contest.pooled(np.array([[0.3, 0.3], [0.95, 0.3]])))
    assert (condemned > 0.02) == has_a_say and spared < 1e-4


@pytest.mark.parametrize("sign", [1, -1])
def test_the_square_of_a_norm_is_learned_exactly_on_either_side_of_a_limit(sign):
    rng = np.random.default_rng(0)
    designs, new = rng.random((2, 2, 60))

    def margins(x):
        return sign * (np.hypot(x[0] - 0.5, x[1] - 0.4) - 0.3)

    data = replace(training(designs, None), hazard=Hazard("m", margins(designs), False, sign * 0.3))
    plain, squared = (data.fit(name, None, rng)(new) - margins(new) for name in ("polynomial", "squared polynomial"))
    assert np.abs(squared).max() < 1e-4 and np.abs(plain).max() > 0.01


def test_a_classifier_s_first_batch_counts_for_no_more_than_its_size():
    rng = np.random.default_rng(0)

    def verdicts(size, flipped=False):
        designs = rng.random((2, size))
        return replace(training(designs, None), hazard=Hazard("f", 1.0 * ((designs[0] > 0.5) != flipped), True))

    entry = Entry.untested((first := verdicts(100)).fit("polynomial", None, rng), first)
    lucky, unlucky = verdicts(8), verdicts(24, flipped=True)
    errors = [measure(entry.model, batch).error for batch in (lucky, unlucky)]
    assert entry.judged(lucky).judged(unlucky).error == pytest.approx(np.average(errors, weights=[8, 24]))


def test_a_trend_that_condemns_most_good_designs_has_no_vote_on_where_there_is_room():
    rng = np.random.default_rng(0)
    designs = rng.random((2, 60))
    ripples = training(designs, 0.4 + np.sin(14 * designs[0]) * np.sin(14 * designs[1]))
    good = designs[:, ripples.hazard.answers < 0]
    errors = {"Gaussian process": 0.4, "planes": 0.41, "polynomial": 0.42}
    entries = {name: Entry(ripples.fit(name, None, rng), error) for name, error in errors.items()}
    contest = Contest.from_json(Contest(entries).retrained(ripples, 1, False, rng).to_json())
    assert (contest.consensus(good) < 0).mean() > 0.5 > (replace(contest, blind=()).consensus(good) < 0).mean()
