"""A small network with two tanh layers, for variables that interact in no simple way."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from .. import quick
from ..family import Family
from ..fitting import Lesson, descend

_SECOND = 8


@dataclass(frozen=True)
class Network:
    parameters: Floats
    decay: Floats

    def __call__(self, inputs: Floats) -> Floats:
        return _Layers(self.parameters, inputs).value


def _shapes(dimension: int) -> list[tuple[int, int]]:
    """Each layer's last column is its offset. The output also sees the inputs and the first layer."""
    first = min(max(400 // (dimension + _SECOND + 2), 6), 20)
    return [(first, dimension + 1), (_SECOND, first + 1), (1, dimension + first + _SECOND + 1)]


class _Layers:
    def __init__(self, parameters: Floats, inputs: Floats) -> None:
        rest, layers = parameters.astype(np.float32), []
        for rows, columns in _shapes(len(inputs)):
            layers.append(rest[: rows * columns].reshape(rows, columns))
            rest = rest[rows * columns :]
        first, self.second, output = layers
        self.inputs = inputs
        self.lower = quick.tanh(first[:, :-1] @ inputs, first[:, -1].copy())
        self.upper = quick.tanh(self.second[:, :-1] @ self.lower, self.second[:, -1].copy())
        direct, self.from_lower = output[0, : len(inputs)], output[0, len(inputs) : -_SECOND - 1]
        self.from_upper = output[0, -_SECOND - 1 : -1]
        self.value: Floats = (
            direct @ inputs + self.from_lower @ self.lower + self.from_upper @ self.upper + output[0, -1]
        )

    def jacobian(self) -> Floats:
        ones = np.ones_like(self.value)
        at_upper = self.from_upper[:, None] * (1 - self.upper**2)
        at_lower = (self.from_lower[:, None] + self.second[:, :-1].T @ at_upper) * (1 - self.lower**2)
        by_first = (at_lower[:, None] * np.vstack([self.inputs, ones])).reshape(-1, len(ones))
        by_second = (at_upper[:, None] * np.vstack([self.lower, ones])).reshape(-1, len(ones))
        return np.vstack([by_first, by_second, self.inputs, self.lower, self.upper, ones])


def fit(lesson: Lesson, old: Network | None, rng: np.random.Generator) -> Network:
    if old:
        # Decay silences units while data are few; a little noise lets them wake when more arrive.
        parameters = old.parameters + 0.02 * (np.abs(old.parameters) < 0.01) * rng.standard_normal(len(old.parameters))
        decay = float(old.decay[0])
    else:
        layers = [rng.standard_normal(shape).ravel() / np.sqrt(shape[1]) for shape in _shapes(len(lesson.inputs))]
        parameters, decay = np.concatenate(layers), 1e-2
    parameters, decay = descend(
        lesson,
        parameters,
        decay,
        lambda p: _Layers(p, lesson.inputs).value,
        lambda p: _Layers(p, lesson.inputs).jacobian(),
        steps=18 if old else 36,
    )
    return Network(parameters, np.array([decay]))


FAMILIES = (Family("network", Network, fit),)
