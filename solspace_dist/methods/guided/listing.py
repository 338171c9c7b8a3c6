"""From blocks that move freely to blocks that list legal values."""

import math

import numpy as np
from scipy.special import expit

from ...arrays import Floats
from ...geometry.blocks import Block
from ...geometry.cells import Cells, middles
from ...geometry.held import Held
from ...geometry.space import Space
from ...geometry.stack import Stack
from ..room import Room
from .ascent import LogOdds

_EVALUATIONS = 400_000  # of the models, for one block
_MOST_CONTEXTS = 3000
_REACH = 0.5  # how far beyond a block cells are considered, in units of its thickness
_HIGHEST_PRICE = 30  # times the bad share: a cell that is bad more often never pays


def listed(space: Space, room: Room, log_odds: LogOdds, bad_share: float, rng: np.random.Generator) -> Space:
    """Each discrete variable takes whole values. In a mixed block, the continuous ones can then move once more."""
    blocks = list(space.blocks)
    for k, block in enumerate(blocks):
        steps = room.steps(block.columns)
        if isinstance(block, Held) or not any(steps):
            continue
        if isinstance(block, Stack) and not all(steps):
            blocks[k] = block.snapped(steps)
        else:
            blocks[k] = _cells(block, tuple(steps), Space.of(blocks), log_odds, bad_share, rng)
    return room.honoured(Space.of(blocks))


def _cells(
    block: Block, steps: tuple[int, ...], space: Space, log_odds: LogOdds, bad_share: float, rng: np.random.Generator
) -> Cells:
    """The cells in and near the block, ranked by their bad rate with all other blocks uniform."""
    points = middles(np.arange(math.prod(steps)), steps)
    near = block.grown(max(_REACH * block.thickness, 1 / min(steps))).contains(points)
    near[np.linalg.norm(points - block.sample(1, rng), axis=1).argmin()] = True
    cells = np.flatnonzero(near)
    rates = _rates(points[cells], block.columns, space, log_odds, rng)
    order = np.lexsort((~block.contains(points[cells]), rates))
    affordable = max(int((rates < min(_HIGHEST_PRICE * bad_share, 0.5)).sum()), 1)
    count = max(round(block.size * math.prod(steps)), int((rates < bad_share).sum()), 1)
    return Cells(block.columns, steps, cells[order[:affordable]], min(count, affordable))


def _rates(
    points: Floats, variables: tuple[int, ...], space: Space, log_odds: LogOdds, rng: np.random.Generator
) -> Floats:
    contexts = space.sample(min(max(_EVALUATIONS // len(points), 1), _MOST_CONTEXTS), rng).T.astype(np.float32)
    columns = np.tile(contexts, len(points))
    columns[list(variables)] = np.repeat(points.T, contexts.shape[1], axis=1)
    return np.asarray(expit(log_odds(columns)).reshape(len(points), -1).mean(axis=1))
