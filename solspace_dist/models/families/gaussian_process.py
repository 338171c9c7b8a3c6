"""A Gaussian process with a length scale for each variable: the best guess from few designs, and for many hollows."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotri, dpotrs
from scipy.optimize import minimize

from ...arrays import Floats
from .. import quick
from ..family import Family
from ..fitting import Lesson, cholesky

_MOST_CENTRES = 450  # each costs every prediction one exponential
_MOST_FOR_SCALES = 220  # designs; the search for length scales is cubic in them
_LOG_SCALES = (-3.0, 4.0)
_LOG_NOISE = (-14.0, 0.5)  # as a share of the variance
_SQUASH = 3  # in knees: far margins are compressed, so that they do not set the scales
_PIECE = 256  # designs whose kernel values stay in the cache together


@dataclass(frozen=True)
class GaussianProcess:
    centres: Floats  # a row each, in units of the length scales
    coefficients: Floats
    logs: Floats  # of the length scales, and last of the noise
    level: Floats  # the mean, and the margin beyond which answers were compressed

    def __call__(self, inputs: Floats) -> Floats:
        scaled = inputs * np.exp(-self.logs[:-1, None]).astype(np.float32)
        # One product gives every exponent: c.x - |c|^2/2 - |x|^2/2.
        left = np.column_stack([self.centres, -(self.centres**2).sum(axis=1) / 2, np.ones(len(self.centres))])
        right = np.vstack([scaled, np.ones_like(scaled[0]), -(scaled**2).sum(axis=0) / 2])
        left, coefficients = left.astype(np.float32), self.coefficients.astype(np.float32)
        values = np.empty(inputs.shape[1], np.float32)
        for start in range(0, len(values), _PIECE):
            kernel = left @ right[:, start : start + _PIECE]
            values[start : start + _PIECE] = coefficients @ quick.exp(kernel)
        mean, knee = self.level.astype(np.float32)
        return np.asarray(knee * np.sinh(np.clip((mean + values) / knee, -30, 30)))


def fit(lesson: Lesson, old: GaussianProcess | None, rng: np.random.Generator) -> GaussianProcess | None:
    if lesson.binary:
        return None
    knee = _SQUASH * lesson.knee
    answers = knee * np.arcsinh(lesson.answers / knee)
    relevance = lesson.weights / np.hypot(1, lesson.answers / knee)
    order = np.argsort(rng.exponential(size=len(answers)) / (relevance + 1e-12))
    few, many = order[:_MOST_FOR_SCALES], order[:_MOST_CENTRES]
    points, mean = lesson.inputs.T.astype(float), answers.mean()
    noisiness = 1 / np.maximum(lesson.weights, 1e-3)

    dimension = len(lesson.inputs)
    logs = minimize(
        _surprise,
        old.logs if old else np.append(np.full(dimension, np.log(0.5 * np.sqrt(dimension))), -5),
        (points[few], answers[few] - mean, noisiness[few]),
        "L-BFGS-B",
        jac=True,
        bounds=[_LOG_SCALES] * dimension + [_LOG_NOISE],
        options={"maxfun": 8 if old else 25, "ftol": 1e-4},
    ).x
    centres = points[many] * np.exp(-logs[:-1])
    if (root := cholesky(_kernel(centres), np.exp(logs[-1]) * noisiness[many])) is None:
        return None
    return GaussianProcess(centres, dpotrs(root, answers[many] - mean, lower=True)[0], logs, np.array([mean, knee]))


def _kernel(points: Floats) -> Floats:
    halves = (points**2).sum(axis=1) / 2
    return np.asarray(np.exp(np.clip(points @ points.T - halves - halves[:, None], -30, 0)))


def _surprise(logs: Floats, points: Floats, answers: Floats, noisiness: Floats) -> tuple[float, Floats]:
    """Minus the log of the marginal likelihood at the best variance, and its gradient."""
    scaled, noise = points * np.exp(-logs[:-1]), np.exp(logs[-1]) * noisiness
    kernel = _kernel(scaled)
    if (root := cholesky(kernel, noise)) is None:
        return 1e30, np.zeros_like(logs)
    solved = dpotrs(root, answers, lower=True)[0]
    variance = answers @ solved / len(answers) + 1e-30
    half = dpotri(root, lower=True)[0]
    pull = half + half.T - np.diag(half.diagonal()) - np.outer(solved, solved / variance)
    weighted = pull * kernel
    by_scale = weighted.sum(axis=0) @ scaled**2 - (scaled * (weighted @ scaled)).sum(axis=0)
    value = len(answers) / 2 * np.log(variance) + np.log(root.diagonal()).sum()
    return float(value), np.append(by_scale, pull.diagonal() @ noise / 2)


FAMILIES = (Family("Gaussian process", GaussianProcess, fit),)
