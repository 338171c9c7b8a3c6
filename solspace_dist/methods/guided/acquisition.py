"""Where to spend simulations."""

from dataclasses import dataclass, field
from itertools import combinations, product

import numpy as np
import scipy

from ...arrays import Floats
from ...geometry.space import Layout, Space
from .surrogate import Surrogate
from .walkers import Walkers, jostled


@dataclass(frozen=True)
class Acquisition:
    """Uncertainty sampling, plus space filling.

    Candidates are ranked by |log-odds|, which is the U function of AK-MCS (Echard et al. 2011), and drawn with the
    weight (rank + evenness) ** -keenness, the rank being a share. They lie in the space, or have one block a little
    outside it, where it would grow. A limit that no design has met yet would escape that rule. So the rest of a batch
    is maximin: farthest from all good designs, as seen in one block or in a pair of variables across two.

    Before there is a space, the candidates are all that the surrogate calls good in the trust region.

    keenness, evenness: in that formula.
    outside: the share of a batch with a block outside.
    space_filling: the share that is maximin or, before there is a space, heeds no surrogate.
    reach: how far beyond a block candidates lie, in units of its thickness.
    candidates: for each design, but 100 times as many at the least.
    """

    walkers: Walkers = field(default_factory=Walkers)
    keenness: float = 1.5
    evenness: float = 0.02
    outside: float = 0.3
    space_filling: float = 0.3
    reach: float = 0.5
    candidates: int = 25

    def anywhere(self, known: Floats, surrogate: Surrogate, box: Floats, size: int, rng: np.random.Generator) -> Floats:
        """In the trust region `box`. `known` are the best designs so far."""
        domain = surrogate.task.domain
        blind = rng.binomial(size, self.space_filling * 2 / 3)
        count = self.candidates * max(size, 100)
        near = (
            jostled(rng.choice(known, count), box, rng)
            if len(known)
            else rng.uniform(box[0], box[1], (count, box.shape[1]))
        )
        drawn = domain.drawn(np.where(rng.random((count, 1)) < 0.5, near, rng.uniform(box[0], box[1], near.shape)), rng)
        drawn = _allowed(drawn, surrogate)
        if not surrogate.model.fitted and len(drawn) >= size:
            return drawn[:size]
        starts = known if len(known) else near
        walkers = self.walkers(starts, domain, surrogate.log_odds, box, size - len(drawn[:blind]), rng)
        return np.vstack([drawn[:blind], walkers])

    def around(self, space: Space, surrogate: Surrogate, box: Floats, size: int, rng: np.random.Generator) -> Floats:
        shares = np.cumsum([0, self.outside, self.space_filling, 1]) * size + rng.random()
        outer, filling, inner = np.diff(shares.astype(int).clip(0, size))
        count = min(self.candidates * max(size, 100), max(100_000, 2 * size))
        evidence = surrogate.evidence
        inside = _allowed(space.sample(count, rng), surrogate, size)
        beyond = _allowed(self.beyond(space, surrogate, box, count, rng), surrogate, size)
        unsure = self._unsure(inside, surrogate, inner, rng)
        # Uncertainty runs all along a limit, but a space can grow most where no design has been.
        frontier = self._unsure(beyond, surrogate, max(len(beyond) // 8, outer), rng, 2)
        frontier = _maximin(frontier, evidence.designs, space.layout, outer, rng)
        odds = surrogate.log_odds(inside.T)
        trusted = inside[odds <= np.max([-2, np.median(odds), np.sort(odds)[max(filling - 1, 0)]])]
        known = np.vstack([evidence.designs[evidence.good], unsure])
        remote = _maximin(trusted, known, [*space.layout, *_pairs_across(space, rng)], filling, rng)
        return np.vstack([_at_wishes(remote, space, surrogate, rng), unsure, frontier])

    def beyond(self, space: Space, surrogate: Surrogate, box: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Designs of the space, each with one block drawn from a little farther out."""
        domain = surrogate.task.domain
        designs = space.sample(count, rng)
        free = [block for block in space.blocks if block.columns[0] not in domain.held_columns]
        for block, rows in zip(free, np.array_split(designs, len(free)), strict=True):
            rows[:, block.columns] = block.grown(self.reach * block.thickness).sample(len(rows), rng)
            for k in set(block.columns) & set(domain.few_valued):
                steps = domain.kinds[k].steps
                rows[::2, k] = (rng.integers(steps, size=len(rows[::2])) + 0.5) / steps
        return np.asarray(designs.clip(*box))

    def _unsure(
        self, designs: Floats, surrogate: Surrogate, size: int, rng: np.random.Generator, times: int = 1
    ) -> Floats:
        ranks = np.abs(surrogate.log_odds(designs.T)).argsort(kind="stable").argsort() / len(designs)
        keys = rng.exponential(size=len(designs)) * (ranks + self.evenness) ** (times * self.keenness)
        return np.asarray(designs[keys.argsort()[:size]])


def _allowed(designs: Floats, surrogate: Surrogate, fewest: int = 0) -> Floats:
    """Those that break no constraint, made up to the `fewest` by others, which cost nothing."""
    constraints = surrogate.task.constraints
    if not constraints:
        return designs
    broken = constraints.broken(surrogate.ruled(designs))
    return np.asarray(designs[broken.argsort(kind="stable")[: max((~broken).sum(), fewest)]])


def _at_wishes(designs: Floats, space: Space, surrogate: Surrogate, rng: np.random.Generator) -> Floats:
    """Half of them get one block at a point that it must contain. A whole design would come up again and again."""
    wishes = surrogate.task.domain.wishes
    for wish in wishes:
        picked = rng.random((len(designs), 1)) < 0.5 / len(wishes)
        columns = np.array([np.isin(np.arange(space.dimension), own) for own in space.layout if wish.concerns(own)])
        designs = np.where(picked & rng.choice(columns, len(designs)) & np.isfinite(wish.point), wish.point, designs)
    return designs


def _pairs_across(space: Space, rng: np.random.Generator) -> Layout:
    """As many as there are blocks."""
    across = [pair for one, other in combinations(space.layout, 2) for pair in product(one, other)]
    return [across[k] for k in rng.permutation(len(across))[: len(space.layout)]]


def _maximin(designs: Floats, known: Floats, views: Layout, size: int, rng: np.random.Generator) -> Floats:
    """One by one, the design that is farthest from all known and chosen ones, in the columns of each view in turn."""
    views = [view for view in views if np.ptp(designs[:, view], axis=0).any()]
    if not views or not 0 < size < len(designs) / 4 or not len(known):
        return designs[:size]
    designs = designs[: max(2000, 4 * size)]
    chosen = []
    seen = [_whitened(designs[:, views[k]], known[:, views[k]]) for k in rng.permutation(len(views))[:size]]
    gaps = np.array([scipy.spatial.KDTree(others).query(points)[0] for points, others in seen])
    for turn in range(size):
        k = gaps[turn % len(seen)].argmax()
        chosen.append(k)
        gaps = np.minimum(gaps, [np.linalg.norm(points - points[k], axis=1) for points, _ in seen])
        gaps[:, k] = -1
    return designs[chosen]


def _whitened(designs: Floats, known: Floats) -> tuple[Floats, Floats]:
    """Both in units of the designs' own scatter."""
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(designs.T)))
    whitening = axes / np.sqrt(np.where(variances > max(1e-12 * variances[-1], 1e-24), variances, np.inf))
    return designs @ whitening, known @ whitening
