"""A Gaussian process: the best guess from few designs, and one that knows where it is unsure."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.blas import strmm
from scipy.linalg.lapack import dpotrs, dpstrf, dtrtri

from ...arrays import Floats, Ints
from .. import quick
from ..family import Family
from ..fitting import Lesson, cholesky, shuffled
from ..kernel import MOST_FOR_TUNING, Kernel
from ..verdicts import most_telling, stand_ins

_MOST_CENTRES = 192  # a prediction's work grows with their square
_MOST_CANDIDATES = 600  # designs from which the centres are chosen
_TRIES = (35, 12)  # of shapes: from the usual one, and from the last
_AFRESH = 80  # designs; with more, the shape is sought from the usual one ever less often
_VERDICT_SPREAD = 0.9  # of the prior's, which expects more pockets and bays than the regions of real outputs have
_PIECE = 256  # designs whose kernel values stay in the cache together


@dataclass(frozen=True)
class GaussianProcess:
    factors: Ints  # with `shape`, the kernel
    shape: Floats
    centres: Floats  # a column each
    noises: Floats  # of the centres, as shares of the variance
    coefficients: Floats
    level: Floats  # the mean, the standard deviation, and the margin beyond which answers were compressed

    def __call__(self, inputs: Floats) -> Floats:
        return self.with_spread(inputs, is_needed=False)[0]

    def with_spread(self, inputs: Floats, is_needed: bool = True) -> tuple[Floats, Floats]:
        """The spread is half of the work. Unless it `is_needed`, that of the prior stands in."""
        exponents, floors, whitener, noise = self._prepared
        powers, coefficients = Kernel.powers(inputs), self.coefficients.astype(np.float32)
        values, explained = np.zeros((2, inputs.shape[1]), np.float32)
        for start in range(0, len(values), _PIECE):
            piece = slice(start, start + _PIECE)
            table = quick.bell_products(exponents @ powers[:, piece], floors)
            values[piece] = coefficients @ table
            if is_needed:
                whitened = strmm(1, whitener, table.T, side=1, overwrite_b=True)
                explained[piece] = np.einsum("ij,ij->i", whitened, whitened)
        mean, deviation, knee = self.level.astype(np.float32)
        squashed = np.clip((mean + values) / knee, -30, 30) + np.float32(1e-20)
        margins, spread = np.sinh(squashed), deviation * np.sqrt(np.abs(1 - explained) + noise)
        return knee * margins, spread * margins / squashed

    @cached_property
    def _prepared(self) -> tuple[Floats, Floats, Floats, np.float32]:
        kernel = Kernel(self.factors, self.shape)
        root = cholesky(kernel.table(self.centres, self.centres), self.noises)
        assert root is not None  # the noise has a floor
        whitener = np.asfortranarray(dtrtri(root, lower=True)[0].T, np.float32)
        exponents, floors = kernel.exponents(self.centres).astype(np.float32), (1 - kernel.shares).astype(np.float32)
        return exponents, floors, whitener, np.float32(kernel.noise)


def fit(lesson: Lesson, old: GaussianProcess | None, rng: np.random.Generator) -> GaussianProcess | None:
    usual = Kernel.usual(lesson.layout)
    last = Kernel(old.factors, old.shape) if old and np.array_equal(old.factors, usual.factors) else None
    if lesson.binary:
        return _classifier(lesson, last or usual, old, rng)
    points, margins = lesson.inputs.astype(float), lesson.answers / lesson.knee
    relevance, noisiness = lesson.weights / np.hypot(1, margins / 3), 1 / np.maximum(lesson.weights, 1e-3)
    order = shuffled(relevance, rng)
    few, some = order[:MOST_FOR_TUNING], order[:_MOST_CANDIDATES]
    surprise = partial(_surprise, points[:, few], margins[few], noisiness[few])
    found = [last.tuned(surprise, _TRIES[1])] if last else []
    if not last or rng.random() < _AFRESH / len(margins):
        found.append(usual.tuned(surprise, _TRIES[0]))
    kernel = min(found, key=lambda pair: pair[0])[1]
    knee = kernel.knees * lesson.knee
    answers = knee * np.arcsinh(lesson.answers / knee)
    return _posterior(kernel, points, answers, kernel.noise * noisiness, some, relevance[some], knee)


def _surprise(points: Floats, margins: Floats, noisiness: Floats, kernel: Kernel) -> tuple[float, Floats]:
    """Of the margins themselves, so that the compression of far ones is chosen along with the kernel."""
    stretches, squashed = np.hypot(1, margins / kernel.knees), kernel.knees * np.arcsinh(margins / kernel.knees)
    value, gradient, by_answer = kernel.surprise(points, squashed - squashed.mean(), noisiness)
    gradient[-1] = (by_answer - by_answer.mean()) @ (squashed - margins / stretches) - (1 - stretches**-2).sum()
    return value + np.log(stretches).sum(), gradient


def _posterior(
    kernel: Kernel, points: Floats, answers: Floats, noises: Floats, some: Ints, relevance: Floats, knee: float | None
) -> GaussianProcess | None:
    """All designs shape the mean, but only through the centres: those among `some` that best stand for the rest.

    Without a `knee`, the answers stand in for verdicts, whose hidden margins have no scale or mean to learn.
    """
    table, scales = kernel.table(points[:, some], points[:, some]), np.sqrt(relevance / relevance.max() + 1e-3)
    root, pivots, rank, _ = dpstrf(table * np.outer(scales, scales), kernel.noise / 100, lower=True)
    chosen = pivots[: (count := min(rank, _MOST_CENTRES))] - 1
    root, centres = np.tril(root[:count, :count]) / scales[chosen, None], some[chosen]
    features = solve_triangular(root, kernel.table(points[:, centres], points), lower=True, check_finite=False)
    errors, mean = noises + np.maximum(1 - (features**2).sum(axis=0), 0), answers.mean() if knee else 0
    if (inner := cholesky((features / errors) @ features.T, 1)) is None:
        return None
    weights = dpotrs(inner, features @ ((answers - mean) / errors), lower=True)[0]
    variance = np.mean((answers - mean) * (answers - mean - weights @ features) / errors)
    level = np.array([mean, np.sqrt(max(variance, 1e-12 * knee**2)), knee] if knee else [0, _VERDICT_SPREAD, 100])
    coefficients = solve_triangular(root.T, weights, check_finite=False)
    return GaussianProcess(kernel.factors, kernel.shape, points[:, centres], noises[centres], coefficients, level)


def _classifier(
    lesson: Lesson, kernel: Kernel, old: GaussianProcess | None, rng: np.random.Generator
) -> GaussianProcess | None:
    rows = most_telling(lesson, old.with_spread if old else None, rng)
    points = lesson.inputs[:, rows].astype(float)
    kernel, values, noises = stand_ins(kernel, points, lesson.first_guess()[rows])
    return _posterior(kernel, points, values, noises, np.arange(len(rows)), 1 / noises, None)


FAMILIES = (
    Family("Gaussian process", GaussianProcess, fit),
    Family("squared Gaussian process", GaussianProcess, fit, squared=True),
)
