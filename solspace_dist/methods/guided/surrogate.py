"""The chance that a design is bad, from a contest of models for each hazard.

Models are ranked, and their errors measured, on each new batch before any is trained on it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...arrays import Floats
from ...geometry.space import Space
from ..base import Evidence, Task
from .fitting import Lesson
from .hazards import Hazard, hazards
from .models import FAMILIES, Model, Training

_MOST_DESIGNS = 2500  # per fit, which keeps central work linear in the budget
_PARSIMONY = 0.85
_NEGLIGIBLE = 0.004  # an error this small, relative to the typical margin, ends the contest
_CLOSE = 2.5  # a family within this factor of the best error is refitted every round
_SECOND_CHANCE = 3  # every so many rounds, a family is also fitted afresh, in case it is stuck
_LOGISTIC_PER_SIGMA = 0.56  # the scale of a logistic distribution with unit standard deviation


@dataclass(frozen=True)
class Entry:
    model: Model
    error: float | None = None  # smoothed over rounds; None until it has met a new batch
    blur: float = 1.0  # prediction / blur is the log-odds of a bad design


@dataclass(frozen=True)
class Surrogate:
    contests: Mapping[str, Mapping[str, Entry]]  # by hazard and family; each contest's winner is first
    rounds: int = 0

    def log_odds(self, columns: Floats) -> Floats:
        """Of the likeliest hazard, for designs given as columns."""
        worst = np.full(columns.shape[1], -1e30)
        for contest in self.contests.values():
            winner = next(iter(contest.values()))
            for start in range(0, len(worst), 4096):  # pieces that stay in the cache
                piece = slice(start, start + 4096)
                worst[piece] = np.fmax(worst[piece], winner.model(columns[:, piece]) / winner.blur)
        return worst

    def updated(
        self, task: Task, evidence: Evidence, fresh: int, space: Space, rng: np.random.Generator
    ) -> "Surrogate":
        """Judge the models on the last `fresh` designs, then train them on those near `space`."""
        nearness, contests = _nearness(space, evidence.designs), {}
        for hazard in hazards(evidence, task.sides):
            training = _training(hazard, evidence, nearness, task, space, rng)
            new = np.flatnonzero(np.isfinite(hazard.answers) & (np.arange(len(evidence)) >= len(evidence) - fresh))
            test = replace(
                training,
                hazard=replace(hazard, answers=hazard.answers[new]),
                columns=evidence.designs[new].T,
                weights=nearness[new],
            )
            judged = {name: _judged(entry, test) for name, entry in self.contests.get(hazard.name, {}).items()}
            if contest := self._retrained(judged, training, rng):
                contests[hazard.name] = contest
        return Surrogate(contests, self.rounds + 1)

    def _retrained(self, entries: dict[str, Entry], training: Training, rng: np.random.Generator) -> dict[str, Entry]:
        best = min((entry.error for entry in entries.values() if entry.error is not None), default=np.inf)
        settled = not training.hazard.binary and best < max(
            _NEGLIGIBLE * training.knee, -training.hazard.answers.max() / 10
        )
        for place, family in enumerate(FAMILIES):
            old = entries.get(family)
            afresh = not settled and (not old or (self.rounds + place) % _SECOND_CHANCE == 0)
            starts: list[Model | None] = [None] if afresh else []
            if old and (old.error == best or (not settled and (afresh or (old.error or 0) < _CLOSE * best))):
                starts.append(old.model)
            if models := [model for start in starts if (model := training.fit(family, start, rng))]:
                model = min(models, key=lambda model: _measure(model, training)[0])
                entries[family] = replace(old, model=model) if old else _untested(model, training)
        return dict(sorted(entries.items(), key=lambda item: (item[1].error is None, item[1].error or item[1].blur)))

    def to_json(self) -> dict[str, Any]:
        contests = {
            hazard: {name: {**e.model.to_json(), "error": e.error, "blur": e.blur} for name, e in contest.items()}
            for hazard, contest in self.contests.items()
        }
        return {"contests": contests, "rounds": self.rounds}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        contests = {
            hazard: {name: Entry(Model.from_json(name, e), e["error"], e["blur"]) for name, e in contest.items()}
            for hazard, contest in data["contests"].items()
        }
        return cls(contests, data["rounds"])


def _nearness(space: Space, designs: Floats) -> Floats:
    """1 within the space's bounding box, and falling off with the distance from it."""
    low, high = space.bounding_box
    outside = np.maximum(np.maximum(low - designs, designs - high), 0) / (high - low)
    return np.asarray(1 / (1 + 4 * (outside**2).sum(axis=1)) ** 1.5 + 1e-3)


def _training(
    hazard: Hazard, evidence: Evidence, nearness: Floats, task: Task, space: Space, rng: np.random.Generator
) -> Training:
    rows = np.flatnonzero(np.isfinite(hazard.answers))
    knee = 1.0
    if not hazard.binary:
        sizes = np.abs(hazard.answers[rows])
        kept = hazard.answers[rows] < 0
        typical = kept if kept.sum() >= 10 else np.ones_like(kept)
        knee = float(np.quantile(sizes[typical], 0.75, weights=nearness[rows][typical], method="inverted_cdf"))
        knee = knee or float(sizes.max()) or 1.0
    if len(rows) > _MOST_DESIGNS:
        # Near designs, bad ones and recent ones teach the most.
        priority = nearness[rows] * (1 + 2 * (hazard.answers[rows] > 0)) * (0.2 + rows / len(evidence))
        rows = np.sort(rng.choice(rows, _MOST_DESIGNS, replace=False, p=priority / priority.sum()))
    weights = nearness[rows] / nearness[rows].max()
    if hazard.binary:
        weights = np.sqrt(weights)  # a far design on the right side costs a classifier nothing
    own = replace(hazard, answers=hazard.answers[rows])
    return Training(own, evidence.designs[rows].T, weights, knee, task.origin, space.layout)


def _measure(model: Model, data: Training) -> tuple[float, float]:
    """The model's error on the data, and the blur that would make its odds honest there."""
    predicted, answers = (np.nan_to_num(model(data.columns), nan=1e30, posinf=1e30, neginf=-1e30), data.hazard.answers)
    lesson = Lesson(data.columns, answers, data.weights, data.hazard.binary, data.knee, data.layout)
    if data.hazard.binary:
        blurs = np.geomspace(0.5, 30, 25)
        losses = [lesson.loss(np.clip(predicted / blur, -12, 12)) + np.log(blur) ** 2 for blur in blurs]
        error = float((min(losses) + 1) / data.weights.sum())
        if model.family == "constant":  # a pattern must be clear to be believed
            return _PARSIMONY * error, 1.0
        return error, float(blurs[np.argmin(losses)])
    gap = np.where(predicted * answers > 0, np.minimum(np.abs(predicted), np.abs(answers)), 0)
    weights = data.weights / (1 + (2 * gap / data.knee) ** 2)
    error = max(float(np.sqrt(weights @ lesson.losses(predicted) / weights.sum())), 1e-4 * data.knee)
    return error, _LOGISTIC_PER_SIGMA * error


def _judged(entry: Entry, test: Training) -> Entry:
    if len(test.weights) < 5:
        return entry
    error, blur = _measure(entry.model, test)
    if entry.error is None:
        return Entry(entry.model, error, blur)
    return Entry(entry.model, error**0.7 * entry.error**0.3, blur**0.7 * entry.blur**0.3)


def _untested(model: Model, training: Training) -> Entry:
    return Entry(model, None, 2 * _measure(model, training)[1])
