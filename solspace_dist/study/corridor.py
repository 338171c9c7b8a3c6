"""Limits that vary along another output: lists of points, linear between them. Beyond its ends one sets no limit."""

import math
from itertools import pairwise
from numbers import Real

import numpy as np

from .. import limits
from ..arrays import Floats

Corridor = tuple[tuple[float, float], ...]

# Positions are the same within this share. Solvers print few digits, and a thousand steps of 0.0001 do not make 0.1.
_ROUNDING = 1e-6


def parse_corridor(given: object) -> Corridor:
    """Raises ValueError, with the cause."""
    rows = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(rows, list | tuple) or len(rows) < 2:
        raise ValueError(f"a corridor is a list of two or more points, such as [[0, 24], [0.1, 30]], got {rows!r:.80}")
    if len(rows) > limits.ENTRIES:
        raise ValueError(f"the corridor has {len(rows):,} points, and the limit is {limits.ENTRIES:,}")
    points = tuple(map(_point, rows))
    for (before, _), (after, _) in pairwise(points):
        if after <= before:
            raise ValueError(
                f"the points of a corridor must rise, but {after:g} follows {before:g}. "
                "For a step, put two points close together"
            )
    return points


def limits_at(limit: float | Corridor, positions: Floats) -> Floats:
    """NaN where there is none."""
    if not isinstance(limit, tuple):
        return np.full(positions.shape, limit)
    places, heights = np.transpose(limit)
    first, last = _widened(places[0], places[-1])
    return np.where((positions >= first) & (positions <= last), np.interp(positions, places, heights), np.nan)


def worded(limit: float | Corridor) -> str:
    """Such as "24", or "24 to 36" for a corridor's least and greatest limit."""
    heights = [height for _, height in limit] if isinstance(limit, tuple) else [limit]
    return " to ".join(dict.fromkeys(f"{height:g}" for height in (min(heights), max(heights))))


def crossing(lower: float | Corridor, upper: float | Corridor) -> float | None:
    """A position at which no value could meet both."""
    places = np.array([place for limit in (lower, upper) if isinstance(limit, tuple) for place, _ in limit])
    crossed = places[limits_at(lower, places) > limits_at(upper, places)]
    return float(crossed.min()) if len(crossed) else None


def shortfall(corridor: Corridor, positions: Floats) -> str:
    """How a curve with these positions fails to span the corridor. Empty if it does span it.

    Many solvers print nothing before their first step, so a curve may begin that much late.
    """
    first = corridor[0][0]
    last = corridor[-1][0]
    lowest, highest = _widened(positions.min(), positions.max())
    first_step = positions[1] - positions[0] if len(positions) > 1 else 0.0
    before_it = positions[0] - first_step * (1 + _ROUNDING)
    span = f"runs from {positions.min():.7g} to {positions.max():.7g}, but the corridor from {first:g} to {last:g}"
    if min(lowest, before_it) > first or max(highest, before_it) < last:
        return span
    if np.isnan(limits_at(corridor, positions)).all():
        return f"has no point from {first:g} to {last:g}, where the corridor lies"
    return ""


def _widened(first: float, last: float) -> tuple[float, float]:
    """By a share of each end, but never of more than their distance: a time stamp is far from zero."""
    return first - _ROUNDING * min(abs(first), last - first), last + _ROUNDING * min(abs(last), last - first)


def _point(row: object) -> tuple[float, float]:
    pair = row.tolist() if isinstance(row, np.ndarray) else row
    if isinstance(pair, list | tuple) and len(pair) == 2 and all(map(_is_a_number, pair)):
        return float(pair[0]), float(pair[1])
    raise ValueError(f"each point of a corridor is a pair of finite numbers, such as [0.1, 30], got {pair!r:.80}")


def _is_a_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
