"""The most volume at a given share of bad designs, by stochastic gradient ascent on the boundaries."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import expit

from ....arrays import Floats, LogOdds
from ....geometry.covering import covering
from ....geometry.space import Space
from .aim import Aim
from .outlines import Bounds, Outline
from .slices import outline_of
from .stepping import Stepping


@dataclass(frozen=True)
class Ascent:
    """Let P be the bad share, and r(x) that share with one block's point fixed at x. With the Lagrange multiplier L,
    the optimum has r = P + weight / L all along every free boundary. That value is the threshold T. So a boundary moves
    out in proportion to the profit (T - r) / T. It is linear in r, so noisy estimates of r do not bias the result.

    T follows the mean of r on the free boundaries, raised or lowered as P is below or above its aim. It never falls
    so low that a per cent of width would be given up for less than a per cent of P.

    steps: at first and at last, as shares of a block's thickness.
    bad_in_pool: each iteration draws enough uniform designs to expect so many bad ones, within `pool_sizes`.
    probes: on the boundaries, in each iteration, for each design of the pool, if there are two blocks.
    least_probes: on each side. A triple has hundreds of sides, and with fewer they would jitter and waste volume.
    riskiest: the share of the pool within which all stand for "the other blocks" about equally often.
    remesh_every: so many iterations.
    settling: the share of the iterations after which boundaries only move.
    hole: how much likelier designs must be bad at an inner point than at the boundary, for a slit to be cut to it.
    """

    stepping: Stepping = field(default_factory=Stepping)
    steps: tuple[float, float] = (0.1, 0.025)
    bad_in_pool: int = 16
    pool_sizes: tuple[int, int] = (600, 4000)
    probes: float = 1.1
    least_probes: int = 8
    riskiest: float = 0.03
    remesh_every: int = 2
    settling: float = 0.75
    hole: float = 0.08

    def __call__(self, space: Space, aim: Aim, iterations: int, rng: np.random.Generator) -> Space:
        domain = aim.task.domain
        box = np.array([np.minimum(aim.box[0], space.bounding_box[0]), np.maximum(aim.box[1], space.bounding_box[1])])
        outlines = [outline_of(block, Bounds(domain, box, self.stepping)) for block in space.blocks]
        wishes = {outline: domain.wish_boxes(outline.block) for outline in outlines}
        threshold = _Threshold(aim.bad_share, space.freedom)
        size = self.bad_in_pool / aim.bad_share
        for iteration, step in enumerate(np.geomspace(*self.steps, iterations)):
            is_settling = iteration >= self.settling * iterations
            if is_settling:
                for outline in outlines:
                    outline.round_off()
            moving = [outline for outline in outlines if outline.sides]
            if not moving:
                break
            pool = _Pool(outlines, aim.log_odds, int(np.clip(size, *self.pool_sizes)), self.riskiest, rng)
            per_side = self._per_side(pool.size, sum(outline.sides for outline in moving), len(outlines))
            points, free = zip(*(outline.probes(per_side, rng) for outline in moving), strict=True)
            rates = pool.rates(list(zip(moving, points, strict=True)), rng)
            weights = np.array([aim.weight(outline.block) for outline in moving])
            may_shrink = Space.of(outline.block for outline in outlines).log_volume > aim.least_log_volume
            limits = threshold.updated(
                pool.bad_share, [own[rows] for own, rows in zip(rates, free, strict=True)], weights, may_shrink
            )
            for outline, own, limit in zip(moving, rates, limits, strict=True):
                outline.shift(outline.shifts_for((limit - own) / threshold.scale, step))
                if iteration % self.remesh_every == 1 and not is_settling:
                    outline.remesh(partial(pool.profits, outline, threshold.value), rng)
            if iteration % (4 * self.remesh_every) == 0 and pool.bad_share > 2 * aim.bad_share and not is_settling:
                self._open_deepest_hole(moving, pool, rng)
            for outline in moving:
                for wish in wishes[outline]:
                    outline.block = wish.kept_by(outline.block, rng)
                floor = domain.floor_of(outline.block.columns)
                if floor:
                    outline.block = covering(outline.block, floor)
        return domain.honoured(Space.of(outline.block for outline in outlines).tidied())

    def _per_side(self, pool: int, sides: int, blocks: int) -> int:
        """The more blocks there are, the less each one sways r, and the more probes it takes to tell.

        One alone decides it.
        """
        wanted = math.ceil(self.probes * pool * math.sqrt(blocks - 0.9) / sides)
        return max(min(wanted, pool // 20), self.least_probes)

    def _open_deepest_hole(self, outlines: list[Outline], pool: "_Pool", rng: np.random.Generator) -> None:
        """A bad region that a block surrounds is invisible from its boundary."""
        suspects = pool.bad_designs(self.bad_in_pool // 2, rng)
        holes = []
        for outline in outlines if len(suspects) else []:
            points = suspects[:, outline.block.columns]
            there, at_edge = np.split(
                pool.mean_rates(outline, np.vstack([points, outline.nearest_edge_points(points)])), 2
            )
            depths = there - 2 * np.maximum(at_edge, pool.bad_share)
            holes.append((depths.max(), outline, points[depths.argmax()]))
        if not holes:
            return
        depth, outline, point = max(holes, key=lambda hole: hole[0])
        if depth > self.hole:
            outline.open_up(point)


class _Threshold:
    """Steers T. Its running means forget half in each iteration."""

    def __init__(self, aim: float, freedom: int) -> None:
        self._aim = aim
        self._freedom = freedom
        self._bad_share = math.nan
        self._rate = math.nan
        self._correction = 1.0
        self.value = aim

    @property
    def scale(self) -> float:
        """Of profits: T itself, unless the boundaries are far worse than that."""
        return max(self.value, self._rate)

    def updated(self, bad_share: float, free_rates: list[Floats], weights: Floats, may_shrink: bool) -> Floats:
        """The threshold of each block."""
        is_free = np.array([len(rates) > 0 for rates in free_rates])
        rate = float(np.mean([rates.mean() for rates in free_rates if len(rates)])) if is_free.any() else self.value
        self._bad_share, self._rate = np.nanmean([[bad_share, rate], [self._bad_share, self._rate]], axis=0)
        slack = max((self._aim - bad_share) / max(self._aim, self._bad_share), -1 * may_shrink)
        # A boundary that a wish holds in bad designs raises the mean rate for good.
        self._correction = float(np.clip(self._correction * math.exp(slack / 8), 1 / 4, 1))
        excess = max(self._rate - self._bad_share, 0) * self._correction * (1 + slack)
        self.value = min(max(self._bad_share + max(excess, self._bad_share / self._freedom), self._aim), 0.95)
        weights = weights / weights[is_free if is_free.any() else slice(None)].mean()
        # All probes of an iteration share the luck of its pool, so T takes that over as well.
        return np.asarray(self.value + (weights - 1) * max(self.value - self._bad_share, 0) + rate - self._rate)


class _Pool:
    """Uniform designs that stand for "the other blocks", by importance sampling: risky ones count more often."""

    def __init__(
        self, outlines: list[Outline], log_odds: LogOdds, size: int, riskiest: float, rng: np.random.Generator
    ) -> None:
        self._log_odds = log_odds
        self.size = size
        self._uniform = np.empty((sum(len(outline.block.columns) for outline in outlines), size), np.float32)
        for outline in outlines:
            self._uniform[list(outline.block.columns)] = outline.sample(size, rng).T
        self._odds = log_odds(self._uniform)
        self.bad_share = float(expit(self._odds).mean())
        # The density falls as 1 / (rank + riskiest). Any run of the golden-ratio sequence is spread evenly.
        evenly = (rng.random() + np.arange(size) * (math.sqrt(5) - 1) / 2) % 1
        offsets = riskiest * (1 + 1 / riskiest) ** evenly
        self._rows = np.argsort(-self._odds)[np.minimum((size * (offsets - riskiest)).astype(int), size - 1)]
        self._weights = offsets * np.log1p(1 / riskiest) if len(outlines) > 1 else np.ones(size)

    def bad_designs(self, most: int, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.permutation(self._uniform[:, self._odds > 0].T)[:most], dtype=float)

    def rates(self, probes: list[tuple[Outline, Floats]], rng: np.random.Generator) -> list[Floats]:
        """For each point of each block, an unbiased estimate of r."""
        stops = np.cumsum([len(points) for _, points in probes])
        draws = np.arange(stops[-1]) % self.size
        columns = self._uniform.take(self._rows[draws], axis=1)
        for (outline, points), stop in zip(probes, stops, strict=True):
            columns[list(outline.block.columns), stop - len(points) : stop] = points.T
        return np.split(expit(self._log_odds(columns)) * self._weights[draws], stops[:-1])

    def mean_rates(self, outline: Outline, points: Floats, draws: int = 48) -> Floats:
        columns = np.tile(self._uniform[:, self._rows[:draws]], len(points))
        columns[list(outline.block.columns)] = np.repeat(points.T, draws, axis=1)
        return np.average(
            expit(self._log_odds(columns)).reshape(len(points), -1), axis=1, weights=self._weights[:draws]
        )

    def profits(self, outline: Outline, threshold: float, points: Floats) -> Floats:
        return 1 - self.mean_rates(outline, points) / threshold
