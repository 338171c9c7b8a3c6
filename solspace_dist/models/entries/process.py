"""A Gaussian process for each entry, all with the kernel that has the greatest likelihood for them together."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import scipy
from scipy.linalg.blas import strmm
from scipy.linalg.lapack import dpotri, dtrtri

from ...arrays import Floats, Ints
from .. import vector_math
from ..families.kernel import Kernel
from ..fitting import cholesky
from .data import EntrySet

_PIECE = 256  # So many designs' kernel values stay in the cache together.
_LEAST_WEIGHT = 1e-3


@dataclass(frozen=True)
class SharedProcess:
    metric: Floats  # It maps the inputs to the points that the kernel sees.
    factors: Ints  # With `hyper`, the kernel.
    hyper: Floats
    centres: Floats  # A column each.
    noises: Floats  # Of the centres, as shares of the variance.
    means: Floats  # Of each entry.
    coefficients: Floats  # A row for each entry, and a column for each of the whitened kernel values.

    def __call__(self, inputs: Floats) -> Floats:
        return self.with_doubt(inputs)[0]

    def with_doubt(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Also the standard deviation at each design, as a share of that of the prior."""
        exponents, floors, whitener, noise = self._prepared
        powers = Kernel.powers(self.metric.astype(inputs.dtype) @ inputs)
        values = np.empty((len(self.means), inputs.shape[1]), np.float32)
        explained = np.empty(inputs.shape[1], np.float32)
        for start in range(0, len(explained), _PIECE):
            piece = slice(start, start + _PIECE)
            table = vector_math.rbf_products(exponents @ powers[:, piece], floors)
            whitened = strmm(1, whitener, table.T, side=1, overwrite_b=True)
            values[:, piece] = self.coefficients @ whitened.T
            explained[piece] = np.einsum("ij,ij->i", whitened, whitened)
        return values + self.means[:, None], np.sqrt(np.abs(1 - explained) + noise)

    def rescaled(self, factors: Floats) -> Self:
        """As a start for inputs that are larger by these factors."""
        return replace(self, metric=self.metric / factors)

    @cached_property
    def _prepared(self) -> tuple[Floats, Floats, Floats, np.float32]:
        kernel = Kernel(self.factors, self.hyper)
        whitener = np.asfortranarray(_whitener(kernel, self.centres, self.noises).T, np.float32)
        exponents = kernel.exponents(self.centres).astype(np.float32)
        return exponents, (1 - kernel.shares).astype(np.float32), whitener, np.float32(kernel.noise)


@dataclass(frozen=True)
class SharedKriging:
    """Its kernel has a factor for each component, so it finds out how far their effects just add up.

    centres: the most designs that it learns from. A prediction's work grows with their square.
    factors, likeness, tries: as for `SparseKriging`.
    """

    centres: int = 180
    factors: int = 6
    likeness: float = 0.5
    tries: int = 12

    function = SharedProcess

    def fit(self, data: EntrySet, old: SharedProcess | None, rng: np.random.Generator) -> tuple[SharedProcess, Floats]:
        data = data.most_relevant(self.centres)
        noisiness = 1 / np.maximum(data.weights, _LEAST_WEIGHT) ** 2
        targets = data.components().T
        start = Kernel.usual(data.layout, self.factors)
        tries = 3 * self.tries
        if old and np.array_equal(old.factors, start.factors):
            log_scales = -np.log(old.metric.diagonal())
            start = Kernel(old.factors, old.hyper + np.pad(log_scales, (0, len(old.hyper) - len(log_scales))))
            tries = self.tries
        _, kernel = start.tuned(lambda own: own.deviance(data.inputs, targets, noisiness)[:2], tries, self.likeness)
        return _posterior(data, np.eye(len(data.inputs)), kernel, kernel.noise * noisiness)


