"""A fitted model of one hazard: a family's function, inside a change of coordinates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from . import quick
from .families import FAMILIES
from .fitting import Layout, Lesson
from .hazards import Hazard

_LEAST_POSITIVE = np.float32(1e-9)  # for a logarithm; the tail of a normal variable can reach below zero


@dataclass(frozen=True)
class Frame:
    """Coordinates in which the training data have about unit size."""

    shift: Floats  # a variable with a positive shift enters as log(x + shift)
    centre: Floats
    scale: Floats
    output: Floats  # the unit of the margin, the signed limit, and the power of the output: 1, 2, or 0 for its log

    @classmethod
    def around(cls, columns: Floats, weights: Floats, shift: Floats, output: Floats) -> Self:
        raw = cls(shift, np.zeros_like(shift), np.ones_like(shift), np.empty(0)).inputs(columns).astype(float)
        centre = raw @ weights / weights.sum()
        scale = 1.5 * np.sqrt((raw - centre[:, None]) ** 2 @ weights / weights.sum()) + 1e-6
        return cls(shift, centre, scale, output)

    def resembles(self, other: "Frame") -> bool:
        return bool(
            np.abs(np.log(self.scale / other.scale)).max() < np.log(3)
            and (np.abs(self.centre - other.centre) < 2 * other.scale).all()
            and abs(np.log(self.output[0] / other.output[0])) < np.log(10)
            and self.output[2] == other.output[2]
        )

    def inputs(self, columns: Floats) -> Floats:
        inputs = np.array(columns, dtype=np.float32, order="C")
        for k in self.shift.nonzero()[0]:
            inputs[k] = np.log(np.maximum(inputs[k] + np.float32(self.shift[k]), _LEAST_POSITIVE))
        return quick.standardised(inputs, self.centre, self.scale)

    def answers(self, margins: Floats) -> Floats:
        """Near the limit, every power gives margins / unit."""
        unit, limit, power = self.output
        if power == 2:
            return np.asarray(margins * (1 + margins / limit / 2) / unit)
        return np.asarray((margins if power else limit * np.log1p(margins / limit)) / unit)

    def margins(self, answers: Floats) -> Floats:
        unit, limit, power = self.output
        scaled = answers.astype(float) * unit
        if power == 2:
            return np.asarray(2 * scaled / (1 + np.sqrt(np.maximum(1 + 2 * scaled / limit, 0))))
        return np.asarray(scaled if power else limit * np.expm1(np.minimum(scaled / limit, 50)))


@dataclass(frozen=True)
class Model:
    family: str
    frame: Frame
    function: Callable[[Floats], Floats]

    def __call__(self, columns: Floats) -> Floats:
        """The margin, or the log-odds of a binary hazard, for designs given as columns."""
        return self.frame.margins(self.function(self.frame.inputs(columns)))

    @property
    def has_spread(self) -> bool:
        return hasattr(self.function, "with_spread")

    def with_spread(self, columns: Floats) -> tuple[Floats, Floats | None]:
        """The margin and, if the family knows it, the standard deviation of its error at each design."""
        if not self.has_spread:
            return self(columns), None
        function: Any = self.function
        answers, spread = function.with_spread(self.frame.inputs(columns))
        margins = self.frame.margins(answers)
        if self.frame.output[2] == 1:
            return margins, spread * self.frame.output[0]
        return margins, spread * np.divide(
            margins, answers, np.full_like(margins, self.frame.output[0]), where=answers != 0
        )

    def to_json(self) -> dict[str, Any]:
        parts: dict[str, Any] = {"frame": self.frame, "function": self.function}
        return {key: {f.name: getattr(part, f.name).tolist() for f in fields(part)} for key, part in parts.items()}

    @classmethod
    def from_json(cls, family: str, data: Mapping[str, Any]) -> Self:
        frame, function = ({k: np.array(v) for k, v in data[part].items()} for part in ("frame", "function"))
        return cls(family, Frame(**frame), FAMILIES[family].function(**function))


@dataclass(frozen=True)
class Training:
    """The designs that one hazard is learned from."""

    hazard: Hazard  # for these designs only
    columns: Floats
    weights: Floats
    knee: float
    origin: Floats
    layout: Layout

    def frame(self, family: str) -> Frame | None:
        """None if the family has nothing to add here."""
        hazard, logarithmic = self.hazard, FAMILIES[family].logarithmic
        shift = np.where(logarithmic & (self.origin < 0) & (self.origin > -20), -self.origin, 0)
        if FAMILIES[family].logarithmic_inputs:
            shift = np.where((self.origin <= 0) & (self.origin > -20), np.maximum(-self.origin, 1e-3), 0)
        one_sign = hazard.signed_limit != 0 and bool((hazard.answers / hazard.signed_limit > -1 + 1e-6).all())
        power = (0 if logarithmic else 1 + FAMILIES[family].squared) if one_sign else 1
        if (logarithmic or FAMILIES[family].squared) and power == 1 and not shift.any():
            return None
        near = self.weights if hazard.binary else self.weights / np.hypot(1, hazard.answers / self.knee)
        output = np.array([1.0 if hazard.binary else 2 * self.knee, hazard.signed_limit, power])
        return Frame.around(self.columns, near, shift, output)

    def has_outgrown(self, model: Model) -> bool:
        """Whether the designs that matter have moved far from where the model's coordinates suit them."""
        return (frame := self.frame(model.family)) is None or not model.frame.resembles(frame)

    def fit(self, family: str, old: Model | None, rng: np.random.Generator) -> Model | None:
        """From `old`, in its coordinates, or else from scratch."""
        hazard, fit = self.hazard, FAMILIES[family].fit
        if (frame := self.frame(family)) is None:
            return None
        if old and (old.frame.output[1:] == frame.output[1:]).all():
            frame = old.frame
        else:
            old = None
        knee = self.knee / frame.output[0]
        lesson = Lesson(
            frame.inputs(self.columns), frame.answers(hazard.answers), self.weights, hazard.binary, knee, self.layout
        )
        with np.errstate(over="ignore", invalid="ignore"):
            try:
                function = fit(lesson, old and old.function, rng)
            except np.linalg.LinAlgError:
                return None
            model = Model(family, frame, function)
            return model if function and np.isfinite(model(self.columns)).all() else None
