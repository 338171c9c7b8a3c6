"""What models are fitted to, and the one optimiser that fits those which are not linear."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri
from scipy.special import expit

from ..arrays import Floats, Ints
from .observations import Layout


@dataclass(frozen=True)
class TrainingSet:
    """Scaled data, with a row per input.

    The loss is the weighted deviance of verdicts, or the weighted squared error of typical * asinh(margin / typical):
    far from the limit, only relative errors matter.
    """

    inputs: Floats
    targets: Floats  # margins; or 1 for bad and 0 for good, if `is_binary`
    weights: Floats
    is_binary: bool
    typical: float  # margin
    layout: Layout

    def losses(self, predicted: Floats) -> Floats:
        if self.is_binary:
            return np.asarray(2 * (np.logaddexp(0, predicted) - self.targets * predicted))
        return np.asarray((self.squashed(self.targets) - self.squashed(predicted)) ** 2)

    def loss(self, predicted: Floats) -> float:
        return float(self.weights @ self.losses(predicted))

    def linearised(self, predicted: Floats) -> tuple[Floats, Floats]:
        """The row scales and right-hand side of the least-squares problem for a Gauss-Newton step."""
        root = np.sqrt(self.weights)
        if self.is_binary:
            chance = expit(predicted)
            slope = np.sqrt(chance * (1 - chance) + 1e-5)
            return root * slope, root * (self.targets - chance) / slope
        slope = 1 / np.hypot(1, predicted / self.typical)
        return root * slope, root * (self.squashed(self.targets) - self.squashed(predicted))

    def first_guess(self) -> Floats:
        return 2 * self.targets - 1 if self.is_binary else self.targets

    def squashed(self, margins: Floats) -> Floats:
        return np.asarray(self.typical * np.arcsinh(margins / self.typical))


class Family(Protocol):
    """A form of function, and the way to fit it. The fields of a family are its tuning numbers."""

    @property
    def function(self) -> type[Any]:
        """The class of the fitted functions: a dataclass whose fields are all arrays, so that JSON can store them.

        Called with a row for each input, one gives each design's scaled margin, or its log-odds of being bad if the
        data are binary. If it knows where it is unsure, it has `with_sd`; if it is the largest of several, `by_head`.
        """

    def fit(self, data: TrainingSet, old: Any, rng: np.random.Generator) -> Any:
        """From an earlier function, or from scratch if `old` is None. None if the family declines."""


def levenberg_marquardt(
    data: TrainingSet,
    parameters: Floats,
    decay: float,
    predict: Callable[[Floats], Floats],
    jacobian: Callable[[Floats], Floats],
    steps: int,
    review: int = 6,
    tolerance: float = 0.002,
) -> tuple[Floats, float]:
    """Least squares with weight decay. Returns the parameters and the decay to use next.

    Every `review` steps the decay follows the evidence rule (MacKay 1992, "Bayesian interpolation"), so it fades on
    exact data and grows on noisy data. After that, a step that removes less than `tolerance` of the cost is the last.
    `jacobian` has a row per parameter.
    """
    damping = 1e-3
    predicted = predict(parameters)
    for step in range(steps):
        scales, residuals = data.linearised(predicted)
        rows = jacobian(parameters) * scales.astype(np.float32)
        curvature = _Curvature(rows)
        diagonal = float(np.trace(curvature.matrix)) / len(parameters) + 1e-12
        if step % review == review - 1:
            decay = _evidence_decay(data, curvature.matrix, parameters, predicted, max(decay, 1e-6 * diagonal))
        gradient = rows @ residuals.astype(np.float32) - decay * parameters
        cost = data.loss(predicted) + decay * parameters @ parameters
        for _ in range(8):
            trial = parameters + curvature.solve(decay + damping * diagonal, gradient)
            tried = predict(trial)
            lower_cost = data.loss(tried) + decay * trial @ trial
            if lower_cost < cost:
                parameters = trial
                predicted = tried
                damping = max(damping / 4, 1e-8)
                break
            damping *= 5
        else:
            break
        if step > review and lower_cost > (1 - tolerance) * cost:
            break
    return parameters, decay


class _Curvature:
    """J J', for a Jacobian J with a row per parameter. With fewer designs than parameters, the smaller J' J serves."""

    def __init__(self, rows: Floats) -> None:
        self._rows = rows.astype(float) if rows.shape[1] < 0.7 * len(rows) else None
        self.matrix = (rows @ rows.T).astype(float) if self._rows is None else self._rows.T @ self._rows

    def solve(self, ridge: float, gradient: Floats) -> Floats:
        root = cholesky(self.matrix, ridge)
        if root is None:
            return np.zeros_like(gradient)
        if self._rows is None:
            return np.asarray(dpotrs(root, gradient, lower=True)[0])
        return np.asarray((gradient - self._rows @ dpotrs(root, gradient @ self._rows, lower=True)[0]) / ridge)


def shuffled(relevance: Floats, rng: np.random.Generator) -> Ints:
    """A random order in which the more relevant tend to come first."""
    return np.argsort(rng.exponential(size=len(relevance)) / (relevance + 1e-12))


def cholesky(matrix: Floats, ridge: Floats | float) -> Floats | None:
    """The lower factor of a symmetric matrix plus a diagonal; None if that is not positive definite."""
    shifted = matrix.copy().T
    shifted.flat[:: len(shifted) + 1] += ridge
    root, failed = dpotrf(shifted, lower=True, overwrite_a=True)
    return None if failed else root


def _evidence_decay(data: TrainingSet, curvature: Floats, parameters: Floats, predicted: Floats, decay: float) -> float:
    root = cholesky(curvature, decay)
    if root is None:
        return 10 * decay
    inverse_root = dtrtri(root, lower=True)[0]
    determined = max(len(curvature) - decay * float((inverse_root**2).sum()), 1.0)
    count = data.weights.sum() ** 2 / (data.weights**2).sum()
    variance = 1.0 if data.is_binary else data.loss(predicted) / max(count - determined, 0.1 * count)
    wanted = variance * determined / (parameters @ parameters + 1e-12)
    return min(max(float(wanted), decay / 10), decay * 10, 0.03 if data.is_binary else np.inf)
