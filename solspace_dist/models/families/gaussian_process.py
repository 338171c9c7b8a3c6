"""A Gaussian process: the best guess from few designs, and one that knows where it is unsure."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.blas import strmm
from scipy.linalg.lapack import dpotrs, dpstrf, dtrtri
from scipy.special import ndtr

from ...arrays import Floats, Ints
from .. import vector_math
from ..fitting import TrainingSet, cholesky, shuffled
from .expectation_propagation import sweep
from .kernel import Kernel

_PIECE = 256  # designs whose kernel values stay in the cache together


@dataclass(frozen=True)
class GaussianProcess:
    factors: Ints  # with `hyper`, the kernel
    hyper: Floats
    centres: Floats  # a column each
    noises: Floats  # of the centres, as shares of the variance
    coefficients: Floats
    level: Floats  # the mean, the standard deviation, and the margin beyond which targets were compressed

    def __call__(self, inputs: Floats) -> Floats:
        return self.with_sd(inputs, is_needed=False)[0]

    def with_sd(self, inputs: Floats, is_needed: bool = True) -> tuple[Floats, Floats]:
        """The standard deviation is half of the work. Unless it `is_needed`, that of the prior stands in."""
        exponents, floors, whitener, noise = self._prepared
        powers = Kernel.powers(inputs)
        coefficients = self.coefficients.astype(np.float32)
        values, explained = np.zeros((2, inputs.shape[1]), np.float32)
        for start in range(0, len(values), _PIECE):
            piece = slice(start, start + _PIECE)
            table = vector_math.rbf_products(exponents @ powers[:, piece], floors)
            values[piece] = coefficients @ table
            if is_needed:
                whitened = strmm(1, whitener, table.T, side=1, overwrite_b=True)
                explained[piece] = np.einsum("ij,ij->i", whitened, whitened)
        mean, deviation, knee = self.level.astype(np.float32)
        squashed = np.clip((mean + values) / knee, -30, 30) + np.float32(1e-20)
        margins = np.sinh(squashed)
        spread = deviation * np.sqrt(np.abs(1 - explained) + noise)
        return knee * margins, spread * margins / squashed

    @cached_property
    def _prepared(self) -> tuple[Floats, Floats, Floats, np.float32]:
        kernel = Kernel(self.factors, self.hyper)
        root = cholesky(kernel.table(self.centres, self.centres), self.noises)
        if root is None:
            raise np.linalg.LinAlgError("the kernel matrix is singular, though its noise has a floor")
        whitener = np.asfortranarray(dtrtri(root, lower=True)[0].T, np.float32)
        exponents = kernel.exponents(self.centres).astype(np.float32)
        floors = (1 - kernel.shares).astype(np.float32)
        return exponents, floors, whitener, np.float32(kernel.noise)


@dataclass(frozen=True)
class SparseKriging:
    """Type-II maximum likelihood, and the FITC approximation (Snelson and Ghahramani 2006) for the mean.

    centres: the most inducing points; a prediction's work grows with their square. They are chosen by pivoted
        Cholesky among three times as many, and as many designs tune the kernel.
    factors: of the kernel. Each costs an exponential per pair of designs, so further components share one.
    likeness: the precision of the prior that all length scales are alike.
    tries: evaluations of the likelihood in a refit; a fit from scratch takes three times as many.
    sweeps: of expectation propagation, before and after each tuning of a classifier.
    longest_for_verdicts: the log of a length scale. From longer ones, at which all is noise, there is no way back.
    """

    centres: int = 160
    factors: int = 4
    likeness: float = 0.5
    tries: int = 11
    sweeps: int = 6
    longest_for_verdicts: float = 1.5

    function = GaussianProcess

    def fit(self, data: TrainingSet, old: GaussianProcess | None, rng: np.random.Generator) -> GaussianProcess | None:
        usual = Kernel.usual(data.layout, self.factors)
        last = Kernel(old.factors, old.hyper) if old and np.array_equal(old.factors, usual.factors) else None
        if data.is_binary:
            return self._classifier(data, last or usual, old, rng)
        points = data.inputs.astype(float)
        margins = data.targets / data.typical
        relevance = data.weights / np.hypot(1, margins / 3)
        noisiness = 1 / np.maximum(data.weights, 1e-3)
        some = shuffled(relevance, rng)[: 3 * self.centres]
        few = some[: self.centres]
        deviance = partial(_deviance, points[:, few], margins[few], noisiness[few])
        found = [last.tuned(deviance, self.tries, self.likeness)] if last else []
        if not last or rng.random() < self.centres / 2 / len(margins):  # few designs can leave it in a poor optimum
            found.append(usual.tuned(deviance, 3 * self.tries, self.likeness))
        kernel = min(found, key=lambda pair: pair[0])[1]
        knee = kernel.compression * data.typical
        targets = knee * np.arcsinh(data.targets / knee)
        return self._posterior(kernel, points, targets, kernel.noise * noisiness, some, relevance[some], knee)

    def _classifier(
        self, data: TrainingSet, kernel: Kernel, old: GaussianProcess | None, rng: np.random.Generator
    ) -> GaussianProcess | None:
        relevance = data.weights
        signs = data.first_guess()
        if old:  # of many verdicts, mostly those that the last fit did not take for granted
            margins, sd = old.with_sd(data.inputs)
            relevance = relevance * (ndtr(-signs * margins / sd / 2) + 1 / len(signs))
        rows = shuffled(relevance, rng)[: 2 * self.centres]
        points = data.inputs[:, rows].astype(float)
        signs = signs[rows]
        precisions = np.ones_like(signs)
        pulls = signs
        for tunes in (True, True, False):
            table = kernel.table(points, points) + kernel.noise * np.eye(len(signs))
            for _ in range(self.sweeps):
                precisions, pulls = sweep(table, signs, precisions, pulls)
            if tunes:
                deviance = partial(_deviance_of_sites, points, pulls / precisions, 1 / precisions)
                kernel = kernel.tuned(deviance, self.tries // 2, self.likeness, self.longest_for_verdicts)[1]
        noises = kernel.noise + 1 / precisions
        return self._posterior(kernel, points, pulls / precisions, noises, np.arange(len(rows)), 1 / noises, None)

    def _posterior(
        self,
        kernel: Kernel,
        points: Floats,
        targets: Floats,
        noises: Floats,
        some: Ints,
        relevance: Floats,
        knee: float | None,
    ) -> GaussianProcess | None:
        """All designs shape the mean, but only through the centres: those among `some` that best stand for the rest.

        Without a `knee`, the targets are the sites of verdicts, whose latent margins have no scale or mean to learn.
        """
        table = kernel.table(points[:, some], points[:, some])
        scales = np.sqrt(relevance / relevance.max() + 1e-3)
        root, pivots, rank, _ = dpstrf(table * np.outer(scales, scales), kernel.noise / 100, lower=True)
        count = min(rank, self.centres)
        chosen = pivots[:count] - 1
        root = np.tril(root[:count, :count]) / scales[chosen, None]
        centres = some[chosen]
        features = solve_triangular(root, kernel.table(points[:, centres], points), lower=True, check_finite=False)
        errors = noises + np.maximum(1 - (features**2).sum(axis=0), 0)
        mean = targets.mean() if knee else 0
        inner = cholesky((features / errors) @ features.T, 1)
        if inner is None:
            return None
        weights = dpotrs(inner, features @ ((targets - mean) / errors), lower=True)[0]
        variance = np.mean((targets - mean) * (targets - mean - weights @ features) / errors)
        level = np.array([mean, np.sqrt(max(variance, 1e-12 * knee**2)), knee] if knee else [0, 1, 100])
        coefficients = solve_triangular(root.T, weights, check_finite=False)
        return GaussianProcess(kernel.factors, kernel.hyper, points[:, centres], noises[centres], coefficients, level)


def _deviance(points: Floats, margins: Floats, noisiness: Floats, kernel: Kernel) -> tuple[float, Floats]:
    """Of the margins themselves, so that the compression of far ones is chosen along with the kernel."""
    stretches = np.hypot(1, margins / kernel.compression)
    squashed = kernel.compression * np.arcsinh(margins / kernel.compression)
    value, gradient, by_answer = kernel.deviance(points, squashed - squashed.mean(), noisiness)
    through_targets = (by_answer - by_answer.mean()) @ (squashed - margins / stretches)
    through_jacobian = (1 - stretches**-2).sum()
    gradient[-1] = through_targets - through_jacobian
    return value + np.log(stretches).sum(), gradient


def _deviance_of_sites(points: Floats, values: Floats, noises: Floats, kernel: Kernel) -> tuple[float, Floats]:
    return kernel.deviance(points, values, np.ones_like(noises), noises)[:2]
