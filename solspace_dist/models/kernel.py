"""The kernel of the Gaussian processes, and the search for its shape.

It is a product over the blocks of 1 - share + share * bell, with a length scale for each variable.
Where the shares come out small, the blocks' effects merely add up, and far fewer designs pin them down.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotri, dpotrs
from scipy.optimize import minimize
from scipy.special import expit

from ..arrays import Floats, Ints
from .fitting import Layout, cholesky

MOST_FOR_TUNING = 180  # designs; the search for the shape is cubic in them
_MOST_FACTORS = 4  # each costs an exponential per pair of designs, so further blocks share one
_LOG_SCALES, _SHARE_LOGITS, _LOG_NOISE, _LOG_KNEES = (-3.0, 4.0), (-4.5, 5.0), (-13.0, 0.5), (-0.5, 4.0)
_LIKENESS = 0.5  # the precision of the belief that all length scales are alike, and all shares


@dataclass(frozen=True)
class Kernel:
    factors: Ints  # which factor each variable belongs to
    shape: Floats  # the logs of the length scales, the logits of the shares, and the logs of `noise` and `knees`

    @classmethod
    def usual(cls, layout: Layout) -> "Kernel":
        count, dimension = min(len(layout), _MOST_FACTORS), sum(map(len, layout))
        factors = np.empty(dimension, int)
        for k, block in enumerate(layout):
            factors[list(block)] = k * count // len(layout)
        return cls(factors, np.concatenate([np.full(dimension, np.log(dimension / 4) / 2), np.zeros(count), [-5, 1]]))

    @property
    def shares(self) -> Floats:
        return np.asarray(expit(self.shape[len(self.factors) : -2]))

    @property
    def noise(self) -> float:
        """As a share of the variance."""
        return float(np.exp(self.shape[-2]))

    @property
    def knees(self) -> float:
        """The margin beyond which answers are compressed, in units of the lesson's knee."""
        return float(np.exp(self.shape[-1]))

    def exponents(self, centres: Floats) -> Floats:
        """A matrix for each factor. Times the `powers` of designs, it gives the log of share * bell."""
        members = self.factors == np.arange(len(self.shares))[:, None]
        sharpness = (members * np.exp(-2 * self.shape[: len(self.factors)]))[:, None]
        slopes = sharpness * centres.T
        offsets = np.log(self.shares)[:, None] - (slopes * centres.T).sum(axis=2) / 2
        return np.concatenate([slopes, np.broadcast_to(-sharpness / 2, slopes.shape), offsets[..., None]], axis=2)

    @staticmethod
    def powers(points: Floats) -> Floats:
        return np.vstack([points, points**2, np.ones_like(points[0])])

    def table(self, first: Floats, second: Floats) -> Floats:
        return np.asarray((self._bells(first, second) + (1 - self.shares)[:, None, None]).prod(axis=0))

    def tuned(
        self, surprise: Callable[["Kernel"], tuple[float, Floats]], tries: int, longest: float = _LOG_SCALES[1]
    ) -> tuple[float, "Kernel"]:
        """The least of `surprise`, which comes with its gradient, once the belief in likeness is added."""
        dimension = len(self.factors)

        def cost(shape: Floats) -> tuple[float, Floats]:
            value, gradient = surprise(Kernel(self.factors, shape))
            for alike in (slice(dimension), slice(dimension, -2)):
                gaps = shape[alike] - shape[alike].mean()
                value, gradient[alike] = value + _LIKENESS * gaps @ gaps / 2, gradient[alike] + _LIKENESS * gaps
            return value, gradient

        bounds = [(_LOG_SCALES[0], longest)] * dimension + [_SHARE_LOGITS] * len(self.shares) + [_LOG_NOISE, _LOG_KNEES]
        found = minimize(cost, self.shape, (), "L-BFGS-B", True, bounds=bounds, options={"maxfun": tries, "ftol": 1e-4})
        return float(found.fun), Kernel(self.factors, found.x)

    def surprise(
        self, points: Floats, answers: Floats, noisiness: Floats, known_noises: Floats | None = None
    ) -> tuple[float, Floats, Floats]:
        """Minus the log of the likelihood, and its gradients by the shape and by the answers.

        The variance is the best one or, beside `known_noises`, 1.
        """
        gradient, bells, noises = np.zeros_like(self.shape), self._bells(points, points), self.noise * noisiness
        parts = bells + (1 - self.shares)[:, None, None]
        table = parts.prod(axis=0)
        if (root := cholesky(table, noises if known_noises is None else noises + known_noises)) is None:
            return 1e30, gradient, np.zeros_like(answers)
        solved = dpotrs(root, answers, lower=True)[0]
        variance = answers @ solved / len(answers) + 1e-30 if known_noises is None else 1
        half = dpotri(root, lower=True)[0]
        pull = half + half.T - np.diag(half.diagonal()) - np.outer(solved, solved / variance)
        for k, share in enumerate(self.shares):
            others = pull * table / parts[k]
            weighted, own = others * bells[k], np.flatnonzero(self.factors == k)
            scaled = points[own] * np.exp(-self.shape[own, None])
            by_scale = scaled**2 @ weighted.sum(axis=0) - (scaled * (scaled @ weighted)).sum(axis=1)
            gradient[own] = by_scale
            gradient[len(self.factors) + k] = (1 - share) * (weighted.sum() - share * others.sum()) / 2
        gradient[-2] = pull.diagonal() @ noises / 2
        value = (answers @ solved / variance + len(answers) * np.log(variance)) / 2 + np.log(root.diagonal()).sum()
        return float(value), gradient, solved / variance

    def _bells(self, first: Floats, second: Floats) -> Floats:
        return np.asarray(np.exp(np.maximum(self.exponents(first) @ self.powers(second), -30)))
