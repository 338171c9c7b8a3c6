"""What models are fitted to, and the one optimiser that fits those which are not linear."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.linalg.lapack import dtrtri
from scipy.special import expit

from ..arrays import Floats

Layout = Sequence[tuple[int, ...]]  # which variables belong together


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
        return np.asarray((self._squashed(self.answers) - self._squashed(predicted)) ** 2)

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
        return root * slope, root * (self._squashed(self.answers) - self._squashed(predicted))

    def first_guess(self) -> Floats:
        return 2 * self.answers - 1 if self.binary else self.answers

    def _squashed(self, margins: Floats) -> Floats:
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
        curvature = (rows @ rows.T).astype(float)
        typical = float(np.trace(curvature)) / len(parameters) + 1e-12
        if step % 6 == 5:
            decay = _evidence_decay(lesson, curvature, parameters, predicted, max(decay, 1e-6 * typical))
        gradient = rows @ residuals.astype(np.float32) - decay * parameters
        cost = lesson.loss(predicted) + decay * parameters @ parameters
        for _ in range(8):
            trial = parameters + _solve(curvature, decay + damping * typical, gradient)
            tried = predict(trial)
            if lesson.loss(tried) + decay * trial @ trial < cost:
                parameters, predicted, damping = trial, tried, max(damping / 4, 1e-8)
                break
            damping *= 5
        else:
            break
    return parameters, decay


def _solve(curvature: Floats, ridge: float, gradient: Floats) -> Floats:
    try:
        return np.asarray(cho_solve(_factor(curvature, ridge), gradient, check_finite=False))
    except LinAlgError:
        return np.zeros_like(gradient)


def _factor(curvature: Floats, ridge: float) -> tuple[Floats, bool]:
    matrix = curvature.copy().T
    matrix.flat[:: len(matrix) + 1] += ridge
    return cho_factor(matrix, overwrite_a=True, check_finite=False)  # type: ignore[no-any-return]


def _evidence_decay(lesson: Lesson, curvature: Floats, parameters: Floats, predicted: Floats, decay: float) -> float:
    try:
        inverse_root = np.triu(dtrtri(_factor(curvature, decay)[0])[0])
    except LinAlgError:
        return 10 * decay
    determined = max(len(parameters) - decay * float((inverse_root**2).sum()), 1.0)
    count = lesson.weights.sum() ** 2 / (lesson.weights**2).sum()
    variance = 1.0 if lesson.binary else lesson.loss(predicted) / max(count - determined, 0.1 * count)
    wanted = variance * determined / (parameters @ parameters + 1e-12)
    return min(max(float(wanted), decay / 10), decay * 10, 0.03 if lesson.binary else np.inf)
