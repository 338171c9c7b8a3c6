"""Whether bad designs keep company, or strike at random wherever a design lies."""

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Flags, Floats

_NEIGHBOURS = 6
_SHUFFLES = 200
_BY_CHANCE = 0.03


def are_clustered(columns: Floats, bad: Flags, rng: np.random.Generator) -> bool:
    """Whether more bad designs are neighbours than chance would make them, by shuffling the verdicts."""
    points = columns.T / (columns.std(axis=1) + 1e-12)
    others = KDTree(points).query(points, list(range(2, min(_NEIGHBOURS + 1, len(bad)) + 1)))[1]
    verdicts = np.vstack([bad, rng.permuted(np.tile(bad, (_SHUFFLES, 1)), axis=1)])
    alike = (verdicts[:, others] & verdicts[..., None]).sum(axis=(1, 2))
    return bool(np.mean(alike[1:] >= alike[0]) < _BY_CHANCE)
