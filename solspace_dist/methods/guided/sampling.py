"""Where to spend real evaluations."""

import numpy as np

from ...arrays import Floats
from ...geometry.space import Space
from ..room import Room
from .ascent import LogOdds

REACH = 0.5  # how far beyond a block designs are drawn, in units of its thickness
_AT_WISHES = 0.3  # of the uniform designs have a block at a point that it must contain
_UNIFORM_SHARE = 0.25
_CANDIDATES_PER_DESIGN = 30
_FEWEST_CANDIDATES = 2000


def widened(space: Space, share: float) -> Space:
    """Each block grown by a share of its own thickness."""
    return Space.of(block.grown(share * block.thickness) for block in space.blocks)


def informative(space: Space, room: Room, log_odds: LogOdds, size: int, rng: np.random.Generator) -> Floats:
    """A quarter uniform in the space, to catch what the model misses; the rest where it is least sure.

    Of those, half lie in the space, and half have one block a little outside it, where it would grow.
    """
    uncertain = int((1 - _UNIFORM_SHARE) * size + rng.random())
    count = max(min(_CANDIDATES_PER_DESIGN * size, 100_000), 2 * size, _FEWEST_CANDIDATES)
    inside, beyond = (space.sample(count, rng), widened(space, REACH / len(space.blocks) / 2).sample(count, rng))
    for block, rows in zip(widened(space, REACH).blocks, np.array_split(beyond, len(space.blocks)), strict=True):
        rows[:, block.columns] = block.sample(len(rows), rng)
    uniform = space.sample(size - uncertain, rng)
    for wish in room.wishes:
        picked = rng.random((len(uniform), 1)) < _AT_WISHES / len(room.wishes)
        # A whole design would come up again and again, so each gets one of the wish's blocks only.
        columns = np.array([np.isin(np.arange(space.dimension), own) for own in space.layout if wish.concerns(own)])
        uniform = np.where(picked & rng.choice(columns, len(uniform)) & np.isfinite(wish.point), wish.point, uniform)
    return np.vstack(
        [
            uniform,
            _least_sure(inside, log_odds, uncertain // 2, rng),
            _least_sure(beyond, log_odds, uncertain - uncertain // 2, rng),
        ]
    )


def _least_sure(candidates: Floats, log_odds: LogOdds, size: int, rng: np.random.Generator) -> Floats:
    doubt = np.abs(log_odds(candidates.T))
    shortlist = np.argsort(doubt, kind="stable")[: 2 * size]
    return np.asarray(candidates[rng.permutation(shortlist)[:size]])
