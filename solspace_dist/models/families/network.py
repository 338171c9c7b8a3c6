"""A small network with two tanh layers, for variables that interact in no simple way."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from .. import vector_math
from ..fitting import TrainingSet, levenberg_marquardt


@dataclass(frozen=True)
class Network:
    widths: Ints  # of the two layers
    parameters: Floats
    decay: Floats

    def __call__(self, inputs: Floats) -> Floats:
        return _Layers(self.widths, self.parameters, inputs).value


@dataclass(frozen=True)
class Perceptron:
    """Two tanh layers, with skip connections to the output.

    widths: of the layers. The first is narrower where that keeps the network within `most_parameters`.
    steps: of the optimiser in a refit; a fit from scratch takes twice as many.
    """

    widths: tuple[int, int] = (20, 8)
    most_parameters: int = 400
    steps: int = 14

    function = Network

    def fit(self, data: TrainingSet, old: Network | None, rng: np.random.Generator) -> Network:
        if old:
            # Decay silences units while data are few; a little noise lets them wake when more arrive.
            noise = 0.02 * (np.abs(old.parameters) < 0.01) * rng.standard_normal(len(old.parameters))
            widths = old.widths
            parameters = old.parameters + noise
            decay = float(old.decay[0])
        else:
            first, second = self.widths
            widths = np.array([np.clip(self.most_parameters // (len(data.inputs) + second + 2), second, first), second])
            shapes = _shapes(widths, len(data.inputs))
            parameters = np.concatenate([rng.standard_normal(shape).ravel() / np.sqrt(shape[1]) for shape in shapes])
            decay = 1e-2
        parameters, decay = levenberg_marquardt(
            data,
            parameters,
            decay,
            lambda p: _Layers(widths, p, data.inputs).value,
            lambda p: _Layers(widths, p, data.inputs).jacobian(),
            self.steps if old else 2 * self.steps,
        )
        return Network(widths, parameters, np.array([decay]))


def _shapes(widths: Ints, dimension: int) -> list[tuple[int, int]]:
    """Each layer's last column is its offset."""
    first, second = map(int, widths)
    return [(first, dimension + 1), (second, first + 1), (1, dimension + first + second + 1)]


class _Layers:
    def __init__(self, widths: Ints, parameters: Floats, inputs: Floats) -> None:
        rest = parameters.astype(np.float32)
        layers = []
        for rows, columns in _shapes(widths, len(inputs)):
            layers.append(rest[: rows * columns].reshape(rows, columns))
            rest = rest[rows * columns :]
        first, self.second, output = layers
        self.inputs = inputs
        self.lower = vector_math.tanh(first[:, :-1] @ inputs, first[:, -1].copy())
        self.upper = vector_math.tanh(self.second[:, :-1] @ self.lower, self.second[:, -1].copy())
        direct = output[0, : len(inputs)]
        self.from_lower = output[0, len(inputs) : -widths[1] - 1]
        self.from_upper = output[0, -widths[1] - 1 : -1]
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
