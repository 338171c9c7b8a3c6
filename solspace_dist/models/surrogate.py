"""The chance that a design is bad, from the winning model of each hazard."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import expit

from ..arrays import Flags, Floats, Ints
from .contest import Contest
from .hazards import Hazard, hazards, hazards_of
from .model import Training
from .observations import Observations

_MOST_DESIGNS = 1500  # per fit, which keeps central work linear in the budget
_POOR_FIT = 0.2  # an error above this share of the typical margin lets classifiers try as well
_CLEARLY_BETTER = 0.75  # the share of the values' log loss that a classifier must get below to take over
_LOSERS_TRAIN_EVERY = 4  # rounds; a classifier that predicts worse than the values is not worth more
_FEWEST_KEPT = 40  # with fewer good designs, a classifier wins by calling everything bad
_FEWEST_TESTS = 120  # new designs, before a classifier may take over: one easy batch would flatter it
_FEWEST_PER_VARIABLE = 40  # designs; with fewer, every model of the values is poor
_OPEN_CONTESTS = 2  # in one round, which keeps the work from growing with the requirements
_FEW_HAZARDS = 7
_FEWEST_TYPICAL = 10  # good designs, or places of them, whose margins can stand for all
_PLACE = 0.1  # of the range
_LEAST_KNEE = 0.1  # of the typical margin of all designs
_NO_SKILL = 0.85  # an error, as a share of the margins' own scatter
_FORETOLD = 0.1  # a relative error
_FAR = -10.0  # log-odds
_PIECE = 4096  # designs that stay in the cache together


@dataclass(frozen=True)
class Surrogate:
    contests: Mapping[str, Contest]  # by hazard
    benched: Sequence[str] = ()  # contests that go on, but whose winners are not used
    rounds: int = 0

    def log_odds(self, columns: Floats) -> Floats:
        """Of the likeliest hazard, for designs given as columns."""
        return self._worst(Contest.log_odds, columns)

    def consensus(self, columns: Floats) -> Floats:
        """Log-odds for use far from the data, where each family imagines good regions of its own."""
        return self._worst(Contest.consensus, columns)

    def pooled(self, columns: Floats) -> Floats:
        return self._worst(Contest.pooled, columns)

    def focused(self, columns: Floats) -> "Surrogate":
        """Without the hazards that threaten none of these designs."""
        threats = {name: c for name, c in self._in_use().items() if c.may_threaten(c.log_odds(columns))}
        return replace(self, contests=threats)

    def is_at_a_loss(self, seen: Observations) -> bool:
        """Whether some limit that designs break has no model that foretells its margins much better than their mean."""
        in_use = self._in_use()
        for hazard in hazards(seen):
            if hazard.name in in_use and not hazard.binary and (hazard.answers > 0).any():
                knee = _knee(hazard, seen)
                if (in_use[hazard.name].winner.error or 0) > _NO_SKILL * knee * np.nanstd(
                    np.arcsinh(hazard.answers / knee)
                ):
                    return True
        return False

    def _in_use(self) -> dict[str, Contest]:
        return {name: contest for name, contest in self.contests.items() if name not in self.benched}

    def _worst(self, log_odds: Callable[[Contest, Floats], Floats], columns: Floats) -> Floats:
        in_use = list(self._in_use().values())
        worst = np.full(columns.shape[1], -1e30)
        for start in range(0, len(worst), _PIECE):
            piece = np.ascontiguousarray(columns[:, start : start + _PIECE], np.float32)
            own = worst[start : start + _PIECE]
            for contest, rows in _worth_asking(in_use, piece):
                own[rows] = np.fmax(own[rows], log_odds(contest, piece[:, rows]))
        return worst

    def updated(self, seen: Observations, fresh: int, rng: np.random.Generator) -> "Surrogate":
        """Judge the models on the last `fresh` designs, then train them on all."""
        nearness = seen.nearness
        contests: dict[str, Contest] = {}
        benched, present = [], list(hazards(seen))
        urgent = self._most_urgent(present, seen, fresh, rng)

        def hold(hazard: Hazard, loss_to_beat: float = np.inf) -> tuple[Contest, float]:
            def data(rows: Ints, weights: Floats) -> Training:
                own = replace(hazard, answers=hazard.answers[rows])
                return Training(own, seen.designs[rows].T, weights, knee, seen.origin, seen.layout)

            known, knee = np.flatnonzero(np.isfinite(hazard.answers)), _knee(hazard, seen)
            new = known[known >= len(seen) - fresh]
            contest = self.contests.get(hazard.name, Contest()).judged(data(new, nearness[new]))
            if (contest.surprise or 0) < loss_to_beat or self.rounds % _LOSERS_TRAIN_EVERY == 0:
                contest = contest.retrained(
                    data(*_selection(hazard, known, nearness, knee, rng)),
                    self.rounds,
                    hazard.name.removeprefix("sign of ") in urgent,
                    rng,
                )
            if contest.entries:
                contests[hazard.name] = contest
            return contest, knee

        for hazard in present:
            values, knee = hold(hazard)
            # Where an output jumps, its values mislead, and its sign alone may predict better.
            sign = hazard.sign()
            in_use = sign.name in self.contests and sign.name not in self.benched
            poor = values.entries and (values.winner.error or 0) > _POOR_FIT * knee
            has_both = (hazard.answers > 0).any() and (hazard.answers <= 0).sum() >= _FEWEST_KEPT
            has_both &= len(seen) >= _FEWEST_PER_VARIABLE * len(seen.origin)
            if not hazard.binary and has_both and (in_use or poor):
                rival = hold(sign, np.inf if in_use else values.surprise or np.inf)[0]
                to_beat = (values.surprise or 0) * (1 if in_use else _CLEARLY_BETTER)
                takes_over = rival.tested >= _FEWEST_TESTS and (rival.surprise or np.inf) < to_beat
                benched.append(hazard.name if takes_over else sign.name)
        return Surrogate(contests, [*benched, *_needless_flags(contests, present, seen)], self.rounds + 1)

    def _most_urgent(self, present: list[Hazard], seen: Observations, fresh: int, rng: np.random.Generator) -> set[str]:
        """The hazards for which all families train this round. The more doubt one leaves, the more turns it gets."""
        rows = slice(-max(2 * fresh, 100), None)
        doubts = np.full(len(present), np.inf)
        for k, hazard in enumerate(present):
            if contest := self.contests.get(hazard.name):
                chances = expit(np.nan_to_num(contest.log_odds(seen.designs[rows].T)))
                doubts[k] = seen.nearness[rows] @ (chances * (1 - chances))
        order = np.argsort(-doubts / rng.exponential(size=len(doubts)), kind="stable")
        return {present[k].name for k in order[:_OPEN_CONTESTS]}

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"contests": {name: contest.to_json() for name, contest in self.contests.items()}}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        contests = {name: Contest.from_json(contest) for name, contest in data["contests"].items()}
        return cls(contests, data["benched"], data["rounds"])


def _needless_flags(contests: Mapping[str, Contest], present: list[Hazard], seen: Observations) -> Iterator[str]:
    """Clusters of designs leave gaps in a smooth output too. It has no jump if its model foretells what lies beyond."""
    flags = {hazard.name: hazard.answers > 0 for hazard in present}
    for k, margins in enumerate(seen.margins.T):
        margin, _, flag = hazards_of(k)
        if margin in contests and flag in contests:  # the margin's models do not train on flagged designs
            ratios = contests[margin].winner.model(seen.designs[flags[flag]].T) / margins[flags[flag]]
            if (ratios > 0).all() and np.median(np.abs(ratios - 1)) < _FORETOLD:
                yield flag


def _worth_asking(contests: list[Contest], columns: Floats) -> list[tuple[Contest, Ints | slice]]:
    """Among many hazards, each design is put only to those that a quick look finds near, and to the nearest."""
    if len(contests) <= _FEW_HAZARDS:
        return [(contest, slice(None)) for contest in contests]
    rough = np.array([contest.rough_odds(columns) for contest in contests])
    are_far = rough < np.minimum(np.fmax.reduce(rough), _FAR)
    return [(contest, np.flatnonzero(~far)) for contest, far in zip(contests, are_far, strict=True) if not far.all()]


def _knee(hazard: Hazard, seen: Observations) -> float:
    """The typical margin of good designs near the space."""
    if hazard.binary:
        return 1.0

    def typical(rows: Flags) -> float:
        sizes = np.abs(hazard.answers[rows])
        return float(np.quantile(sizes, 0.75, weights=seen.nearness[rows], method="inverted_cdf") or sizes.max() or 1)

    kept, known = hazard.answers < 0, np.isfinite(hazard.answers)
    if kept.sum() < _FEWEST_TYPICAL:
        return typical(known)
    # Before there is a space, the neighbours of one barely good design would blind the models to all the rest.
    is_huddled = np.ptp(seen.nearness) == 0 and len(np.unique(seen.designs[kept] // _PLACE, axis=0)) < _FEWEST_TYPICAL
    return max(typical(kept), _LEAST_KNEE * typical(known)) if is_huddled else typical(kept)


def _selection(
    hazard: Hazard, known: Ints, nearness: Floats, knee: float, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """The designs to train on, and their weights."""
    # A far design on the right side costs a classifier nothing.
    weights = np.sqrt(nearness) if hazard.binary else nearness
    if len(known) > _MOST_DESIGNS:
        priority = nearness[known] * (0.2 + known / len(nearness))  # near and recent ones teach the most
        if not hazard.binary:  # for a classifier, favouring bad ones would shift its odds
            priority /= np.hypot(1, 5 * hazard.answers[known] / knee).clip(max=1e6)
        known = np.sort(rng.choice(known, _MOST_DESIGNS, replace=False, p=priority / priority.sum()))
    return known, weights[known] / weights[known].max()
