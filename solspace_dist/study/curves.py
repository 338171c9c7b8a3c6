"""One design's array against its requirement. It is judged at the solver's own points, and never interpolated."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Floats
from .corridor import Corridor, limits_at, shortfall
from .extremes import Entry, Extremes, described
from .requirements import Requirement


class Misfit(Exception):
    """The arrays do not fit the study, which says nothing about the design."""


class Undefined(Exception):
    """An array has no number where a limit applies."""


class Incomplete(Exception):
    """A curve does not span its corridor."""


def extremes_of(name: str, requirement: Requirement, values: Mapping[str, Floats]) -> Extremes:
    """`values` are those of all requirements in one design. Raises Misfit, Undefined or Incomplete."""
    entries, positions = curve_of(name, requirement, values)
    for limit in (requirement.min, requirement.max):
        if isinstance(limit, tuple):
            _check_span(name, str(requirement.along), limit, positions)
    if not requirement.has_limit and not np.isfinite(entries).any():
        return Extremes(entries.shape)
    positions = np.broadcast_to(positions, entries.shape)
    low = _nearest(name, requirement, -1, entries, positions)
    high = _nearest(name, requirement, 1, entries, positions)
    return Extremes(entries.shape, low, high)


def curve_of(name: str, requirement: Requirement, values: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """The entries, and their positions: one row for all, one for each entry, or NaN if it is `along` nothing."""
    if requirement.along is None:
        return values[name], np.array(np.nan)
    entries, positions = np.atleast_1d(values[name], values[requirement.along])
    if positions.shape not in (entries.shape, entries.shape[-1:]):
        raise Misfit(
            f"{name} has {described(entries.shape)}, but {requirement.along} has {described(positions.shape)}. "
            f"`along` needs one value of {requirement.along} for each entry along the last axis of {name}"
        )
    return entries, positions


def _check_span(name: str, along: str, corridor: Corridor, positions: Floats) -> None:
    if not np.isfinite(positions).all():
        raise Undefined(f"{along} has an entry that is not a finite number, so {name} cannot be judged")
    for row in positions.reshape(-1, positions.shape[-1]):
        why = shortfall(corridor, row)
        if why:
            raise Incomplete(f"the {along} of {name} {why}")


def _nearest(name: str, requirement: Requirement, sign: int, entries: Floats, positions: Floats) -> Entry:
    limit = requirement.max if sign > 0 else requirement.min
    is_finite = np.isfinite(entries)
    limits = limits_at(0.0 if limit is None else limit, positions)
    counts = is_finite if limit is None else ~np.isnan(limits)

    def entry(flat: int) -> Entry:
        place = tuple(map(int, np.unravel_index(flat, entries.shape)))
        at = float(positions[place]) if np.isfinite(positions[place]) else None
        return Entry(float(entries[place]), None if limit is None else float(limits[place]), place, at)

    undefined = counts & ~is_finite
    if undefined.any():
        first = entry(int(undefined.argmax()))
        raise Undefined(f"{first.located(name, requirement.along)} is not a finite number")
    # Under a level limit, the entries themselves are compared, since a subtraction would round them.
    badness = entries - limits if isinstance(limit, tuple) else entries
    return entry(int(np.where(counts, sign * badness, -np.inf).argmax()))
