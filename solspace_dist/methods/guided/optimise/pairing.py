"""Choosing the pairs of variables that gain most from a polygon."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy
from scipy.sparse import csc_array

from .... import limits
from ....arrays import Flags, Floats
from ....geometry.space import Space
from ...domain import Domain
from ...plan import Pairing
from .aim import Aim


@dataclass(frozen=True)
class PairChoice:
    """The disjoint pairs with the largest product of gains, by a maximum-weight matching.

    A pair's gain is the area of its plane in which designs are mostly good, with the other variables uniform in a
    box, over the area of the largest rectangle in that region.

    cells: of the grid on that plane, along each side.
    reach: how far beyond the box the grid goes, in units of its width.
    evaluations: of the surrogate, over all pairs.
    least_gain: that is worth a pair.
    """

    cells: int = 24
    reach: float = 1.5
    evaluations: int = 3_000_000
    least_gain: float = 1.02

    def __call__(self, box: Space, aim: Aim, rng: np.random.Generator) -> Pairing:
        domain = aim.task.domain
        pairs = list(combinations((k for k in range(box.dimension) if k not in domain.held_columns), 2))
        pairs = [pair for pair in pairs if math.prod(domain.steps(pair)) <= limits.COMBINATIONS]
        pairs = [pair for pair in pairs if domain.has_one_owner(pair)]
        if not pairs:
            return ()
        others = box.sample(int(np.clip(self.evaluations // (len(pairs) * self.cells**2), 4, 64)), rng)
        gains = np.array([self._gain(pair, box, others, aim) for pair in pairs])
        uses = csc_array((np.ones(2 * len(pairs)), (np.ravel(pairs), np.repeat(np.arange(len(pairs)), 2))))
        chosen = scipy.optimize.milp(
            -np.log(gains / self.least_gain),
            constraints=scipy.optimize.LinearConstraint(uses, ub=1),
            integrality=np.ones(len(pairs)),
            bounds=scipy.optimize.Bounds(0, 1),
        ).x
        return tuple(
            (*pair, round(float(gain), 3)) for pair, gain, x in zip(pairs, gains, chosen, strict=True) if x > 0.5
        )

    def _gain(self, pair: tuple[int, int], box: Space, others: Floats, aim: Aim) -> float:
        low, high = box.bounding_box[:, pair]
        start, stop = np.clip([low - self.reach * (high - low), high + self.reach * (high - low)], 0, 1)
        ticks = start + (np.arange(self.cells)[:, None] + 0.5) / self.cells * (stop - start)
        grid = np.reshape(np.meshgrid(*ticks.T, indexing="ij"), (2, -1))
        columns = np.tile(others.T.astype(np.float32), self.cells**2)
        columns[list(pair)] = np.repeat(grid, len(others), axis=1)
        rates = aim.chances(columns.T).reshape(self.cells, self.cells, -1).mean(axis=2)
        gains = []
        for level in (0.1, 0.25, 0.5):  # several, to even out the grid's steps
            regions, count = scipy.ndimage.label(rates <= max(level, rates.min()), np.ones((3, 3)))
            region = regions == 1 + np.bincount(regions.ravel(), minlength=count + 1)[1:].argmax()
            gains.append(region.sum() / _largest_rectangle(region))
        return float(np.exp(np.log(gains).mean()))


def regrouped(box: Space, pairing: Pairing, domain: Domain) -> Space:
    """Small blocks in the middle of the box, with one for each pair."""
    pairs = [(i, j) for i, j, _ in pairing]
    others = [columns for columns in box.layout if not any(columns[0] in pair for pair in pairs)]
    low, high = box.bounding_box
    inside = box.sample(1, np.random.default_rng(0))[0]
    middle = np.where(np.isin(np.arange(box.dimension), domain.few_valued), inside, (low + high) / 2)
    return domain.around(middle, float((high - low).min()) / 2, [*pairs, *others])


def _largest_rectangle(region: Flags) -> int:
    largest = 1
    for top in range(len(region)):
        solid = np.logical_and.accumulate(region[top:], axis=0)  # columns that are filled from `top` down to each row
        filled = solid.cumsum(axis=1)
        widths = (filled - np.maximum.accumulate(np.where(solid, 0, filled), axis=1)).max(axis=1)
        largest = max(largest, int((widths * np.arange(1, len(widths) + 1)).max()))
    return largest
