"""What models are fitted to, and the one optimiser that fits those which are not linear."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri
from scipy.special import expit

from ..arrays import Floats, Ints

Layout = Sequence[tuple[int, ...]]  # which variables belong together

_EVIDENCE_EVERY = 6  # steps between updates of the decay, each of which costs as much as a step
_WORTH_A_STEP = 0.002  # the share of the cost that a step must remove for another to follow


@dataclass(frozen=True)
class Lesson:
    """Training data. Inputs have a row per variable, which is the quick way round for models."""

    inputs: Floats
    answers: Floats  # margins; or 1 for bad and 0 for good, if `binary`
    weights: Floats
    binary: bool
    knee: float  # beyond this margin, only relative errors matter
    layout: Layout

    def losses(self, predicted: Floats) -> Floats:
        if self.binary:
            return np.asarray(2 * (np.logaddexp(0, predicted) - self.answers * predicted))
        return np.asarray((self.squashed(self.answers) - self.squashed(predicted)) ** 2)

    def loss(self, predicted: Floats) -> float:
        return float(self.weights @ self.losses(predicted))

    def linearised(self, predicted: Floats) -> tuple[Floats, Floats]:
        """The row scales and right-hand side of the least-squares problem for a Gauss-Newton step."""
        root = np.sqrt(self.weights)
        if self.binary:
            chance = expit(predicted)
            slope = np.sqrt(chance * (1 - chance) + 1e-5)
            return root * slope, root * (self.answers - chance) / slope
        slope = 1 / np.hypot(1, predicted / self.knee)
        return root * slope, root * (self.squashed(self.answers) - self.squashed(predicted))

    def first_guess(self) -> Floats:
        return 2 * self.answers - 1 if self.binary else self.answers

    def slopes(self) -> Floats:
        """Of the plane that fits best."""
        rows = np.vstack([self.inputs, np.ones_like(self.weights)]) * np.sqrt(self.weights)
        return np.asarray(np.linalg.lstsq(rows.T, self.squashed(self.first_guess()) * np.sqrt(self.weights))[0][:-1])

    def squashed(self, margins: Floats) -> Floats:
        return np.asarray(self.knee * np.arcsinh(margins / self.knee))


def descend(
    lesson: Lesson,
    parameters: Floats,
    decay: float,
    predict: Callable[[Floats], Floats],
    jacobian: Callable[[Floats], Floats],
    steps: int,
) -> tuple[Floats, float]:
    """Levenberg-Marquardt with weight decay. Returns the parameters and the decay to use next.

    The decay follows MacKay's evidence rule, so it fades on exact data and grows on noisy data.
    `jacobian` has a row per parameter.
    """
    damping, predicted = 1e-3, predict(parameters)
    for step in range(steps):
        scales, residuals = lesson.linearised(predicted)
        rows = jacobian(parameters) * scales.astype(np.float32)
        curvature = _Curvature(rows)
        typical = float(np.trace(curvature.matrix)) / len(parameters) + 1e-12
        if step % _EVIDENCE_EVERY == _EVIDENCE_EVERY - 1:
            decay = _evidence_decay(lesson, curvature.matrix, parameters, predicted, max(decay, 1e-6 * typical))
        gradient = rows @ residuals.astype(np.float32) - decay * parameters
        cost = lesson.loss(predicted) + decay * parameters @ parameters
        for _ in range(8):
            trial = parameters + curvature.solve(decay + damping * typical, gradient)
            tried = predict(trial)
            if (lower_cost := lesson.loss(tried) + decay * trial @ trial) < cost:
                parameters, predicted, damping = trial, tried, max(damping / 4, 1e-8)
                break
            damping *= 5
        else:
            break
        if step > _EVIDENCE_EVERY and lower_cost > (1 - _WORTH_A_STEP) * cost:
            break
    return parameters, decay


class _Curvature:
    """J J', for a Jacobian J with a row per parameter. With fewer designs than parameters, the smaller J' J serves."""

    def __init__(self, rows: Floats) -> None:
        self._rows = rows.astype(float) if rows.shape[1] < 0.7 * len(rows) else None
        self.matrix = (rows @ rows.T).astype(float) if self._rows is None else self._rows.T @ self._rows

    def solve(self, ridge: float, gradient: Floats) -> Floats:
        if (root := cholesky(self.matrix, ridge)) is None:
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


def _evidence_decay(lesson: Lesson, curvature: Floats, parameters: Floats, predicted: Floats, decay: float) -> float:
    if (root := cholesky(curvature, decay)) is None:
        return 10 * decay
    inverse_root = dtrtri(root, lower=True)[0]
    determined = max(len(curvature) - decay * float((inverse_root**2).sum()), 1.0)
    count = lesson.weights.sum() ** 2 / (lesson.weights**2).sum()
    variance = 1.0 if lesson.binary else lesson.loss(predicted) / max(count - determined, 0.1 * count)
    wanted = variance * determined / (parameters @ parameters + 1e-12)
    return min(max(float(wanted), decay / 10), decay * 10, 0.03 if lesson.binary else np.inf)
