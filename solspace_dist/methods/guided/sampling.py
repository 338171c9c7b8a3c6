"""Where to spend real evaluations."""

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Floats, Ints
from ...geometry.blocks import Block
from ...geometry.held import Held
from ...geometry.space import Space
from ..room import Room
from .ascent import LogOdds

REACH = 0.5  # how far beyond a block designs are drawn, in units of its thickness
_AT_WISHES = 0.3  # of the uniform designs have a block at a point that it must contain
_SHARES = (0.35, 0.35, 0.125, 0.175)  # unsure inside, unsure outside, far from good designs, uniform
_TRUSTED = -3.0  # log-odds at which a space would grow
_CANDIDATES_PER_DESIGN = 30
_FEWEST_CANDIDATES = 2000


def widened(space: Space, share: float) -> Space:
    """Each block grown by a share of its own thickness."""
    return Space.of(block.grown(share * block.thickness) for block in space.blocks)


def informative(
    space: Space, room: Room, good: Floats, log_odds: LogOdds, size: int, rng: np.random.Generator
) -> Floats:
    """Most lie where the models are least sure: in the space, or with one block a little outside, where it would grow.

    The others catch what the models get wrong with confidence. They are uniform, or far from all `good` designs.
    """
    within, without, untried, plain = np.diff(
        (np.cumsum([0, *_SHARES]) * size + rng.random()).astype(int).clip(0, size)
    )
    count = max(min(_CANDIDATES_PER_DESIGN * size, 100_000), 2 * size, _FEWEST_CANDIDATES)
    inside, beyond = (space.sample(count, rng), widened(space, REACH / len(space.blocks) / 2).sample(count, rng))
    remoteness = []
    for block, rows in zip(widened(space, REACH).blocks, np.array_split(beyond, len(space.blocks)), strict=True):
        rows[:, block.columns] = block.sample(len(rows), rng)
        remoteness.append(_remoteness(block, rows, good))
    odds, uniform = log_odds(beyond.T), space.sample(plain, rng)
    for wish in room.wishes:
        picked = rng.random((len(uniform), 1)) < _AT_WISHES / len(room.wishes)
        # A whole design would come up again and again, so each gets one of the wish's blocks only.
        columns = np.array([np.isin(np.arange(space.dimension), own) for own in space.layout if wish.concerns(own)])
        uniform = np.where(picked & rng.choice(columns, len(uniform)) & np.isfinite(wish.point), wish.point, uniform)
    unsure_inside = _among_least(np.abs(log_odds(inside.T)), within, 2, rng)
    unsure_beyond = _among_least(np.abs(odds), without, 2, rng)
    familiarity = -np.concatenate(remoteness) * (odds < _TRUSTED)
    familiarity[unsure_beyond] = np.inf
    remote = _among_least(familiarity, untried, 4, rng)
    return np.vstack([uniform, inside[unsure_inside], beyond[unsure_beyond], beyond[remote]])


def _remoteness(block: Block, designs: Floats, good: Floats) -> Floats:
    """From the nearest good design, in the block's own variables and in units of its thickness."""
    if isinstance(block, Held):
        return np.zeros(len(designs))
    gaps = KDTree(good[:, block.columns]).query(designs[:, block.columns])[0]
    return np.asarray(gaps.clip(max=1) / block.thickness)


def _among_least(values: Floats, size: int, choice: int, rng: np.random.Generator) -> Ints:
    """Drawn from a list `choice` times as long, so that they do not all lie in one place."""
    return np.asarray(rng.permutation(np.argsort(values, kind="stable")[: choice * size])[:size])
