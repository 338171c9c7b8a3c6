"""Verdicts as a Gaussian process can learn them: each is the sign of a latent margin.

Expectation propagation (Minka 2001) finds for each a site: a noisy value that says as much about that margin.
"""

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import log_ndtr

from ...arrays import Floats
from ..fitting import cholesky


def sweep(table: Floats, signs: Floats, precisions: Floats, pulls: Floats) -> tuple[Floats, Floats]:
    """One damped sweep. A site has the value pull / precision."""
    inverse_root = dtrtri(cholesky(table, 1 / precisions), lower=True)[0]
    diagonal = (inverse_root**2).sum(axis=0)
    values = pulls / precisions
    # What all the others say of each latent margin, and what its own sign adds to that.
    means = values - inverse_root.T @ (inverse_root @ values) / diagonal
    variances = np.maximum(1 / diagonal - 1 / precisions, 1e-9)
    scores = signs * means / np.sqrt(variances)
    shifts = np.exp(-(scores**2) / 2 - log_ndtr(scores)) / np.sqrt(2 * np.pi)
    narrowing = np.clip(shifts * (shifts + scores), 0, 0.999)
    wanted = narrowing / (1 - narrowing) / variances
    wanted_pulls = wanted * means + signs * shifts / (1 - narrowing) / np.sqrt(variances)
    return np.maximum(0.4 * precisions + 0.6 * wanted, 1e-4), 0.4 * pulls + 0.6 * wanted_pulls
