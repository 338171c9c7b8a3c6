"""Problems 1 and 2, with the paper's settings. Problem 3 is `fem_problems.heat`."""

import numpy as np
from scipy.spatial import HalfspaceIntersection

from .. import limits
from ..arrays import Floats
from ..errors import InputError
from ..study.problem import Problem

# Each row (a, b, c) is the half-plane a x + b y <= c.
_HALF_PLANES = np.array(
    [
        [1 / 8, 1 / 4, 1],
        [4 / 17, 2 / 17, 1],
        [-1 / 2, 1 / 2, 1],
        [-1 / 2, -1 / 3, -1],
        [-1 / 3, -2 / 3, -1],
        [1, -3 / 2, 1],
    ]
)


def worst_half_plane(designs: Floats) -> Floats:
    a, b, c = _HALF_PLANES.T
    return np.asarray((a * designs[..., :1] + b * designs[..., 1:] - c).max(axis=-1))


def good_hexagon() -> Floats:
    corners = HalfspaceIntersection(_HALF_PLANES * [1, 1, -1], np.array([2.0, 2.0])).intersections
    return np.asarray(corners[np.argsort(np.arctan2(*(corners - 2).T))])


def rosenbrock_sum(designs: Floats) -> Floats:
    x = designs[..., 0::2]
    y = designs[..., 1::2]
    return np.asarray(((1 - x) ** 2 + 100 * (y - x**2) ** 2).sum(axis=-1))


def polygon() -> Problem:
    """Problem 1: the good designs form a hexagon."""
    return Problem(
        worst_half_plane,
        variables={"x1": [0, 4], "x2": [0, 4]},
        requirements={"violation": {"max": 0}},
        groups=[["x1", "x2"]],
        vectorized=True,
        settings={"target_good_share": 0.8, "min_angle": 20},
    )


def rosenbrock(dimension: int = 4) -> Problem:
    """Problem 2, in any even dimension: a curved valley in each pair."""
    if type(dimension) is not int or dimension % 2 or not 2 <= dimension <= limits.VARIABLES:
        raise InputError(f"rosenbrock: dimension must be even, from 2 to {limits.VARIABLES}, got {dimension!r}")
    names = [f"x{k + 1}" for k in range(dimension)]
    return Problem(
        rosenbrock_sum,
        variables={name: [-2, 3 if k % 2 else 2] for k, name in enumerate(names)},
        requirements={"f": {"max": 30 * dimension}},
        groups=[names[k : k + 2] for k in range(0, dimension, 2)],
        vectorized=True,
        settings={"target_good_share": 0.6, "min_angle": 10},
    )
