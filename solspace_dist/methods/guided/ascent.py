"""The most volume at a given share of bad designs, according to a model.

At the optimum, the bad rate with one block's point on its boundary, and all others uniform, is the
same along every free boundary. That rate is the price of volume; it is steered until the space as a
whole has the wanted bad share.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import expit

from ...arrays import Floats
from ...geometry.space import Space
from ...geometry.stack import Stack
from ..room import Room
from .outline import Outline
from .slices import outline_of

LogOdds = Callable[[Floats], Floats]  # of a bad design, for designs given as columns

_STEPS = (0.1, 0.015)  # at first and at last, as shares of a block's thickness
_POOL_SIZES = (1000, 4000)
_BAD_IN_POOL = 16  # fewer would make the price too noisy
_PROBES_PER_POOL = 1.6  # in each iteration, over all blocks
_EVEN_RANKS = 0.03  # the riskiest share of a pool, within which all are drawn about equally often
_FINAL_POOL = 60_000
_REMESH_EVERY = 4  # iterations
_SETTLING = 0.75  # the share of the iterations after which boundaries only move
_FENCE_RATE = 5  # times the price: as bad as it seems beyond the fence
_PRICE_RANGE = (1.2, 40)  # times the bad share
_PRICE_PACE = 0.25  # quicker steering would follow the pool's noise
_RUNAWAY = 8  # times the bad share at the start
_HOLES_EVERY = 9  # iterations
_SUSPECTS = 8  # bad designs that are examined for a hole
_CONTEXTS = 128
_HOLE_DEPTH = 0.08


def ascend(
    space: Space,
    room: Room,
    log_odds: LogOdds,
    bad_share: float,
    iterations: int,
    rng: np.random.Generator,
    fence: Space | None = None,
    least_share: float = 0.0,
) -> Space:
    """Move the boundaries, within `fence`. No block shrinks below `least_share` of its size, or gives up a wish."""
    outlines, cores = [outline_of(block) for block in space.blocks], [room.cores(block) for block in space.blocks]
    if not any(outline.sides for outline in outlines):
        return space
    pool_size = int(np.clip(_BAD_IN_POOL / bad_share, *_POOL_SIZES))
    steady_price, shares = 4 * bad_share, []
    for iteration, step in enumerate(np.geomspace(*_STEPS, iterations)):
        pool = _Pool(Space.of(outline.block for outline in outlines), log_odds, bad_share, pool_size, rng)
        shares.append(pool.bad_share)
        per_side = _probes_per_side([outline.sides for outline in outlines], pool_size)
        slack = (pool.goal - pool.bad_share) / (pool.goal + pool.bad_share)
        steady_price = min(
            max(steady_price * math.exp(_PRICE_PACE * slack), _PRICE_RANGE[0] * pool.goal),
            _PRICE_RANGE[1] * pool.goal,
            0.9,
        )
        # Giving up a boundary that is better than the average would only make the space worse.
        price = min(max(steady_price * np.exp(slack), pool.bad_share), 0.95)
        if pool.bad_share > 2 * pool.goal and iteration % _HOLES_EVERY == 0 and iteration < _SETTLING * iterations:
            _open_deepest_hole(outlines, pool, rng)
        for k, outline in enumerate(outlines):
            if not outline.sides:
                continue
            probes, before = outline.probes(per_side, rng), outline.block
            rates = pool.rates_with(before.columns, probes, rng)
            if fence and not (isinstance(before, Stack) and before.steps):  # a new slice may lie anywhere
                rates[~fence.blocks[k].contains(probes.clip(1e-9, 1 - 1e-9))] += _FENCE_RATE * price
            outline.move(rates, price, step)
            if outline.block.size < min(least_share * space.blocks[k].size, before.size):
                outline.block = before
            if iteration % _REMESH_EVERY == _REMESH_EVERY - 1 and iteration < _SETTLING * iterations:
                outline.remesh()
                outline.sprout(partial(pool.mean_rates_with, before.columns), price, room, rng)
            for core in cores[k]:
                outline.block = core.kept_by(outline.block, rng)
    if shares[-1] > _RUNAWAY * max(shares[0], pool.goal):  # where all is bad, no edge knows the way back
        return space
    return room.honoured(Space.of(outline.block for outline in outlines).tidied())


def _probes_per_side(sides: list[int], pool_size: int) -> int:
    most = 32 if len(sides) == 1 else pool_size // 20  # a single block has no others to average over
    return int(
        max(min(max(_PROBES_PER_POOL * pool_size / sum(sides), pool_size / 150), most, 1.5 * pool_size / max(sides)), 1)
    )


def _open_deepest_hole(outlines: list[Outline], pool: "_Pool", rng: np.random.Generator) -> None:
    """A bad region that a block surrounds is invisible from its boundary."""
    suspects = pool.bad_designs(_SUSPECTS, rng)
    holes = []
    for outline in outlines if len(suspects) else []:
        points = suspects[:, outline.block.columns]
        there = pool.mean_rates_with(outline.block.columns, points)
        at_edge = pool.mean_rates_with(outline.block.columns, outline.nearest_edge_points(points))
        depths = there - 2 * np.maximum(at_edge, pool.bad_share)
        holes.append((depths.max(), outline, points[depths.argmax()]))
    if holes and (deepest := max(holes, key=lambda hole: hole[0]))[0] > _HOLE_DEPTH:
        deepest[1].open_up(deepest[2])


def settle(space: Space, log_odds: LogOdds, bad_share: float, rng: np.random.Generator) -> Space:
    """Move every free boundary by the same share, to take the ascent's noise out of the bad share."""
    insets = np.concatenate([-np.geomspace(0.02, 0.001, 8), [0], np.geomspace(0.001, 0.3, 28)])
    outer = space.inset(insets[0])
    designs = outer.sample(_FINAL_POOL, rng)
    chances = expit(log_odds(designs.T))
    goal = _attainable(bad_share, chances)
    # Only the risky designs need to be looked at: the volume says how many there are in all.
    risky = chances > 0.02 * goal
    for inset in insets:
        trial = space.inset(inset)
        inside = chances[risky] @ trial.contains(designs[risky])
        if inside <= goal * len(designs) * np.exp(trial.log_volume - outer.log_volume):
            return trial
    return space


