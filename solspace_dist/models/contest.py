"""The model families compete for one hazard, and are judged on each new batch before they train on it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from .families import FAMILIES
from .fitting import Lesson
from .model import Model, Training

_NEGLIGIBLE = 0.004  # an error this small, relative to the typical margin, ends the contest
_CLOSE = 2.5  # a family within this factor of the best error is refitted every round
_SECOND_CHANCE = 3  # every so many rounds, a family is also fitted afresh, in case it is stuck; laggards less often
_PARSIMONY = 0.85  # the constant's error is discounted, so that a pattern must be clear to be believed
_LOGISTIC_PER_SIGMA = 0.56  # the scale of a logistic distribution with unit standard deviation
_LOGISTIC_KURTOSIS = 4.2
_FEWEST_TO_JUDGE = 5
_HARMLESS = -25.0  # log-odds
_PAST_WORTH = (12, 70)  # in new designs, when a model of values is judged, and a classifier
_JURY = 3
_AS_GOOD = 1.2  # times the winner's error
_NEARLY_AS_GOOD = 1.7


@dataclass(frozen=True)
class Entry:
    model: Model
    error: float | None = None  # smoothed over rounds; None until it has met a new batch
    blur: float = 1.0  # near the limit, prediction / blur is the log-odds of a bad design
    kurtosis: float = _LOGISTIC_KURTOSIS  # of the errors

    def log_odds(self, columns: Floats) -> Floats:
        """Errors count as logistic, or as nearly normal where their tails have proved light, as those of noise do."""
        odds = self.model(columns) / self.blur
        if self.kurtosis >= _LOGISTIC_KURTOSIS:
            return odds
        normality = min((_LOGISTIC_KURTOSIS - self.kurtosis) / (_LOGISTIC_KURTOSIS - 3), 1)
        stretch = 0.0123 * odds.clip(-30, 30) ** 2 - 0.104  # a fit to the logit of the normal distribution
        return np.asarray(odds * (1 + normality * stretch))


@dataclass(frozen=True)
class Contest:
    entries: Mapping[str, Entry] = field(default_factory=dict)  # by family, the winner first
    surprise: float | None = None  # the winner's log loss on good and bad, smoothed over rounds
    tested: int = 0  # on so many new designs

    @property
    def winner(self) -> Entry:
        return next(iter(self.entries.values()))

    def log_odds(self, columns: Floats) -> Floats:
        """The mean of the families that cannot be told from the winner: their errors partly cancel."""
        if len(jury := self._jury(_AS_GOOD)) == 1:
            return self.winner.log_odds(columns)
        return np.asarray(sum(entry.log_odds(columns) for entry in jury) / len(jury))

    @staticmethod
    def may_threaten(odds: Floats) -> bool:
        """Whether more designs like those that gave these odds could come near the limit."""
        highest, usual = np.nanmax(odds), np.nanmedian(odds)
        return not highest + (highest - usual) / 2 < _HARMLESS

    def consensus(self, columns: Floats) -> Floats:
        """The worst log-odds among the families that do nearly as well as the winner."""
        return np.asarray(np.fmax.reduce([entry.log_odds(columns) for entry in self._jury(_NEARLY_AS_GOOD)]))

    def _jury(self, factor: float) -> list[Entry]:
        close = factor * (self.winner.error or np.inf)
        rivals = [
            entry for entry in self.entries.values() if entry is not self.winner and (entry.error or np.inf) <= close
        ]
        return [self.winner, *(entry for entry in rivals if entry.model.family != "constant")][:_JURY]

    def judged(self, new: Training) -> "Contest":
        if len(new.weights) < _FEWEST_TO_JUDGE or not self.entries:
            return self
        entries, trust = {}, len(new.weights) / (len(new.weights) + _PAST_WORTH[new.hazard.binary])
        for family, entry in self.entries.items():
            error, blur, kurtosis = _measure(entry.model, new)
            blur = _smooth(blur, entry.error and entry.blur, trust)
            entries[family] = Entry(
                entry.model, _smooth(error, entry.error, trust), blur, (kurtosis + 2 * entry.kurtosis) / 3
            )
        judged = Contest(_ranked(entries))
        odds = np.nan_to_num(judged.log_odds(new.columns)).clip(-12, 12)
        loss = float(np.average(np.logaddexp(0, np.where(new.hazard.answers > 0, -odds, odds)), weights=new.weights))
        # Values and their sign are compared by this, so both must forget at the same pace.
        loss += ((self.surprise or loss) - loss) * _PAST_WORTH[True] / (len(odds) + _PAST_WORTH[True])
        return replace(judged, surprise=loss, tested=self.tested + len(new.weights))

    def retrained(self, training: Training, turn: int, is_open: bool, rng: np.random.Generator) -> "Contest":
        """Unless the contest `is_open`, only the winner and the quick families train."""
        entries = dict(self.entries)
        best = min((entry.error for entry in entries.values() if entry.error is not None), default=np.inf)
        is_settled = self.is_settled(training)
        for place, (name, family) in enumerate(FAMILIES.items()):
            old, may_enter = entries.get(name), not is_settled and (is_open or family.is_quick)
            behind = (old.error or 0) / best if old else 0
            pause = _SECOND_CHANCE * (1 + int(math.log(max(behind, 1), _CLOSE) / 2 + 0.5))
            starts: list[Model | None] = [None] if may_enter and (not old or (turn + place) % pause == 0) else []
            if old and (behind == 1 or (may_enter and (behind < _CLOSE or starts))):
                starts.append(old.model)
            if models := [model for start in starts if (model := training.fit(name, start, rng))]:
                model = min(models, key=lambda model: _measure(model, training)[0])
                entries[name] = replace(old, model=model) if old else _untested(model, training)
        return replace(self, entries=_ranked(entries))

    def is_settled(self, training: Training) -> bool:
        """Whether a better model would change nothing: this one is all but exact, or the limit is far away."""
        good_enough = max(_NEGLIGIBLE * training.knee, -training.hazard.answers.max() / 10)
        return bool(self.entries and not training.hazard.binary and (self.winner.error or np.inf) <= good_enough)

    def to_json(self) -> dict[str, Any]:
        entries = {name: vars(e) | {"model": e.model.to_json()} for name, e in self.entries.items()}
        return {"entries": entries, "surprise": self.surprise, "tested": self.tested}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        entries = {
            name: Entry(**e | {"model": Model.from_json(name, e["model"])}) for name, e in data["entries"].items()
        }
        return cls(entries, data["surprise"], data["tested"])


def _ranked(entries: Mapping[str, Entry]) -> dict[str, Entry]:
    return dict(sorted(entries.items(), key=lambda item: (item[1].error is None, item[1].error or item[1].blur)))


def _smooth(latest: float, earlier: float | None, trust: float) -> float:
    """A change by orders of magnitude is no accident of a small batch."""
    if not earlier:
        return latest
    trust = max(trust, 0.8 * (latest < earlier / 30))
    return float(latest**trust * earlier ** (1 - trust))


def _measure(model: Model, data: Training) -> tuple[float, float, float]:
    """The model's error on the data, and the blur and kurtosis that would make its odds honest there."""
    predicted, answers = np.nan_to_num(model(data.columns), nan=1e100, posinf=1e100, neginf=-1e100), data.hazard.answers
    lesson = Lesson(data.columns, answers, data.weights, data.hazard.binary, data.knee, data.layout)
    if data.hazard.binary:
        blurs = np.geomspace(0.5, 30, 25)
        losses = [lesson.loss(np.clip(predicted / blur, -12, 12)) + np.log(blur) ** 2 for blur in blurs]
        error = float((min(losses) + 1) / data.weights.sum())
        if model.family == "constant":
            return _PARSIMONY * error, 1.0, _LOGISTIC_KURTOSIS
        return error, float(blurs[np.argmin(losses)]), _LOGISTIC_KURTOSIS
    # What counts is the error where either the truth or the model is near the limit.
    gap = np.where((predicted > 0) == (answers > 0), np.minimum(np.abs(predicted), np.abs(answers)), 0)
    weights = data.weights / np.hypot(1, 2 * gap / data.knee) ** 2
    squares = lesson.losses(predicted)
    error = max(float(np.sqrt(np.average(squares, weights=weights))), 1e-4 * data.knee)
    kurtosis = float(np.average((squares / error**2) ** 2, weights=weights))
    return error, _LOGISTIC_PER_SIGMA * error, min(kurtosis, 2 * _LOGISTIC_KURTOSIS)


def _untested(model: Model, training: Training) -> Entry:
    return Entry(model, None, 2 * _measure(model, training)[1])
