"""A model with its record: how large its errors have been, and so what its predictions say of a design's chances."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .fitting import Lesson
from .model import Model, Training

PAST_WORTH = (12, 70)  # in new designs, when a model of values is judged, and a classifier
_SPREAD_WORTH = (25, 50)  # the same: what earlier batches said of a model's spread, and what it says itself
_PARSIMONY = 0.85  # the constant's error is discounted, so that a pattern must be clear to be believed
_LOGISTIC_PER_SIGMA = 0.56  # the scale of a logistic distribution with unit standard deviation
_LOGISTIC_PER_SIZE = 0.72  # and of one whose mean absolute value is 1
_LOGISTIC_KURTOSIS, _NORMAL_KURTOSIS = 4.2, 3.0
_BOUNDED_KURTOSIS = (2.2, 2.8)  # at which errors count as bounded, as those of ripples and steps are, and not at all


@dataclass(frozen=True)
class Entry:
    model: Model
    error: float | None = None  # smoothed over rounds; None until it has met a new batch
    blur: float = 1.0  # near the limit, the log-odds are prediction / blur, and / spread if the model has one
    kurtosis: float = _LOGISTIC_KURTOSIS  # of the errors
    guess: float = 0.0  # at the error, until it is known
    tested: int = 0  # on so many new designs

    @classmethod
    def untested(cls, model: Model, training: Training) -> "Entry":
        error, blur, _ = measure(model, training)
        if model.has_spread:  # it fits its own designs all but exactly, and knows better
            return cls(model, None, _LOGISTIC_PER_SIGMA, _NORMAL_KURTOSIS, guess=error)
        return cls(model, None, 2 * blur, guess=blur if training.hazard.binary else error)

    def judged(self, new: Training) -> "Entry":
        """On designs that the model has not seen."""
        (error, blur, kurtosis), count = measure(self.model, new), len(new.weights)
        if new.hazard.binary:  # a lucky first batch must not count for more than it is
            trust = count / (count + min(self.tested, PAST_WORTH[True]))
            error = trust * error + (1 - trust) * (self.error or 0)
        else:
            trust = count / (count + PAST_WORTH[False])
            error = _smooth(error, self.error, trust)
        if self.model.has_spread:  # its own estimate rests on all designs, so it takes many to correct it
            worths = np.array([count, *_SPREAD_WORTH])
            blurs = np.array([min(blur, 3 * self.blur), self.blur, _LOGISTIC_PER_SIGMA])
            share, blur = worths[0] / worths.sum(), float(np.sqrt(np.average(blurs**2, weights=worths)))
        else:
            share, blur = 1 / 3, _smooth(blur, self.error and self.blur, trust)
        kurtosis = share * kurtosis + (1 - share) * self.kurtosis
        return Entry(self.model, error, blur, kurtosis, tested=self.tested + count)

    def log_odds(self, columns: Floats) -> Floats:
        margins, spread = self.model.with_spread(columns)
        return self.shaped(margins if spread is None else margins / spread)

    def shaped(self, scores: Floats) -> Floats:
        """Errors count as logistic; as normal where their tails prove light, as with noise; or even as bounded."""
        odds = scores / self.blur
        if self.kurtosis >= _LOGISTIC_KURTOSIS:
            return odds
        normality = min((_LOGISTIC_KURTOSIS - self.kurtosis) / (_LOGISTIC_KURTOSIS - _NORMAL_KURTOSIS), 1)
        # Fits to the logits of the normal distribution, and of the one with the density exp(-x ** 4).
        stretch = 0.0123 * odds.clip(-30, 30) ** 2 - 0.104
        if (lightness := float(np.interp(self.kurtosis, _BOUNDED_KURTOSIS, (1, 0)))) > 0:
            stretch += lightness * (1 + stretch) * (0.0086 * np.abs(odds).clip(max=6) ** 3 - 0.15)
        return np.asarray(odds * (1 + normality * stretch))


class Measure(NamedTuple):
    error: float
    blur: float  # with the kurtosis, what would have made the model's odds honest
    kurtosis: float


def measure(model: Model, data: Training) -> Measure:
    predicted, spread = model.with_spread(data.columns)
    predicted = np.nan_to_num(predicted, nan=1e100, posinf=1e100, neginf=-1e100)
    lesson = Lesson(data.columns, data.hazard.answers, data.weights, data.hazard.binary, data.knee, data.layout)
    if not lesson.binary:
        return _of_values(lesson, predicted, spread)
    if spread is None:
        error, blur = _of_verdicts(lesson, predicted)
        is_constant = model.family == "constant"
        return Measure(*((_PARSIMONY * error, 1.0) if is_constant else (error, blur)), _LOGISTIC_KURTOSIS)
    own_odds = Entry(model, None, _LOGISTIC_PER_SIGMA, _NORMAL_KURTOSIS).shaped(predicted / spread)
    error, blur = _of_verdicts(lesson, own_odds)
    return Measure(error, _LOGISTIC_PER_SIGMA * blur, _NORMAL_KURTOSIS)


def _of_verdicts(lesson: Lesson, odds: Floats) -> tuple[float, float]:
    blurs = np.geomspace(0.5, 30, 25)
    losses = [lesson.loss(np.clip(odds / blur, -12, 12)) + np.log(blur) ** 2 for blur in blurs]
    return float((min(losses) + 1) / lesson.weights.sum()), float(blurs[np.argmin(losses)])


def _of_values(lesson: Lesson, predicted: Floats, spread: Floats | None) -> Measure:
    """What counts is the error where either the truth or the model is near the limit."""
    answers, least = lesson.answers, 1e-4 * lesson.knee
    gap = np.where((predicted > 0) == (answers > 0), np.minimum(np.abs(predicted), np.abs(answers)), 0)
    weights = lesson.weights / np.hypot(1, 2 * gap / lesson.knee) ** 2
    squares, usual = lesson.losses(predicted), 1.0
    if spread is not None:  # to know where it errs is worth as much as to err less, as in a likelihood
        spread = spread / np.hypot(1, gap / lesson.knee)
        usual = float(np.exp(np.average(np.log(spread), weights=weights)))
        squares = squares * (usual / spread) ** 2
    error = max(float(np.sqrt(np.average(squares, weights=weights))), least)
    count = max(weights.sum() ** 2 / (weights**2).sum(), 2)  # a few errors always seem to have light tails
    kurtosis = float(np.average((squares / error**2) ** 2, weights=weights) * (count + 1) / (count - 1))
    # A few wild errors, mostly outside the space, would sway a mean square. The bad share follows the mean size.
    size = max(float(np.average(np.sqrt(squares), weights=weights)), least)
    return Measure(error, _LOGISTIC_PER_SIZE * size / usual, min(kurtosis, 2 * _LOGISTIC_KURTOSIS))


def _smooth(latest: float, earlier: float | None, trust: float) -> float:
    """A change by orders of magnitude is no accident of a small batch."""
    if not earlier:
        return latest
    trust = max(trust, 0.8 * (latest < earlier / 30))
    return float(latest**trust * earlier ** (1 - trust))
