"""Shifting and stretching all blocks at once.

Where requirements tie the blocks to each other, as a narrow band on a ratio does, no edge can move far
on its own, and the ascent only creeps. A search over the ends of every variable finds the way along the valley.
"""

from dataclasses import replace

import numpy as np
from cmaes import CMA
from scipy.special import expit

from ...arrays import Floats
from ...geometry.blocks import Cornered
from ...geometry.space import Space
from ..room import Room
from .ascent import LogOdds

_MOST_VARIABLES = 12  # with more, the search gets nowhere in its time
_GENERATIONS, _POPULATION, _FIRST_STEP = 60, 16, 0.04  # a step is in units of the present width
_DESIGNS = 500  # that stand for the space, anew in each generation
_PRICE = 8.0  # of the log of the good share, in log volume; a few per cent are then bad, which so few designs can see
_CLEAR_GAIN = 0.02  # in log volume


def glided(space: Space, room: Room, log_odds: LogOdds, rng: np.random.Generator) -> Space:
    """`space` itself, unless one that is clearly better is found."""
    movable = [b for b in space.blocks if isinstance(b, Cornered) and not any(room.steps(b.columns))]
    free = [column for block in movable for column in block.columns]
    if room.wishes or len(movable) < 2 or len(free) > _MOST_VARIABLES:
        return space
    low, high = space.bounding_box[:, free]

    def moved(step: Floats) -> tuple[Floats, Floats]:
        """The factor and the offset for each variable."""
        shift, stretch = (high - low) * step.reshape(2, -1)
        lower = np.clip(low + shift - stretch / 4, 0, 1 - 1e-9)
        upper = np.clip(high + shift + stretch / 4, lower + 1e-9, 1)
        factor, offset = np.ones(space.dimension), np.zeros(space.dimension)
        factor[free] = (upper - lower) / (high - low)
        offset[free] = lower - factor[free] * low
        return factor, offset

    def worth(steps: list[Floats], count: int) -> Floats:
        factors, offsets = np.array([moved(step) for step in steps]).swapaxes(0, 1)
        designs = factors[:, None] * space.sample(count, rng) + offsets[:, None]
        good = expit(-log_odds(designs.reshape(-1, space.dimension).T)).reshape(len(steps), -1).mean(axis=1)
        return np.asarray(np.log(factors).sum(axis=1) + _PRICE * np.log(good + 1e-4))

    # Stretching on the spot is the ascent's own work, so it does not count as a gain.
    on_the_spot = [np.repeat([0, stretch], len(free)) for stretch in np.linspace(0, 0.6, 7)]
    search = CMA(on_the_spot[0], _FIRST_STEP, seed=int(rng.integers(2**31)), population_size=_POPULATION)
    for _ in range(_GENERATIONS):
        steps = [search.ask() for _ in range(_POPULATION)]
        search.tell(list(zip(steps, -worth(steps, _DESIGNS), strict=True)))
    found, *staying = worth([search.mean, *on_the_spot], 10 * _DESIGNS)
    if found < max(staying) + _CLEAR_GAIN:
        return space
    factor, offset = moved(search.mean)
    return Space.of(
        replace(b, corners=(b.corners * factor[list(b.columns)] + offset[list(b.columns)]).clip(0, 1))
        if isinstance(b, Cornered)
        else b
        for b in space.blocks
    )
