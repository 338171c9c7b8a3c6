"""The search for the roomiest place. It runs on the models, so it costs no simulation."""

import math
from heapq import nlargest

import numpy as np
from scipy.special import expit

from ...arrays import Floats
from ...geometry.space import Layout, Space
from ..room import START_RADIUS, Room
from ..start import mirrored
from .ascent import LogOdds, ascend
from .survey import FINEST, safest, walkers

_SCOUTS = 96
_SCOUTING = 160  # steps times variables
_PACES = 3.0 ** np.arange(-5, 1)  # at which a scout looks along each axis
_CASES = 5
_RUNNERS = 6
_FINALISTS = 2
_FIRST_HEAT, _FINAL = 16, 30  # iterations of ascent
_BAD_SHARE = 0.04
_STILL_SHRINKING = 0.2  # in log volume
_HOME_ADVANTAGE = 0.03  # in log volume per block; the models know the present place best


def roomiest(given: Space, room: Room, good: Floats, log_odds: LogOdds, rng: np.random.Generator) -> Space:
    """The largest of several spaces: `given`, and others that grow where scouts have found room."""

    def worth(space: Space) -> float:
        # A space that is still too bold would have to shrink in every dimension.
        return space.log_volume + 2 * space.freedom * math.log(good_share(space, log_odds, rng) + 1e-9)

    spaces: list[Space] = []
    for seed in _seeds(good, room, log_odds, rng):
        if not any(space.contains(seed[None])[0] for space in spaces):  # or else it would end up the same
            start = seedling(seed, given.layout, room, log_odds, rng)
            spaces.append(ascend(start, room, log_odds, _BAD_SHARE, _FIRST_HEAT, rng, least_share=0.5))
    finalists = nlargest(_FINALISTS, spaces, worth)
    spaces = nlargest(
        1, [ascend(space, room, log_odds, _BAD_SHARE, _FINAL, rng, least_share=0.5) for space in finalists], worth
    )
    if good_share(given, log_odds, rng) < 0.5:
        return spaces[0]
    home = ascend(given, room, log_odds, _BAD_SHARE, _FINAL, rng)
    return home if worth(home) + _HOME_ADVANTAGE * len(home.blocks) > worth(spaces[0]) else spaces[0]


def seedling(design: Floats, layout: Layout, room: Room, log_odds: LogOdds, rng: np.random.Generator) -> Space:
    """A space about the design that is small enough to be mostly good, or a usual one if the models see none."""
    last = math.inf
    for radius in np.geomspace(0.08, FINEST, 11):
        if good_share(space := room.around(design, radius, layout), log_odds, rng) > 0.8:
            return space
        if space.log_volume > last - _STILL_SHRINKING:  # the wishes let it get no smaller
            break
        last = space.log_volume
    return room.around(design, START_RADIUS, layout)


def good_share(space: Space, log_odds: LogOdds, rng: np.random.Generator) -> float:
    return float((log_odds(space.sample(1500, rng).T) < 0).mean())


def nearest(designs: Floats, point: Floats) -> Floats:
    return np.asarray(designs[np.linalg.norm(designs - point, axis=1).argmin()])


