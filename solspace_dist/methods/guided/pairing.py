"""Choosing the pairs of variables that gain most from a polygon."""

import math
from itertools import combinations

import numpy as np
from scipy import ndimage
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array
from scipy.special import expit

from ... import limits
from ...arrays import Flags, Floats
from ...geometry.blocks import Block, Interval, Polygon
from ...geometry.rings import resized
from ...geometry.space import Space
from ...geometry.stack import SLICES, Stack
from ..plan import Pairing
from ..room import Room
from .ascent import LogOdds

_CELLS = 24
_EVALUATIONS = 6_000_000  # of the model, over all pairs
_REACH = 1.5  # how far beyond the box to look, in units of its width
_LEAST_GAIN = 1.02


def choose_pairs(box: Space, room: Room, log_odds: LogOdds, rng: np.random.Generator) -> Pairing:
    """The disjoint pairs with the largest product of gains.

    A pair's gain is the area of its plane in which designs are mostly good, with the other variables
    uniform in `box`, over the area of the largest rectangle in that region.
    """
    pairs = list(combinations((k for k in range(box.dimension) if k not in room.held_columns), 2))
    pairs = [pair for pair in pairs if math.prod(room.steps(pair)) <= limits.COMBINATIONS]
    if not pairs:
        return ()
    others = box.sample(int(np.clip(_EVALUATIONS // (len(pairs) * _CELLS**2), 4, 64)), rng)
    gains = np.array([_gain(pair, box, others, log_odds) for pair in pairs])
    uses = csc_array((np.ones(2 * len(pairs)), (np.ravel(pairs), np.repeat(np.arange(len(pairs)), 2))))
    chosen = milp(
        -np.log(gains / _LEAST_GAIN),
        constraints=LinearConstraint(uses, ub=1),
        integrality=np.ones(len(pairs)),
        bounds=Bounds(0, 1),
    ).x
    return tuple((*pair, round(float(gain), 3)) for pair, gain, x in zip(pairs, gains, chosen, strict=True) if x > 0.5)


def regrouped(box: Space, pairing: Pairing, room: Room) -> Space:
    """The same box, with one block for each pair."""
    (low, high), pairs = box.bounding_box, [(i, j) for i, j, _ in pairing]
    others = [block for block in box.blocks if not any(block.columns[0] in pair for pair in pairs)]
    blocks: list[Block] = []
    for pair in room.around((low + high) / 2, 0.01, pairs).blocks:
        i, j = pair.columns
        if isinstance(pair, Stack):
            stack = Stack.along(Interval.between(j, low[j], high[j]), SLICES * [Interval.between(i, low[i], high[i])])
            blocks.append(stack.snapped(room.steps((i, j))) if pair.steps else stack)
        else:
            ring = np.array([[low[i], low[j]], [high[i], low[j]], [high[i], high[j]], [low[i], high[j]]])
            blocks.append(Polygon((i, j), resized(ring, room.vertices)))
    return room.honoured(Space.of(blocks + others))


def _gain(pair: tuple[int, int], box: Space, others: Floats, log_odds: LogOdds) -> float:
    low, high = box.bounding_box[:, pair]
    start, stop = np.clip([low - _REACH * (high - low), high + _REACH * (high - low)], 0, 1)
    ticks = start + (np.arange(_CELLS)[:, None] + 0.5) / _CELLS * (stop - start)
    grid = np.reshape(np.meshgrid(*ticks.T, indexing="ij"), (2, -1))
    columns = np.tile(others.T.astype(np.float32), _CELLS**2)
    columns[list(pair)] = np.repeat(grid, len(others), axis=1)
    rates = expit(log_odds(columns)).reshape(_CELLS, _CELLS, -1).mean(axis=2)
    gains = []
    for level in (0.1, 0.25, 0.5):  # several, to even out the grid's steps
        regions, count = ndimage.label(rates <= max(level, rates.min()), np.ones((3, 3)))
        region = regions == 1 + np.bincount(regions.ravel(), minlength=count + 1)[1:].argmax()
        gains.append(region.sum() / _largest_rectangle(region))
    return float(np.exp(np.log(gains).mean()))


def _largest_rectangle(region: Flags) -> int:
    largest = 1
    for top in range(len(region)):
        solid = np.logical_and.accumulate(region[top:], axis=0)  # columns that are filled from `top` down to each row
        filled = solid.cumsum(axis=1)
        widths = (filled - np.maximum.accumulate(np.where(solid, 0, filled), axis=1)).max(axis=1)
        largest = max(largest, int((widths * np.arange(1, len(widths) + 1)).max()))
    return largest
