"""A block of discrete variables: any set of their combinations, each a cell of a grid."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Flags, Floats, Ints
from .blocks import Block, CutRule
from .kernels import Harm


def cell_of(points: Floats, steps: tuple[int, ...]) -> Ints:
    """The number of the cell that holds each point."""
    return np.asarray(np.ravel_multi_index(tuple((points * steps).astype(int).T), steps, mode="clip"))


def middles(cells: Ints, steps: tuple[int, ...]) -> Floats:
    return np.asarray((np.column_stack(np.unravel_index(cells, steps)) + 0.5) / steps)


@dataclass(frozen=True, eq=False)
class Cells(Block):
    steps: tuple[int, ...]  # of each variable
    ranked: Ints  # cells, the safest first; the block shrinks and grows along this list
    count: int  # how many of them it holds

    @classmethod
    def of(cls, block: Block, steps: tuple[int, ...]) -> Self:
        """The cells whose middles are in the block, or else one that it touches."""
        cells: Ints = np.flatnonzero(block.contains(middles(np.arange(math.prod(steps)), steps)))
        cells = cells if len(cells) else cell_of(block.sample(1, np.random.default_rng(0)), steps)
        return cls(block.columns, steps, cells, len(cells))

    @property
    def held(self) -> Ints:
        return self.ranked[: self.count]

    @property
    def size(self) -> float:
        return self.count / math.prod(self.steps)

    @property
    def thickness(self) -> float:
        return float(self.size ** (1 / len(self.steps)))

    @property
    def bounding_box(self) -> Floats:
        points = middles(self.held, self.steps)
        half = 0.5 / np.array(self.steps)
        return np.array([points.min(axis=0) - half, points.max(axis=0) + half])

    def contains(self, points: Floats) -> Flags:
        return np.asarray(self._mask[cell_of(points, self.steps)])

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return middles(rng.choice(self.held, n), self.steps)

    def reaches(self, points: Floats, tolerance: float) -> Flags:
        return self.contains(points)

    def edge_points(self, n: int, rng: np.random.Generator) -> Floats:
        """Every combination counts as an edge."""
        return self.sample(n, rng)

    def all_edge_points(self) -> Floats:
        return middles(self.held, self.steps)

    def corner_points(self) -> Floats:
        return np.empty((0, len(self.columns)))

    def covers(self, box: Floats) -> bool:
        return bool(self._mask[self._cells_in(box)].all())

    def covering(self, box: Floats) -> "Cells":
        wanted = self._cells_in(box)
        ranked = np.concatenate([wanted, self.ranked[~np.isin(self.ranked, wanted)]])
        return replace(self, ranked=ranked, count=self.count + int((~self._mask[wanted]).sum()))

    def inset(self, share: float) -> "Cells":
        return replace(
            self, count=min(max(round(self.count * math.exp(-len(self.steps) * share)), 1), len(self.ranked))
        )

    def within(self, outer: Self) -> "Cells":
        common = self.held[np.isin(self.held, outer.held)]
        return replace(self, ranked=common, count=len(common)) if len(common) else outer

    def cut(self, bad: Floats, good: Floats, rule: CutRule, best: Harm) -> tuple[Harm, "Cells"]:
        cell = cell_of(bad[None], self.steps)[0]
        lost = float((cell_of(good, self.steps) == cell).sum())
        harm = (0.0, 0.0, lost, 1 / self.count)
        if lost == len(good) or harm >= best:
            return best, self
        return harm, replace(self, ranked=self.ranked[self.ranked != cell], count=self.count - 1)

    def to_json(self) -> dict[str, Any]:
        return {"columns": list(self.columns), "steps": list(self.steps), "cells": self.held.tolist()}

    @cached_property
    def _mask(self) -> Flags:
        return np.isin(np.arange(math.prod(self.steps)), self.held)

    def _cells_in(self, box: Floats) -> Ints:
        ranges = [np.arange(*ends) for ends in np.rint(box * self.steps).astype(int).T]
        return np.asarray(np.ravel_multi_index(np.meshgrid(*ranges), self.steps).ravel())
