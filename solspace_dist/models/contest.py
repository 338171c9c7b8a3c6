"""The model families compete for one hazard, and are judged on each new batch before they train on it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit

from ..arrays import Floats
from .clustering import are_clustered
from .entry import PAST_WORTH, Entry, measure
from .families import FAMILIES
from .model import Model, Training

_NEGLIGIBLE = 0.004  # an error this small, relative to the typical margin, ends the contest
_CLOSE = 2.5  # a family within this factor of the best error is refitted every round
_SECOND_CHANCE = 3  # every so many rounds, a family is also fitted afresh, in case it is stuck; laggards less often
_FEW = 600  # designs; with fewer, the winner is fitted afresh as well in every round
_FEWEST_TO_JUDGE = 5
_HARMLESS = -25.0  # log-odds
_JURY = 3
_POOL = 8
_POOL_SHARE = 0.25  # of a pooled chance
_MERIT = 4  # a vote weighs as this power of the family's accuracy
_VOTE = 2.2  # times a family's odds; their disagreement is in the pool already, and would count twice
_BEYOND_DOUBT = -25.0  # log-odds
_NEARLY_AS_GOOD = 1.7  # times the winner's error
_SPEAKS_FOR_ALL = (1.6, 3.0)  # the same, for a model with a spread: of values, and a classifier
_ON_MERIT = 1.15  # the same, against failures at random, and beyond a few verdicts
_FEW_VERDICTS = 150  # with more, the other classifiers catch up
_RARE = -1.5  # log-odds
_CREDIT = 0.7  # the power of the winner's lead that narrows such a spread; part of any lead is luck


@dataclass(frozen=True)
class Contest:
    entries: Mapping[str, Entry] = field(default_factory=dict)  # by family, the winner first
    surprise: float | None = None  # the winner's log loss on good and bad, smoothed over rounds
    tested: int = 0  # on so many new designs
    is_binary: bool = False
    blind: Sequence[str] = ()  # families that condemn most of the designs known to be good

    @property
    def winner(self) -> Entry:
        return next(iter(self.entries.values()))

    def log_odds(self, columns: Floats) -> Floats:
        """The winner's. If a family that comes near it knows where it is unsure, its spread serves for both."""
        winner = self.winner
        if not (local := self._local()):
            return winner.log_odds(columns)
        if local is winner or self.is_binary:  # classifiers' odds are on no common scale, and the surest would prevail
            return local.log_odds(columns)
        margins, spread = local.model.with_spread(columns)
        gain = ((local.error or 1) / (winner.error or 1)) ** _CREDIT
        return local.shaped(gain * (margins + 2 * winner.model(columns)) / 3 / spread)

    def pooled(self, columns: Floats) -> Floats:
        """Log-odds in which any fair family that condemns a design has a say: dearer, but seldom sure and wrong."""
        odds, rivals = self.log_odds(columns), self._jury(_POOL)
        if len(rivals) < 2 or self.winner.model.family == "constant":  # the others would vote on luck
            return odds
        if len(open_ := np.flatnonzero((odds > _BEYOND_DOUBT) & (odds < 0))):
            votes = expit(_VOTE * np.nan_to_num([rival.log_odds(columns[:, open_]) for rival in rivals]))
            weights = [((self.winner.error or 1) / (rival.error or 1)) ** _MERIT for rival in rivals]
            odds[open_] = logit((1 - _POOL_SHARE) * expit(odds[open_]) + _POOL_SHARE * np.average(votes, 0, weights))
        return odds

    def rough_odds(self, columns: Floats) -> Floats:
        """By the best family that is quick to ask; NaN if none has been judged, and for verdicts."""
        quick = [entry for name, entry in self.entries.items() if FAMILIES[name].is_quick and entry.error]
        if self.is_binary or not quick:
            return np.full(columns.shape[1], np.nan)
        return np.asarray(quick[0].model(columns) / quick[0].blur)

    @staticmethod
    def may_threaten(odds: Floats) -> bool:
        """Whether more designs like those that gave these odds could come near the limit."""
        highest, usual = np.nanmax(odds), np.nanmedian(odds)
        return not highest + (highest - usual) / 2 < _HARMLESS

    def consensus(self, columns: Floats) -> Floats:
        """The worst log-odds among the families that do nearly as well as the winner."""
        jury = [entry for entry in self._jury(_JURY) if entry.model.family not in self.blind] or [self.winner]
        return np.asarray(np.fmax.reduce([entry.log_odds(columns) for entry in jury]))

    def _local(self) -> Entry | None:
        must_earn_it = self.is_binary and (self.winner.model.family == "constant" or self.tested > _FEW_VERDICTS)
        close = (_ON_MERIT if must_earn_it else _SPEAKS_FOR_ALL[self.is_binary]) * (self.winner.error or 0)
        return next((e for e in self.entries.values() if e.model.has_spread and (e.error or np.inf) <= close), None)

    def _jury(self, most: int) -> list[Entry]:
        close = _NEARLY_AS_GOOD * (self.winner.error or np.inf)
        rivals = [
            entry for entry in self.entries.values() if entry is not self.winner and (entry.error or np.inf) <= close
        ]
        return [self.winner, *(entry for entry in rivals if entry.model.family != "constant")][:most]

    def judged(self, new: Training) -> "Contest":
        if len(new.weights) < _FEWEST_TO_JUDGE or not self.entries:
            return self
        entries = {family: entry.judged(new) for family, entry in self.entries.items()}
        judged = replace(self, entries=_ranked(entries))
        odds = np.nan_to_num(judged.log_odds(new.columns)).clip(-12, 12)
        loss = float(np.average(np.logaddexp(0, np.where(new.hazard.answers > 0, -odds, odds)), weights=new.weights))
        # Values and their sign are compared by this, so both must forget at the same pace.
        loss += ((self.surprise or loss) - loss) * PAST_WORTH[True] / (len(odds) + PAST_WORTH[True])
        return replace(judged, surprise=loss, tested=self.tested + len(new.weights))

    def retrained(self, training: Training, turn: int, is_open: bool, rng: np.random.Generator) -> "Contest":
        """Unless the contest `is_open`, only the winner and the best of the quick families train."""
        entries = dict(self.entries)
        best = (self.winner.error if entries else None) or np.inf
        is_settled, quick = self.is_settled(training), next((name for name in entries if FAMILIES[name].is_quick), None)
        for place, (name, family) in enumerate(FAMILIES.items()):
            old = entries.get(name)
            may_enter = not is_settled and (
                is_open or (family.is_quick and (name == quick or not old or not old.error))
            )
            behind = (old.error or 0) / best if old else 0
            pause = _SECOND_CHANCE * (1 + int(math.log(max(behind, 1), _CLOSE) / 2 + 0.5))
            is_due = (turn + place) % pause == 0 or (behind == 1 and len(training.weights) < _FEW)
            afresh = may_enter and (not old or is_due)
            goes_on = behind == 1 or afresh or (may_enter and behind < _CLOSE)
            starts = _starts(old.model, training, afresh) if old and goes_on else [None] * afresh
            if models := [model for start in starts if (model := training.fit(name, start, rng))]:
                model = min(models, key=lambda model: measure(model, training).error) if models[1:] else models[0]
                entries[name] = replace(old, model=model) if old else Entry.untested(model, training)
        entries = _ranked(entries)
        # Designs are drawn where they are hard to foretell, so a constant can lead though all the data show a pattern.
        if list(entries)[:1] == ["constant"] and are_clustered(training.columns, training.hazard.answers > 0, rng):
            entries["constant"] = entries.pop("constant")
        trained = replace(self, entries=entries, is_binary=training.hazard.binary)
        return replace(trained, blind=trained.blind_to(training.columns[:, training.hazard.answers <= 0]))

    def blind_to(self, good: Floats) -> list[str]:
        """Where all are poor, a trend errs no more than the rest, but its vote would leave no good place at all."""
        jury = self._jury(_JURY) if self.entries and good.shape[1] >= _FEWEST_TO_JUDGE else []
        return [entry.model.family for entry in jury if (entry.model(good) > 0).mean() > 0.5]

    def is_settled(self, training: Training) -> bool:
        """Whether a better model would change nothing: this one is all but exact, or the limit is far away."""
        good_enough = max(_NEGLIGIBLE * training.knee, -training.hazard.answers.max() / 10)
        return bool(self.entries and not training.hazard.binary and (self.winner.error or np.inf) <= good_enough)

    def to_json(self) -> dict[str, Any]:
        entries = {name: vars(e) | {"model": e.model.to_json()} for name, e in self.entries.items()}
        return vars(self) | {"entries": entries}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        entries = {
            name: Entry(**e | {"model": Model.from_json(name, e["model"])}) for name, e in data["entries"].items()
        }
        return cls(**{**data, "entries": entries})


def _ranked(entries: Mapping[str, Entry]) -> dict[str, Entry]:
    def rank(name: str) -> tuple[bool, bool, float]:
        entry = entries[name]
        # Of designs drawn near a limit half are bad, which a constant foretells best. That is no failure at random.
        is_futile = name == "constant" and entry.model(entry.model.frame.centre[:, None])[0] > _RARE
        return bool(is_futile), entry.error is None, entry.error or entry.guess

    return {name: entries[name] for name in sorted(entries, key=rank)}


def _starts(old: Model, training: Training, afresh: bool) -> Sequence[Model | None]:
    """A fit from scratch often lands far from the best, so it must beat the old one to replace it."""
    has_moved = training.has_outgrown(old)
    if old.has_spread:  # it could interpolate from any start, so it compares them itself
        return [None if has_moved else old]
    return [None, old] if afresh or has_moved else [old]
