"""Other ways to draw designs than uniformly: with each team on the edge of its block, or from a list."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from .blocks import Block
from .distribution import Distribution
from .held import Held


def is_a_teams(block: Block) -> bool:
    """The others stand for what no team chooses."""
    return not isinstance(block, Held) or block.given is not None


@dataclass(frozen=True, eq=False)
class Edge(Distribution):
    block: Block

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self.block.edge_points(n, rng)

    def to_json(self) -> dict[str, Any]:
        return {"columns": list(self.columns), "edge": self.block.to_json()}


@dataclass(frozen=True, eq=False)
class Listed(Distribution):
    points: Floats

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self.points[rng.integers(len(self.points), size=n)]

    def to_json(self) -> dict[str, Any]:
        return {"columns": list(self.columns), "listed": self.points.tolist()}
