"""Blocks that have no shape."""

import numpy as np

from ..arrays import Flags, Floats
from .blocks import Block


class Distribution(Block):
    """It can only be drawn from. It counts as the whole of its columns."""

    @property
    def size(self) -> float:
        return 1.0

    @property
    def thickness(self) -> float:
        return 1.0

    @property
    def bounding_box(self) -> Floats:
        return np.array([np.zeros(len(self.columns)), np.ones(len(self.columns))])

    def contains(self, points: Floats) -> Flags:
        return np.ones(len(points), dtype=bool)

    def reaches(self, points: Floats, tolerance: float) -> Flags:
        return self.contains(points)

    def edge_points(self, n: int, rng: np.random.Generator) -> Floats:
        raise TypeError("a distribution has no edge")

    def all_edge_points(self) -> Floats:
        raise TypeError("a distribution has no edge")

    def corner_points(self) -> Floats:
        raise TypeError("a distribution has no corners")

    def covers(self, box: Floats) -> bool:
        return True
