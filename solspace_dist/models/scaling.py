"""The coordinates in which one model sees its inputs and its output."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Flags, Floats
from . import vector_math
from .failure_modes import FailureMode
from .fitting import TrainingSet

_LEAST_RATIO = 1e-6  # of an output to its limit. Of a smaller one, the margin has kept no digit.


@dataclass(frozen=True)
class Scaling:
    """Inputs are standardised, some as logarithms. The output goes through a Box-Cox transform."""

    shift: Floats  # a feature with a positive shift enters as log(x + shift)
    centre: Floats
    scale: Floats
    output: Floats  # the unit of the margin, the signed limit, and the power of the output: 1, 2, or 0 for its log
    is_binary: Flags

    @classmethod
    def of(cls, mode: FailureMode, typical: float, log_inputs: bool, power: int) -> Self:
        """Logarithms and powers are taken only of what keeps one sign."""
        origin = mode.seen.origin
        limit = 0.0 if mode.is_binary else mode.seen.signed_limits[mode.limit or 0]
        # Far from zero a logarithm is all but straight, and single precision would lose its digits.
        shift = np.where(log_inputs & (origin <= 0) & (origin > -20), np.maximum(-origin, 1e-3), 0)
        has_one_sign = limit != 0 and bool((mode.targets / limit > -1 - _LEAST_RATIO).all())
        output = np.array([1.0 if mode.is_binary else 2 * typical, limit, power if has_one_sign else 1])
        is_binary = np.array(mode.is_binary)
        raw = (
            cls(shift, np.zeros_like(shift), np.ones_like(shift), output, is_binary)
            .inputs(mode.seen.features)
            .astype(float)
        )
        remoteness = np.zeros_like(mode.targets) if mode.is_binary else mode.targets / typical
        weights = mode.seen.weights / np.hypot(1, remoteness)
        centre = np.average(raw, axis=1, weights=weights)
        scale = 1.5 * np.sqrt(np.average((raw - centre[:, None]) ** 2, axis=1, weights=weights))
        return cls(shift, centre, np.where(scale > 1e-12, scale + 1e-6, 1), output, is_binary)

    @property
    def is_plain(self) -> bool:
        return bool(self.output[2] == 1 and not self.shift.any())

    def resembles(self, other: "Scaling") -> bool:
        """Whether the designs that matter to both are of one place and size."""
        return bool(
            np.abs(np.log(self.scale / other.scale)).max() < 1
            and (np.abs(self.centre - other.centre) < 2 * other.scale).all()
            and abs(np.log(self.output[0] / other.output[0])) < 2
        )

    def training_set(self, mode: FailureMode, typical: float) -> TrainingSet:
        seen = mode.seen
        # A far design on the right side costs a classifier nothing.
        weights = np.sqrt(seen.weights) if mode.is_binary else seen.weights
        if self.output[2] == 0:
            weights = np.where(mode.targets / self.output[1] > _LEAST_RATIO - 1, weights, 1e-12 * weights)
        inputs = self.inputs(seen.features)
        targets = self.targets(mode.targets)
        return TrainingSet(
            inputs, targets, weights / weights.max(), mode.is_binary, typical / self.output[0], seen.layout
        )

    def inputs(self, features: Floats) -> Floats:
        inputs = np.array(features, dtype=np.float32, order="C")
        for k in self.shift.nonzero()[0]:  # the tail of a normal variable can reach below zero
            inputs[k] = np.log(np.maximum(inputs[k] + np.float32(self.shift[k]), np.float32(1e-9)))
        return vector_math.standardised(inputs, self.centre, self.scale)

    def margins(self, predictions: Floats) -> Floats:
        unit, limit, power = self.output
        scaled = predictions.astype(float) * unit
        if power == 2:
            return np.asarray(2 * scaled / (1 + np.sqrt(np.maximum(1 + 2 * scaled / limit, 0))))
        return np.asarray(scaled if power else limit * np.expm1(np.minimum(scaled / limit, 50)))

    def targets(self, margins: Floats) -> Floats:
        """Near the limit, every power gives margins / unit."""
        unit, limit, power = self.output
        if power == 2:
            return np.asarray(margins * (1 + margins / limit / 2) / unit)
        return np.asarray(
            (margins if power else limit * np.log1p(np.maximum(margins / limit, _LEAST_RATIO - 1))) / unit
        )