def _attainable(bad_share: float, chances: Floats) -> float:
    """Where even the safest designs are bad more often than that, shrinking would gain nothing."""
    return min(
        max(bad_share, 1.1 * float(np.partition(chances, len(chances) // 20)[len(chances) // 20]) + bad_share / 2), 0.5
    )


class _Pool:
    """Uniform designs that stand for "the other blocks". Risky ones are drawn more often, and weigh less."""

    def __init__(self, space: Space, log_odds: LogOdds, bad_share: float, size: int, rng: np.random.Generator) -> None:
        self._log_odds = log_odds
        columns = space.sample(size, rng).T.astype(np.float32)
        odds = log_odds(columns)
        self._uniform, self._odds = columns, odds
        chances = expit(odds)
        self.bad_share, self.goal = float(chances.mean()), _attainable(bad_share, chances)
        # The density falls as 1 / (rank + _EVEN_RANKS).
        offsets = _EVEN_RANKS * (1 + 1 / _EVEN_RANKS) ** rng.random(2 * size)
        ranks = np.minimum((size * (offsets - _EVEN_RANKS)).astype(int), size - 1)
        self._columns = columns.take(np.argsort(-odds)[ranks], axis=1)
        self._weights = offsets * np.log1p(1 / _EVEN_RANKS) if len(space.blocks) > 1 else np.ones(len(ranks))

    def bad_designs(self, most: int, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.permutation(self._uniform[:, self._odds > 0].T)[:most], dtype=float)

    def mean_rates_with(self, variables: tuple[int, ...], points: Floats) -> Floats:
        columns = np.tile(self._uniform[:, :_CONTEXTS], len(points))
        columns[list(variables)] = np.repeat(points.T, _CONTEXTS, axis=1)
        return np.asarray(expit(self._log_odds(columns)).reshape(len(points), -1).mean(axis=1))

    def rates_with(self, variables: tuple[int, ...], points: Floats, rng: np.random.Generator) -> Floats:
        """For each point, an unbiased estimate of the bad rate with the block's variables set to it."""
        others = (rng.integers(len(self._weights)) + np.arange(len(points))) % len(self._weights)
        columns = self._columns.take(others, axis=1)
        columns[list(variables)] = points.T
        return np.asarray(expit(self._log_odds(columns)) * self._weights[others])
