"""A block that no method may change: a team's fixed choice, or the whole scatter of an uncertain variable."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Flags, Floats
from .blocks import Block


@dataclass(frozen=True, eq=False)
class Held(Block):
    shape: Block
    given: Mapping[str, Any] | None = None  # as the user wrote it, to be returned digit for digit

    @property
    def size(self) -> float:
        return self.shape.size

    @property
    def thickness(self) -> float:
        return self.shape.thickness

    @property
    def bounding_box(self) -> Floats:
        return self.shape.bounding_box

    def contains(self, points: Floats) -> Flags:
        return self.shape.contains(points)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self.shape.sample(n, rng)

    def reaches(self, points: Floats, tolerance: float) -> Flags:
        return self.shape.reaches(points, tolerance)

    def edge_points(self, n: int, rng: np.random.Generator) -> Floats:
        return self.shape.edge_points(n, rng)

    def all_edge_points(self) -> Floats | None:
        return self.shape.all_edge_points()

    def corner_points(self) -> Floats:
        return self.shape.corner_points()

    def covers(self, box: Floats) -> bool:
        return self.shape.covers(box)

    def to_json(self) -> dict[str, Any]:
        return {"columns": list(self.columns), "held": self.shape.to_json(), "given": self.given}
