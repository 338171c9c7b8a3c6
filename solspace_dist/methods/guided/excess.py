"""By how much a design may break each limit, for all that the surrogate knows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.space import Space
from ...models.ensemble import Ensemble
from ...models.entries.member import EntryMember
from .entry_bound import EntryBound
from .surrogate import Surrogate

Bound = Callable[[Floats], Floats]  # of designs that are given as columns; positive where they may be bad

_CASES = 400  # designs that stand for a space
_CLEARANCE = 2e-3  # of a bound's spread; no search finds a maximum exactly
_MOST_DRAWS = 25_000


class Scatter(NamedTuple):
    """The draws of the uncertain variables that are among the worst for some design."""

    columns: list[int]
    draws: Floats
    bad_share: float  # of these draws, that a design may have


@dataclass(frozen=True)
class Excess:
    """An upper confidence bound, margin + deviations * error, for each failure mode, and each constraint's margin.

    Unlike log-odds these nearly add up over the blocks. Each is in units of its spread along the edges of a space.
    """

    bounds: Sequence[Bound]
    scatter: Scatter | None = None

    @classmethod
    def of(cls, bounds: Sequence[Bound], space: Space, rng: np.random.Generator) -> Self:
        columns = _cases(space, rng)
        return cls([_in_units_of(_spread(bound(columns)), bound) for bound in bounds])

    @classmethod
    def near(cls, space: Space, surrogate: Surrogate, deviations: float, rng: np.random.Generator) -> Self:
        columns = _cases(space, rng)
        bounds: list[Bound] = []
        for ensemble in surrogate.model.ensembles.values():
            margins, errors = surrogate.predicted(ensemble, columns)
            # A model that is this sure of no design at all would leave no space.
            attainable = -0.7 * np.quantile(margins / errors, 0.05)
            own = float(np.clip(attainable, 0, deviations))
            _, best = ensemble.pooled[0]
            if isinstance(best, EntryMember):
                bounds.append(EntryBound.of(surrogate, best, own))
            elif best.has_heads:
                whole = partial(_upper_bound, surrogate, ensemble, own)
                bounds.append(EntryBound(partial(_upper_bounds_by_head, surrogate, ensemble, own), whole=whole))
            else:
                bounds.append(partial(_upper_bound, surrogate, ensemble, own))
        constraints = surrogate.task.constraints
        if constraints:
            bounds += [partial(_constraint, surrogate, k) for k in range(constraints.count)]
        return cls.of(bounds or [_nothing_goes_wrong], space, rng)

    def __call__(self, designs: Floats, modes: Ints) -> Floats:
        """Each design in its own mode, which may be `pinned`."""
        if len(self.bounds) == 1 and not modes.any():
            return self.bounds[0](designs.T)
        entries, modes = np.divmod(modes, len(self.bounds))
        values = np.empty(len(designs))
        for mode, bound in enumerate(self.bounds):
            is_whole = (modes == mode) & (entries == 0)
            is_pinned = (modes == mode) & (entries > 0)
            if is_whole.any():
                values[is_whole] = bound(designs.T[:, is_whole])
            if is_pinned.any() and isinstance(bound, EntryBound):
                values[is_pinned] = bound.at(designs.T[:, is_pinned], entries[is_pinned] - 1)
        return values

    def pinned(self, designs: Floats, modes: Ints) -> Ints:
        """Where a bound has entries, further modes that stand for just the entry that is largest in each design."""
        pinned = modes.copy()
        for mode, bound in enumerate(self.bounds):
            if isinstance(bound, EntryBound) and mode in modes:
                pinned[modes == mode] += len(self.bounds) * (1 + bound.largest(designs.T[:, modes == mode]))
        return pinned

    def highest(self, designs: Floats) -> Floats:
        return np.asarray(np.max([bound(designs.T) for bound in self.bounds], axis=0))

    def over_scatter(
        self, space: Space, uncertain: list[int], bad_share: float, draws: int, rng: np.random.Generator
    ) -> "Excess":
        """For designs that may be bad in `bad_share` of their scatter. So many `draws` stand for its tail."""
        scatter = space.sample(min(math.ceil(2 * draws / bad_share), _MOST_DRAWS), rng)[:, uncertain]
        values = self._under(space.on_edges().sample(12, rng), uncertain, scatter)
        can_bind = values.max(axis=(1, 2)) >= min(values.max(), -2)
        is_sensitive = np.ptp(values, axis=2) > 0
        ranks = (-values[can_bind[:, None] & is_sensitive]).argsort(axis=1).argsort(axis=1) / len(scatter)
        tail = np.flatnonzero(ranks.min(axis=0) < 1.5 * bad_share) if len(ranks) else np.arange(len(scatter))
        if len(ranks):  # alike draws lie together, so that every so many of them are a stratified sample
            tail = tail[np.lexsort((ranks.min(axis=0)[tail], ranks.argmin(axis=0)[tail] // 12))]
        count = min(draws, len(tail))
        chosen = tail[((np.arange(count) + 0.5) * len(tail) / count).astype(int)]
        return replace(self, scatter=Scatter(uncertain, scatter[chosen], bad_share * len(scatter) / len(tail)))

    def with_scatter(self, designs: Floats, modes: Ints) -> Floats:
        """Each design with the draw that only the allowed share of its scatter is worse than, in its own mode.

        A design is reliable enough if that draw is good, as in the performance measure approach (Tu et al. 1999). The
        draws that other modes spoil count against the share.
        """
        if not self.scatter:
            return designs
        columns, draws, bad_share = self.scatter
        values = self._under(designs, columns, draws)
        rows = np.arange(len(designs))
        own = values[modes, rows]
        spoilt = ((values.max(axis=0) > 0) & (own <= 0)).mean(axis=1)
        allowed = np.maximum(bad_share - spoilt, bad_share / 2)
        places = np.minimum(allowed * len(draws), len(draws) - 1).astype(int)
        designs = designs.copy()
        designs[:, columns] = draws[np.argsort(-own, axis=1)[rows, places]]
        return designs

    def _under(self, designs: Floats, uncertain: list[int], draws: Floats) -> Floats:
        """The excess by mode, design and draw."""
        cases = np.repeat(designs.T, len(draws), axis=1)
        cases[uncertain] = np.tile(draws.T, len(designs))
        return np.reshape([bound(cases) for bound in self.bounds], (len(self.bounds), len(designs), len(draws)))


def _cases(space: Space, rng: np.random.Generator) -> Floats:
    return np.vstack([space.sample(_CASES, rng), space.on_edges().sample(_CASES, rng)]).T


def _upper_bound(surrogate: Surrogate, ensemble: Ensemble, deviations: float, columns: Floats) -> Floats:
    return ensemble.straightened(_cautious_margins(surrogate, ensemble, deviations, columns))


def _upper_bounds_by_head(surrogate: Surrogate, ensemble: Ensemble, deviations: float, columns: Floats) -> Floats:
    """The heads of a soft maximum stand for the entries of an array that the objective does not show."""
    _, best = ensemble.pooled[0]
    with np.errstate(all="ignore"):
        gaps = best.below_the_highest_head(surrogate.features(surrogate.ruled(columns.T).T))
    return ensemble.straightened(_cautious_margins(surrogate, ensemble, deviations, columns) - gaps)


def _cautious_margins(surrogate: Surrogate, ensemble: Ensemble, deviations: float, columns: Floats) -> Floats:
    if not deviations and not ensemble.is_binary:  # the errors are half of the work
        with np.errstate(all="ignore"):
            return ensemble.margins(surrogate.features(surrogate.ruled(columns.T).T))
    margins, errors = surrogate.predicted(ensemble, columns)
    return margins + deviations * errors


def _constraint(surrogate: Surrogate, side: int, columns: Floats) -> Floats:
    return surrogate.constraint_margins(columns)[:, side]


def _nothing_goes_wrong(columns: Floats) -> Floats:
    return np.full(columns.shape[1], -1.0)


def _spread(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.ptp(np.quantile(known, (0.1, 0.9))) / 2 or np.abs(known).max() or 1) if len(known) else 1.0


def _in_units_of(spread: float, bound: Bound) -> Bound:
    if isinstance(bound, EntryBound):
        return replace(bound, scaled=partial(_scaled, spread))
    return lambda columns: _scaled(spread, bound(columns))


def _scaled(spread: float, values: Floats) -> Floats:
    values = values / spread
    values = np.where(np.isnan(values), 1, values.clip(-1e3, 1e3))
    return np.asarray(values + _CLEARANCE * (values != 0))  # a whole number may lie right on its limit
