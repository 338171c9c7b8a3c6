"""Where all variables are discrete, designs can come up twice. What is known is not simulated again to learn."""

from collections.abc import Callable

import numpy as np

from ...arrays import Floats, Ints
from ..evidence import Evidence
from ..room import Room
from .ascent import LogOdds

_CERTAIN = 40.0  # log-odds
_TRIES = 3  # to get designs of the kind that is wanted, before any will do


def unseen(room: Room, evidence: Evidence) -> float:
    """How many different designs are left to try; infinite unless all variables are discrete."""
    if not room.combinations:
        return np.inf
    return _reachable(room) - len(set(_keys(room, evidence.designs[_is_reachable(room, evidence.designs)]).tolist()))


def without_repeats(
    draw: Callable[[int], Floats], size: int, room: Room, evidence: Evidence, rng: np.random.Generator
) -> Floats:
    if not room.combinations:
        return draw(size)
    seen, designs = set(_keys(room, evidence.designs).tolist()), list[Floats]()
    for turn in range(_TRIES + 20):
        more = draw(size * 3**turn) if turn < _TRIES else room.drawn(rng.random((2000, len(room.kinds))), rng)
        more = rng.permutation(more)
        for key, design in zip(_keys(room, more).tolist(), more, strict=True):
            if key not in seen:
                seen.add(key)
                designs.append(design)
        if len(designs) >= size:
            break
    return np.array([*designs, *more][:size])


def overruled(log_odds: LogOdds, room: Room, evidence: Evidence) -> LogOdds:
    """With the outcome in place of the prediction, for designs that were simulated."""
    if not room.combinations:
        return log_odds
    keys, rows = np.unique(_keys(room, evidence.designs), return_inverse=True)
    is_bad = np.bincount(rows, ~evidence.good) > 0

    def known_or_predicted(columns: Floats) -> Floats:
        own = _keys(room, columns.T)
        places = np.searchsorted(keys, own).clip(max=len(keys) - 1)
        return np.where(keys[places] == own, np.where(is_bad[places], _CERTAIN, -_CERTAIN), log_odds(columns))

    return known_or_predicted


def _keys(room: Room, designs: Floats) -> Ints:
    """A number for each design. Past 2 ** 64 of them, two may share one, which costs next to nothing."""
    keys = np.zeros(len(designs), np.uint64)
    for kind, column in zip(room.kinds, designs.T, strict=True):
        keys = keys * np.uint64(kind.steps | 1) + np.minimum(column * kind.steps, kind.steps - 1).astype(np.uint64)
    return keys


def _reachable(room: Room) -> int:
    count = room.combinations
    for block in room.held:
        cells = int(np.prod(room.steps(block.columns)))
        count = count // cells * round(block.size * cells)
    return count


def _is_reachable(room: Room, designs: Floats) -> Ints:
    return np.flatnonzero(
        np.logical_and.reduce([np.ones(len(designs), bool), *(b.contains(designs[:, b.columns]) for b in room.held)])
    )