def _seeds(good: Floats, room: Room, log_odds: LogOdds, rng: np.random.Generator) -> list[Floats]:
    """The roomiest scouts, each well apart from those before it, and a design that is known to be good."""
    log_odds = _whatever_is_held(room, log_odds, rng)
    crowd = walkers(good, room, log_odds, 2 * _SCOUTS, rng)
    known = nearest(safest(good, log_odds, len(good) // 2 + 1), crowd.mean(axis=0))
    scouts, elbow_room = _scouted(np.vstack([crowd[:_SCOUTS], known]), log_odds, rng)
    seeds, apart = [known], np.full(len(scouts), np.inf)
    for _ in range(_RUNNERS - 1):
        seeds.append(scouts[(elbow_room + scouts.shape[1] / 3 * np.log(np.minimum(apart, 0.5) + 1e-9)).argmax()])
        apart = np.minimum(apart, np.abs(scouts - seeds[-1]).max(axis=1))
    return seeds


def _whatever_is_held(room: Room, log_odds: LogOdds, rng: np.random.Generator) -> LogOdds:
    """The worst odds over a few draws of all that a space cannot choose, so that no seed owes its room to luck."""
    cases = room.drawn(np.full((_CASES, len(room.kinds)), np.nan), rng)
    for k, wish in enumerate(room.wishes):
        rows = (np.arange(_CASES) % len(room.wishes) == k)[:, None] | np.isnan(cases)
        cases = np.where(np.isfinite(wish.point) & rows, wish.point, cases)
    if not (given := [k for k in room.varying if np.isfinite(cases[0, k])]):
        return log_odds

    def worst(columns: Floats) -> Floats:
        odds, columns = np.full(columns.shape[1], -np.inf), columns.copy()
        for case in np.unique(cases[:, given], axis=0):
            columns[given] = case[:, None]
            odds = np.maximum(odds, log_odds(columns))
        return odds

    return worst


def _scouted(scouts: Floats, log_odds: LogOdds, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Each scout moves wherever it has more room: toward the middle of its chords, or by a leap in a few variables."""
    count, dimension = scouts.shape
    room, middles = _room(scouts, log_odds)
    for step in range(min(max(_SCOUTING // dimension, 4), 24)):
        trials = scouts + rng.random((count, 1)) * (middles - scouts)
        if step % 3:
            leaps = _leaps(scouts, rng)
            is_good = log_odds(leaps.reshape(-1, dimension).T).reshape(len(leaps), count) < 0
            trials = leaps[is_good.argmax(axis=0), np.arange(count)]
        trial_room, trial_middles = _room(trials, log_odds)
        better = trial_room > room
        scouts[better], room[better], middles[better] = trials[better], trial_room[better], trial_middles[better]
    return scouts, room


def _leaps(scouts: Floats, rng: np.random.Generator) -> Floats:
    """Several for each scout: a few of its values are drawn anew, or are taken from another scout."""
    shape = (8, *scouts.shape)
    others = scouts[rng.integers(len(scouts), size=shape[:2])]
    targets = np.where(rng.random((*shape[:2], 1)) < 0.5, rng.random(shape), others)
    changed = rng.random(shape).argsort(axis=2) < rng.integers(1, 4, (*shape[:2], 1))
    return mirrored(np.where(changed, targets, scouts))


def _room(designs: Floats, log_odds: LogOdds) -> tuple[Floats, Floats]:
    """The log of the product of the good chords along the axes through each design, and the chords' middles."""
    count, dimension = designs.shape
    offsets = np.array([-1, 1])[:, None] * _PACES
    ends = np.clip(designs.T[:, None, None] + offsets[..., None], 0, 1)  # by axis, side, pace and design
    own, reach = log_odds(designs.T), np.empty((dimension, 2, count))
    for axis in range(dimension):
        columns = np.tile(designs.T.astype(np.float32), offsets.size)
        columns[axis] = ends[axis].ravel()
        odds = np.concatenate([np.broadcast_to(own, (2, 1, count)), log_odds(columns).reshape(2, -1, count)], axis=1)
        lengths = np.concatenate([np.zeros((2, 1, count)), np.abs(ends[axis] - designs[:, axis])], axis=1)
        before, after = odds[:, :-1].clip(-1e6, -1e-9), odds[:, 1:].clip(0, 1e6)
        crossings = lengths[:, :-1] + np.diff(lengths, axis=1) * before / (before - after)
        reach[axis] = np.where(odds[:, 1:] > 0, crossings, lengths[:, -1:]).min(axis=1)
    chords = reach.sum(axis=1) + 1e-12
    room = np.log(chords).sum(axis=0) + dimension / 2 * np.log(expit(-own / 2) + 1e-12)
    return room, designs + (reach[:, 1] - reach[:, 0]).T / 2
