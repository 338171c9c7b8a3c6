"""Where to spend real evaluations."""

import numpy as np

from ...arrays import Floats
from ...geometry.space import Space
from ..room import Room
from .ascent import LogOdds

REACH = 0.5  # how far beyond a block designs are drawn, in units of its thickness
_AT_WISHES = 0.5  # of the uniform designs have a block at a point that it must contain
_SHARES = (0.55, 0.35, 0.1)  # unsure inside, unsure outside, uniform
_KEENNESS = (1.3, 3.0)  # inside and outside: the power of its rank by which a surer design is drawn less often
_EVEN_RANKS = 0.02  # the least sure share of the candidates, within which all are drawn about equally often
_CANDIDATES_PER_DESIGN = 30
_FEWEST_CANDIDATES = 2000


def widened(space: Space, share: float) -> Space:
    """Each block grown by a share of its own thickness."""
    return Space.of(block.grown(share * block.thickness) for block in space.blocks)


def informative(space: Space, room: Room, log_odds: LogOdds, size: int, rng: np.random.Generator) -> Floats:
    """Most lie where the models are least sure: in the space, or with one block a little outside, where it would grow.

    Those inside also reach well into what the models trust, and the rest are uniform, to catch confident errors.
    """
    within, without, plain = np.diff((np.cumsum([0, *_SHARES]) * size + rng.random()).astype(int).clip(0, size))
    count = max(min(_CANDIDATES_PER_DESIGN * size, 100_000), 2 * size, _FEWEST_CANDIDATES)
    inside, beyond = (space.sample(count, rng), widened(space, REACH / len(space.blocks) / 2).sample(count, rng))
    for block, rows in zip(widened(space, REACH).blocks, np.array_split(beyond, len(space.blocks)), strict=True):
        rows[:, block.columns] = block.sample(len(rows), rng)
    uniform = space.sample(plain, rng)
    for wish in room.wishes:
        picked = rng.random((len(uniform), 1)) < _AT_WISHES / len(room.wishes)
        # A whole design would come up again and again, so each gets one of the wish's blocks only.
        columns = np.array([np.isin(np.arange(space.dimension), own) for own in space.layout if wish.concerns(own)])
        uniform = np.where(picked & rng.choice(columns, len(uniform)) & np.isfinite(wish.point), wish.point, uniform)
    unsure_inside = _unsure(inside, log_odds, within, _KEENNESS[0], rng)
    return np.vstack([uniform, unsure_inside, _unsure(beyond, log_odds, without, _KEENNESS[1], rng)])


def _unsure(designs: Floats, log_odds: LogOdds, size: int, keenness: float, rng: np.random.Generator) -> Floats:
    ranks = np.abs(log_odds(designs.T)).argsort(kind="stable").argsort() / len(designs)
    return np.asarray(
        designs[np.argsort(rng.exponential(size=len(designs)) * (ranks + _EVEN_RANKS) ** keenness)[:size]]
    )
