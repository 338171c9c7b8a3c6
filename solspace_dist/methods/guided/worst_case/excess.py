"""By how much a design may break each limit, for all that the surrogate knows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ....arrays import Floats, Ints
from ....geometry.space import Space
from ....models.ensemble import Ensemble
from ..surrogate import Surrogate

Bound = Callable[[Floats], Floats]  # of designs that are given as columns; positive where they may be bad

_CASES = 600  # designs that stand for a space
_CLEARANCE = 2e-3  # of a bound's spread; no search finds a maximum exactly
_PIECE = 200_000  # designs that are in memory together
_CACHED = 4096  # and in the cache
_MOST_DRAWS = 25_000


@dataclass(frozen=True)
class Excess:
    """An upper confidence bound, margin + deviations * error, for each failure mode, and each constraint's margin.

    Unlike log-odds these nearly add up over the blocks. Each is in units of its spread along the edges of a space.
    """

    bounds: Sequence[Bound]
    cost: int = 1  # predictions for one value

    @classmethod
    def near(cls, space: Space, surrogate: Surrogate, deviations: float, rng: np.random.Generator) -> "Excess":
        columns = np.vstack([space.sample(_CASES, rng), space.on_edges().sample(_CASES, rng)]).T
        bounds: list[Bound] = []
        for ensemble in surrogate.model.ensembles.values():
            margins, errors = _predicted(surrogate, ensemble, columns)
            # A model that is this sure of no design at all would leave no space.
            attainable = -0.7 * np.quantile(margins / errors, 0.05)
            bounds.append(partial(_upper_bound, surrogate, ensemble, float(np.clip(attainable, 0, deviations))))
        if constraints := surrogate.task.constraints:
            bounds += [partial(_constraint, surrogate, k) for k in range(len(constraints.sides))]
        bounds = bounds or [lambda columns: np.full(columns.shape[1], -1.0)]  # nothing is known to go wrong
        return cls([partial(_scaled, bound, _spread(bound(columns))) for bound in bounds])

    def __call__(self, designs: Floats, modes: Ints) -> Floats:
        """Each design in its own mode."""
        values = np.empty(len(designs))
        for mode in np.unique(modes):
            values[modes == mode] = self.bounds[mode](designs[modes == mode].T)
        return values

    def highest(self, columns: Floats) -> Floats:
        return np.asarray(np.max([bound(columns) for bound in self.bounds], axis=0))

    def over_scatter(
        self, space: Space, uncertain: list[int], bad_share: float, draws: int, rng: np.random.Generator
    ) -> "Excess":
        """The value that `bad_share` of the scatter exceeds, as in the performance measure approach (Tu et al. 1999).

        Only draws that are among the worst for some design on the edge can matter, and so many `draws` stand for them.
        """
        scatter = space.sample(min(math.ceil(4 * draws / bad_share), _MOST_DRAWS), rng)[:, uncertain]
        values = self._under(scatter, uncertain, space.on_edges().sample(16, rng).T)
        ranks = (-values).argsort(axis=1).argsort(axis=1) / len(scatter)
        tail = np.flatnonzero(ranks.min(axis=0) < 2 * bad_share)
        tail = tail[np.lexsort((ranks.mean(axis=0)[tail], ranks.argmin(axis=0)[tail] // 4))]
        chosen = scatter[tail[((np.arange(count := min(draws, len(tail))) + 0.5) * len(tail) / count).astype(int)]]
        share = min(bad_share * len(scatter) / len(tail), 1)

        def quantile(columns: Floats) -> Floats:
            return np.asarray(np.quantile(self._under(chosen, uncertain, columns), 1 - share, axis=1, method="hazen"))

        return replace(self, bounds=[quantile], cost=count)

    def _under(self, scatter: Floats, uncertain: list[int], columns: Floats) -> Floats:
        """A row for each design, and a column for each draw."""
        values = []
        for piece in np.array_split(columns, min(columns.shape[1] * len(scatter) // _PIECE + 1, columns.shape[1]), 1):
            cases = np.repeat(piece, len(scatter), axis=1)
            cases[uncertain] = np.tile(scatter.T, piece.shape[1])
            values.append(self.highest(cases).reshape(-1, len(scatter)))
        return np.vstack(values)


def _predicted(surrogate: Surrogate, ensemble: Ensemble, columns: Floats) -> tuple[Floats, Floats]:
    """Margins and their errors. A classifier's log-odds count as a margin with an error of 2."""
    features = np.ascontiguousarray(surrogate.features(surrogate.ruled(columns.T).T), np.float32)
    margins, errors = np.zeros((2, features.shape[1]))
    with np.errstate(all="ignore"):
        for piece in (slice(start, start + _CACHED) for start in range(0, len(margins), _CACHED)):
            for weight, member in ensemble.pooled:
                own, sd = member.predict(np.ascontiguousarray(features[:, piece]))
                unit = member.scale * (1 if np.ndim(sd) else 2) if ensemble.is_binary else 1
                margins[piece] += weight * own / unit
                errors[piece] += weight * sd * (1 if ensemble.is_binary else member.scale)
    return np.nan_to_num(margins, nan=1e30).clip(-1e100, 1e100), np.nan_to_num(errors).clip(1e-100, 1e100)


def _upper_bound(surrogate: Surrogate, ensemble: Ensemble, deviations: float, columns: Floats) -> Floats:
    margins, errors = _predicted(surrogate, ensemble, columns)
    return margins + deviations * errors


def _constraint(surrogate: Surrogate, side: int, columns: Floats) -> Floats:
    assert surrogate.task.constraints
    return surrogate.task.constraints.margins(surrogate.ruled(columns.T))[:, side]


def _spread(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.ptp(np.quantile(known, (0.1, 0.9))) / 2 or np.abs(known).max() or 1) if len(known) else 1.0


def _scaled(bound: Bound, spread: float, columns: Floats) -> Floats:
    values = np.nan_to_num(bound(columns) / spread, nan=1).clip(-1e3, 1e3)
    return np.asarray(values + _CLEARANCE * (values != 0))  # a whole number may lie right on its limit