@dataclass(frozen=True)
class SharedRidge:
    """Its kernel also measures distance along a few oblique directions, which it learns.

    On logarithms these are products of powers of the variables, such as a natural frequency and a damping ratio.
    A response often depends on little else, and then designs in one place foretell others that are far away.

    centres: the most designs that it learns from.
    directions: how many.
    decay: the precision of the prior that pulls them toward zero.
    tries: evaluations of the likelihood in a refit. A fit from scratch takes three times as many.
    few: designs can leave it in a poor optimum, so below this number each fit also begins anew.
    """

    centres: int = 180
    directions: int = 3
    decay: float = 1.0
    tries: int = 20
    few: int = 80

    function = SharedProcess

    def fit(self, data: EntrySet, old: SharedProcess | None, rng: np.random.Generator) -> tuple[SharedProcess, Floats]:
        data = data.most_relevant(self.centres)
        size = len(data.inputs)
        targets = data.components().T
        remoteness = -np.log(np.maximum(data.weights, _LEAST_WEIGHT))
        # The last two parameters are the log of the noise, and the power with which it grows as a design matters less.
        starts = []
        if old:
            starts.append((self.tries, [old.metric[:size].diagonal(), old.metric[size:].ravel(), old.hyper[-2:]]))
        if not old or len(remoteness) < self.few:
            axes = np.full(size, 0.3 / np.sqrt(size))
            starts.append((3 * self.tries, [axes, self._steepest(data, targets).ravel(), np.array([-7, 1])]))
        cost = partial(self._cost, data.inputs, targets, remoteness)
        optima = []
        for tries, parts in starts:
            start = np.concatenate(parts)
            bounds = [(-10, 10)] * (len(start) - 2) + [(-13, 0), (0, 2)]
            options = {"maxfun": tries, "ftol": 1e-5}
            optima.append(scipy.optimize.minimize(cost, start, (), "L-BFGS-B", True, bounds=bounds, options=options))
        found = min(optima, key=lambda optimum: optimum.fun).x

        metric = _metric(found, size)
        whole_share = 30.0  # As a logit.
        kernel = Kernel(np.zeros(len(metric), int), np.concatenate([np.zeros(len(metric)), [whole_share], found[-2:]]))
        return _posterior(data, metric, kernel, np.exp(found[-2] + found[-1] * remoteness))

    def _steepest(self, data: EntrySet, targets: Floats) -> Floats:
        """The directions in which linear models of the entries change most."""
        roots = np.sqrt(data.weights)[:, None]
        slopes = np.linalg.lstsq(np.column_stack([data.inputs.T, np.ones(len(roots))]) * roots, targets * roots)[0]
        axes = np.linalg.svd(slopes[:-1])[0].T[: self.directions]
        return np.asarray(axes * 0.5 ** np.arange(1, len(axes) + 1)[:, None])

    def _cost(self, points: Floats, targets: Floats, remoteness: Floats, guess: Floats) -> tuple[float, Floats]:
        """Minus the log of the posterior, and its gradient."""
        size, count = points.shape
        metric = _metric(guess, size)
        mapped = metric @ points
        squares = (mapped**2).sum(axis=0) / 2
        table = np.exp(np.maximum(mapped.T @ mapped - squares - squares[:, None], -30))
        noises = np.exp(guess[-2] + guess[-1] * remoteness)
        root = cholesky(table, noises)
        if root is None:
            return 1e30, np.zeros_like(guess)
        half = dpotri(root, lower=True)[0]
        inverse = half + half.T - np.diag(half.diagonal())
        solved = inverse @ targets
        variance = np.vdot(targets, solved) / count + 1e-30
        pull = inverse - solved @ solved.T / variance
        weighted = pull * table
        by_metric = (mapped @ weighted - mapped * weighted.sum(axis=0)) @ points.T
        by_noises = pull.diagonal() * noises / 2
        gradient = np.concatenate(
            [by_metric[:size].diagonal(), by_metric[size:].ravel(), [by_noises.sum(), by_noises @ remoteness]]
        )
        gradient[:-2] += self.decay * guess[:-2]
        deviance = count * np.log(variance) / 2 + np.log(root.diagonal()).sum()
        return float(deviance + self.decay * guess[:-2] @ guess[:-2] / 2), gradient


def _metric(guess: Floats, size: int) -> Floats:
    """A row for each input's own axis, and then one for each oblique direction."""
    return np.vstack([np.diag(guess[:size]), guess[size:-2].reshape(-1, size)])


def _posterior(data: EntrySet, metric: Floats, kernel: Kernel, noises: Floats) -> tuple[SharedProcess, Floats]:
    centres = metric @ data.inputs
    whitener = _whitener(kernel, centres, noises)
    means = np.average(data.targets, axis=1, weights=data.weights)
    coefficients = (data.targets - means[:, None]) @ whitener.T
    left_out = coefficients @ whitener / np.linalg.norm(whitener, axis=0)  # Residuals, over their standard deviations.
    errors = np.sqrt(np.average(left_out**2, axis=1, weights=data.weights))
    single = (means.astype(np.float32), coefficients.astype(np.float32))
    return SharedProcess(metric, kernel.factors, kernel.hyper, centres, noises, *single), errors


def _whitener(kernel: Kernel, points: Floats, noises: Floats) -> Floats:
    root = cholesky(kernel.table(points, points), noises)
    if root is None:
        raise np.linalg.LinAlgError("the kernel matrix is not positive definite")
    return np.asarray(dtrtri(root, lower=True)[0])
