"""The kernel of the Gaussian processes, and the search for its hyperparameters.

It is a product over the blocks of 1 - share + share * rbf, with a length scale for each variable.
Where the shares come out small, the blocks' effects merely add up, and far fewer designs pin them down.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.linalg.lapack import dpotri, dpotrs
from scipy.special import expit

from ...arrays import Floats, Ints
from ..fitting import cholesky
from ..observations import Layout

# Of each kind of hyperparameter, for inputs of unit size. Beyond them nothing changes, or rounding takes over.
_BOUNDS = {
    "log scale": (-3.0, 4.0),
    "logit share": (-4.5, 5.0),
    "log noise": (-13.0, 0.5),
    "log compression": (-0.5, 4.0),
}


@dataclass(frozen=True)
class Kernel:
    factors: Ints  # which factor each variable belongs to
    hyper: Floats  # the logs of the length scales, the logits of the shares, and the logs of `noise` and `compression`

    @classmethod
    def usual(cls, layout: Layout, most_factors: int) -> "Kernel":
        count = min(len(layout), most_factors)
        dimension = sum(map(len, layout))
        factors = np.empty(dimension, int)
        for k, block in enumerate(layout):
            factors[list(block)] = k * count // len(layout)
        return cls(factors, np.concatenate([np.full(dimension, np.log(dimension / 4) / 2), np.zeros(count), [-5, 1]]))

    @property
    def shares(self) -> Floats:
        return np.asarray(expit(self.hyper[len(self.factors) : -2]))

    @property
    def noise(self) -> float:
        """As a share of the variance."""
        return float(np.exp(self.hyper[-2]))

    @property
    def compression(self) -> float:
        """The margin beyond which targets are compressed, in typical margins."""
        return float(np.exp(self.hyper[-1]))

    def exponents(self, centres: Floats) -> Floats:
        """A matrix for each factor. Times the `powers` of designs, it gives the log of share * rbf."""
        members = self.factors == np.arange(len(self.shares))[:, None]
        sharpness = (members * np.exp(-2 * self.hyper[: len(self.factors)]))[:, None]
        slopes = sharpness * centres.T
        offsets = np.log(self.shares)[:, None] - (slopes * centres.T).sum(axis=2) / 2
        return np.concatenate([slopes, np.broadcast_to(-sharpness / 2, slopes.shape), offsets[..., None]], axis=2)

    @staticmethod
    def powers(points: Floats) -> Floats:
        return np.vstack([points, points**2, np.ones_like(points[0])])

    def table(self, first: Floats, second: Floats) -> Floats:
        return np.asarray((self._rbfs(first, second) + (1 - self.shares)[:, None, None]).prod(axis=0))

    def tuned(
        self, deviance: Callable[["Kernel"], tuple[float, Floats]], tries: int, likeness: float, longest: float = np.inf
    ) -> tuple[float, "Kernel"]:
        """The least of `deviance`, which comes with its gradient, plus a prior of precision `likeness` that
        all length scales are alike, and all shares."""
        dimension = len(self.factors)

        def cost(hyper: Floats) -> tuple[float, Floats]:
            value, gradient = deviance(Kernel(self.factors, hyper))
            for alike in (slice(dimension), slice(dimension, -2)):
                gaps = hyper[alike] - hyper[alike].mean()
                value = value + likeness * gaps @ gaps / 2
                gradient[alike] = gradient[alike] + likeness * gaps
            return value, gradient

        bounds = np.repeat(list(_BOUNDS.values()), [dimension, len(self.shares), 1, 1], axis=0)
        bounds[:dimension] = np.minimum(bounds[:dimension], longest)
        found = scipy.optimize.minimize(
            cost, self.hyper, (), "L-BFGS-B", True, bounds=bounds, options={"maxfun": tries, "ftol": 1e-4}
        )
        return float(found.fun), Kernel(self.factors, found.x)

    def deviance(
        self, points: Floats, targets: Floats, noisiness: Floats, known_noises: Floats | None = None
    ) -> tuple[float, Floats, Floats]:
        """Minus the log of the likelihood, and its gradients by the hyperparameters and by the targets.

        The variance is the best one or, beside `known_noises`, 1. Columns of targets share it, and count as one.
        """
        gradient = np.zeros_like(self.hyper)
        rbfs = self._rbfs(points, points)
        noises = self.noise * noisiness
        parts = rbfs + (1 - self.shares)[:, None, None]
        table = parts.prod(axis=0)
        root = cholesky(table, noises if known_noises is None else noises + known_noises)
        if root is None:
            return 1e30, gradient, np.zeros_like(targets)
        solved = dpotrs(root, targets, lower=True)[0]
        variance = np.vdot(targets, solved) / len(targets) + 1e-30 if known_noises is None else 1
        half = dpotri(root, lower=True)[0]
        columns = solved.reshape(len(solved), -1)
        pull = half + half.T - np.diag(half.diagonal()) - np.dot(columns, columns.T / variance)
        for k, share in enumerate(self.shares):
            others = pull * table / parts[k]
            weighted = others * rbfs[k]
            own = np.flatnonzero(self.factors == k)
            scaled = points[own] * np.exp(-self.hyper[own, None])
            by_scale = scaled**2 @ weighted.sum(axis=0) - (scaled * (scaled @ weighted)).sum(axis=1)
            gradient[own] = by_scale
            gradient[len(self.factors) + k] = (1 - share) * (weighted.sum() - share * others.sum()) / 2
        gradient[-2] = pull.diagonal() @ noises / 2
        misfit = (np.vdot(targets, solved) / variance + len(targets) * np.log(variance)) / 2
        half_log_determinant = np.log(root.diagonal()).sum()
        value = misfit + half_log_determinant
        return float(value), gradient, solved / variance

    def _rbfs(self, first: Floats, second: Floats) -> Floats:
        return np.asarray(np.exp(np.maximum(self.exponents(first) @ self.powers(second), -30)))
