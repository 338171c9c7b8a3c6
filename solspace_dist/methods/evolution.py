"""The least of a cheap function that may have kinks and steps, as the worst of several models has."""

from collections.abc import Callable

import numpy as np
import scipy

from ..arrays import Floats

POPULATION = 48


def minimised(
    cost: Callable[[Floats], Floats], starts: Floats, box: Floats, generations: int, rng: np.random.Generator
) -> Floats:
    """The best point in the box, by differential evolution from the best of the `starts`. Points are rows."""
    starts = starts.clip(*box)
    population = starts[np.argsort(cost(starts), kind="stable")[:POPULATION]]
    found = scipy.optimize.differential_evolution(
        lambda columns: cost(columns.T),
        box.T,
        strategy="randtobest1bin",
        maxiter=generations,
        tol=0,
        atol=1e-5,
        recombination=0.9,
        seed=rng,
        polish=False,
        init=population,
        updating="deferred",
        vectorized=True,
    )
    return np.asarray(found.x)
