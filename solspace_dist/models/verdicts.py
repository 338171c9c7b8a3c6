"""Verdicts as a Gaussian process can learn them: each is the sign of a hidden margin.

Expectation propagation (Minka, 2001) finds for each a noisy value that says as much about that margin.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import log_ndtr

from ..arrays import Floats, Ints
from .fitting import Lesson, cholesky, shuffled
from .kernel import Kernel

_MOST_VERDICTS = 320
_TUNINGS = 2
_TRIES = 6  # of shapes, in one tuning
_LONGEST = 1.5  # the log of a length scale; from longer ones, at which all is noise, there is no way back
_SWEEPS = 6  # before and after it


def most_telling(
    lesson: Lesson, last_fit: Callable[[Floats], tuple[Floats, Floats]] | None, rng: np.random.Generator
) -> Ints:
    """All verdicts or, of many, mostly those that the last fit did not take for granted."""
    relevance = lesson.weights.copy()
    if last_fit and len(relevance) > _MOST_VERDICTS:
        margins, spread = last_fit(lesson.inputs)
        relevance *= np.exp(log_ndtr(-lesson.first_guess() * margins / spread / 2)) + 0.003
    return shuffled(relevance, rng)[:_MOST_VERDICTS]


def stand_ins(kernel: Kernel, points: Floats, signs: Floats) -> tuple[Kernel, Floats, Floats]:
    """The kernel, tuned to the verdicts; the values that stand in for them; and the variances of those."""
    precisions, pulls = np.ones_like(signs), signs.copy()
    for turn in range(_TUNINGS + 1):
        table = kernel.table(points, points) + kernel.noise * np.eye(len(signs))
        for _ in range(_SWEEPS):
            precisions, pulls = _propagated(table, signs, precisions, pulls)
        if turn < _TUNINGS:
            # The hardest verdicts alone would look like noise, so all of them take part.
            surprise = partial(_surprise, points, pulls / precisions, 1 / precisions)
            kernel = kernel.tuned(surprise, _TRIES, _LONGEST)[1]
    return kernel, pulls / precisions, kernel.noise + 1 / precisions


def _surprise(points: Floats, values: Floats, noises: Floats, kernel: Kernel) -> tuple[float, Floats]:
    return kernel.surprise(points, values, np.ones_like(noises), noises)[:2]


def _propagated(table: Floats, signs: Floats, precisions: Floats, pulls: Floats) -> tuple[Floats, Floats]:
    """One damped sweep. A stand-in has the value pull / precision."""
    inverse_root = dtrtri(cholesky(table, 1 / precisions), lower=True)[0]
    diagonal, values = (inverse_root**2).sum(axis=0), pulls / precisions
    # What all the others say of each hidden margin, and what its own sign adds to that.
    means = values - inverse_root.T @ (inverse_root @ values) / diagonal
    variances = np.maximum(1 / diagonal - 1 / precisions, 1e-9)
    scores = signs * means / np.sqrt(variances)
    shifts = np.exp(-(scores**2) / 2 - log_ndtr(scores)) / np.sqrt(2 * np.pi)
    narrowing = np.clip(shifts * (shifts + scores), 0, 0.999)
    wanted = narrowing / (1 - narrowing) / variances
    wanted_pulls = wanted * means + signs * shifts / (1 - narrowing) / np.sqrt(variances)
    return np.maximum(0.4 * precisions + 0.6 * wanted, 1e-4), 0.4 * pulls + 0.6 * wanted_pulls
