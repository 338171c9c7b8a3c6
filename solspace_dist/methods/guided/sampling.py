"""Where to spend real evaluations."""

from itertools import combinations, product

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Floats
from ...geometry.space import Layout, Space
from ..evidence import Evidence
from ..room import Room
from .ascent import LogOdds

REACH = 0.5  # how far beyond a block designs are drawn, in units of its thickness
_AT_WISHES = 0.5  # of the remote designs have a block at a point that it must contain
_SHARES = (0.36, 0.3, 0.08, 0.12, 0.14)  # unsure inside, unsure outside, remote, remote in a block, and across two
_KEENNESS = (1.3, 3.0)  # inside and outside: the power of its rank by which a surer design is drawn less often
_EVEN_RANKS = 0.02  # the least sure share of the candidates, within which all are drawn about equally often
_CANDIDATES_PER_DESIGN = 30
_FEWEST_CANDIDATES = 2000
_TRUSTED = -2.0  # log-odds; the safer half of a space always counts as trusted
_FRONTIER = 0.12  # the least sure share of the candidates outside
_MOST_PAIRS = 24  # across blocks, in one round
_MOST_REMOTE = 500  # the work grows with their square, and more would cover the space by chance


def widened(space: Space, share: float) -> Space:
    """Each block grown by a share of its own thickness."""
    return Space.of(block.grown(share * block.thickness) for block in space.blocks)


def informative(
    space: Space, room: Room, log_odds: LogOdds, known: Evidence, size: int, rng: np.random.Generator
) -> Floats:
    """Most lie where the models are least sure: in the space, or with one block a little outside, where it would grow.

    Those inside also reach well into what the models trust, and the rest go to trusted places far from all `known`
    designs or, in a few variables, from all good ones. A limit that no design has met yet would show there first.
    """
    within, without, far, *aside = np.diff((np.cumsum([0, *_SHARES]) * size + rng.random()).astype(int).clip(0, size))
    count = max(min(_CANDIDATES_PER_DESIGN * size, 100_000), 2 * size, _FEWEST_CANDIDATES)
    inside, beyond = (space.sample(count, rng), widened(space, REACH / len(space.blocks) / 2).sample(count, rng))
    for block, rows in zip(widened(space, REACH).blocks, np.array_split(beyond, len(space.blocks)), strict=True):
        rows[:, block.columns] = block.sample(len(rows), rng)
    odds = log_odds(inside.T)
    unsure_inside = _unsure(inside, odds, within, _KEENNESS[0], rng)
    trusted = inside[~(odds > np.fmax(_TRUSTED, np.median(odds)))]
    # A pocket that depends on a few variables spoils a large share, yet lies in no corner of the whole space.
    # Corners across two blocks are always the emptier, so they would leave no turn to the blocks themselves.
    unproven = inside[:0]
    for views, share in zip((space.layout, _pairs_across(space, rng) or space.layout), aside, strict=True):
        proven = np.vstack([known.designs[known.good], unsure_inside, unproven])
        unproven = np.vstack([unproven, _remote(trusted, proven, views, share)])
    others, whole = np.vstack([known.designs, unsure_inside, unproven]), [tuple(range(space.dimension))]
    remote = np.vstack([unproven, _remote(trusted, others, whole, far)])
    for wish in room.wishes:
        picked = rng.random((len(remote), 1)) < _AT_WISHES / len(room.wishes)
        # A whole design would come up again and again, so each gets one of the wish's blocks only.
        columns = np.array([np.isin(np.arange(space.dimension), own) for own in space.layout if wish.concerns(own)])
        remote = np.where(picked & rng.choice(columns, len(remote)) & np.isfinite(wish.point), wish.point, remote)
    # Doubt runs all along a limit, but a space can grow most where no design has been.
    frontier = _unsure(beyond, log_odds(beyond.T), without + round(_FRONTIER * count), _KEENNESS[1], rng)
    return np.vstack([remote, unsure_inside, _remote(frontier, known.designs, space.layout, without)])


def _pairs_across(space: Space, rng: np.random.Generator) -> Layout:
    across = [pair for one, other in combinations(space.layout, 2) for pair in product(one, other)]
    return [across[k] for k in rng.permutation(len(across))[:_MOST_PAIRS]]


def _unsure(designs: Floats, odds: Floats, size: int, keenness: float, rng: np.random.Generator) -> Floats:
    ranks = np.abs(odds).argsort(kind="stable").argsort() / len(designs)
    return np.asarray(
        designs[np.argsort(rng.exponential(size=len(designs)) * (ranks + _EVEN_RANKS) ** keenness)[:size]]
    )


def _remote(designs: Floats, known: Floats, views: Layout, size: int) -> Floats:
    """One by one, the design that is farthest from all known and chosen ones, in the columns of any one view."""
    if not 0 < size <= _MOST_REMOTE:
        return designs[:size]
    designs, chosen = designs[:_FEWEST_CANDIDATES], []
    seen = [_whitened(designs[:, view], known[:, view]) for view in views]
    gaps = np.array([KDTree(others).query(points)[0] for points, others in seen])
    for _ in range(size):
        chosen.append(k := gaps.max(axis=0).argmax())
        gaps = np.minimum(gaps, [np.linalg.norm(points - points[k], axis=1) for points, _ in seen])
    return designs[chosen]


def _whitened(designs: Floats, known: Floats) -> tuple[Floats, Floats]:
    """Both in units of the designs' own scatter."""
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(designs.T)))
    whitening = axes / np.sqrt(np.where(variances > max(1e-12 * variances[-1], 1e-24), variances, np.inf))
    return designs @ whitening, known @ whitening
