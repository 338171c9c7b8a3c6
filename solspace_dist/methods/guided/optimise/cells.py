"""The outline of a block of discrete variables: each combination is taken in or left out on its own merit."""

import math
from dataclasses import replace

import numpy as np
import scipy

from ....arrays import Flags, Floats
from ....geometry.cells import Cells, middles
from .handles import NO_PART, Handles
from .outlines import Bounds, Outline
from .stepping import Momentum

_INNER_CELLS = 100  # that are watched, in case a block is worst inside


class Densities(Outline):
    """While the block moves, a cell may be in it in part, as in the density method of topology optimisation."""

    block: Cells

    def __init__(self, block: Cells, bounds: Bounds) -> None:
        super().__init__(block, bounds)
        is_held = np.isin(np.arange(math.prod(block.steps)), block.held).reshape(block.steps)
        # Among many ordered values, only those near the boundary are candidates.
        window = [
            2 * n if k in bounds.domain.few_valued else 5 for k, n in zip(block.columns, block.steps, strict=True)
        ]
        is_near = scipy.ndimage.maximum_filter(is_held, window, mode="nearest")
        self._cells = np.flatnonzero(is_near)
        is_inner = scipy.ndimage.minimum_filter(is_held, window, mode="nearest")[is_near]
        is_inner &= not set(block.columns) & set(bounds.domain.few_valued)
        # The deeper a cell lies, the later it is given up.
        self._depth = scipy.ndimage.distance_transform_edt(is_held)[is_near]
        self._open = np.flatnonzero(~is_inner)
        self._density = 1.0 * is_held[is_near]
        self._profit = 1.0 * is_inner
        self._momentum = Momentum(bounds.stepping, self._open.shape)
        self._is_rounded = False

    @property
    def sides(self) -> int:
        return 0 if self._is_rounded else len(self._open)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        self._density[np.isin(self._cells, self.block.held) & (self._density < 1)] = 1  # a wish holds them
        if self._is_rounded:
            return self.block.sample(n, rng)
        return middles(rng.choice(self._cells, n, p=self._density / self._density.sum()), self.block.steps)

    def probes(self, per_side: int, rng: np.random.Generator) -> tuple[Floats, Flags]:
        rows = np.repeat(self._open, per_side)
        return middles(self._cells[rows], self.block.steps), (self._density[rows] > 0) & (self._density[rows] < 1)

    def shifts_for(self, profits: Floats, step: float) -> Floats:
        profit = profits.reshape(len(self._open), -1).mean(axis=1)
        self._profit[self._open] += (profit - self._profit[self._open]) / 4
        return 4 * step * self._momentum.step(profit)

    def handles(self, step: float, per_side: int, rng: np.random.Generator) -> Handles:
        density = self._density[self._open]
        count = self.block.count
        inner = rng.permutation(np.delete(self._cells, self._open))[:_INNER_CELLS]
        # As shares of the block, these are the changes of its log size if one cell goes or comes.
        gains = np.where(density > 0, -np.log1p(-1 / (count + 0.01)), np.log1p(1 / count)) * self.block.size
        return replace(
            Handles.still(middles(np.append(self._cells[self._open], inner), self.block.steps)),
            parts=np.append(np.arange(len(density)), np.full(len(inner), NO_PART)),
            is_held=np.append(density > 0, np.ones(len(inner), bool)),
            gains=gains,
            limits=np.array([-density, 1 - density]),
        )

    def shift(self, shifts: Floats) -> None:
        density = self._density.copy()
        density[self._open] = np.clip(density[self._open] + shifts, 0, 1)
        order = np.lexsort((-self._depth, -self._profit, -density))
        density[order[0]] = 1  # a block is never empty
        self._density = density
        self.block = replace(self.block, ranked=self._cells[order], count=int((density == 1).sum()))

    def round_off(self) -> None:
        """The cells that are mostly in stay. Those that may be added later are the ones with some density left."""
        if not self._is_rounded:
            ranked = self.block.ranked[: max(np.count_nonzero(self._density), self.block.count)]
            self.block = replace(self.block, ranked=ranked, count=max((self._density > 0.5).sum(), self.block.count))
        self._is_rounded = True
