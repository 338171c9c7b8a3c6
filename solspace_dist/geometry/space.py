"""A product of blocks in the unit cube."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Flags, Floats
from . import rings
from .blocks import Block, Interval, Polygon
from .cells import Cells
from .edges import Edge, Listed, is_a_teams
from .held import Held
from .rows import Rows
from .stack import Stack

Layout = Sequence[tuple[int, ...]]  # the columns of each block


@dataclass(frozen=True, eq=False)
class Space:
    blocks: tuple[Block, ...]

    @classmethod
    def of(cls, blocks: Iterable[Block]) -> Self:
        return cls(tuple(blocks))

    @property
    def layout(self) -> Layout:
        return [block.columns for block in self.blocks]

    @property
    def dimension(self) -> int:
        return sum(len(block.columns) for block in self.blocks)

    @property
    def freedom(self) -> int:
        """How many variables belong to blocks that may change."""
        return sum(len(block.columns) for block in self.blocks if not isinstance(block, Held))

    @property
    def volume(self) -> float:
        return math.prod(block.size for block in self.blocks)

    @property
    def log_volume(self) -> float:
        return sum(math.log(block.size) for block in self.blocks)

    def volume_over(self, other: "Space") -> float:
        return math.exp(self.log_volume - other.log_volume)

    @property
    def bounding_box(self) -> Floats:
        """The lowest and the highest value of each variable, as two rows."""
        box = np.empty((2, self.dimension))
        for block in self.blocks:
            box[:, block.columns] = block.bounding_box
        return box

    def contains(self, designs: Floats) -> Flags:
        inside = np.ones(len(designs), dtype=bool)
        for block in self.blocks:
            inside &= block.contains(designs[:, block.columns])
        return inside

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """Draw independent, uniform designs."""
        designs = np.empty((self.dimension, n)).T
        for block in self.blocks:
            designs[:, block.columns] = block.sample(n, rng)
        return designs

    def on_edges(self) -> "Space":
        """To draw from: its designs have every team on the edge of its block."""
        return Space.of(Edge(block.columns, block) if is_a_teams(block) else block for block in self.blocks)

    def grown(self, distance: float) -> "Space":
        return Space.of(block.grown(distance) for block in self.blocks)

    def inset(self, share: float) -> "Space":
        return Space.of(block.inset(share) for block in self.blocks)

    def within(self, outer: "Space") -> "Space":
        """`outer` has blocks of the same kinds."""
        return Space.of(b.within(fence) for b, fence in zip(self.blocks, outer.blocks, strict=True))

    def reshaped(self, change: Callable[[Floats], Floats]) -> "Space":
        """Apply `change` to the ring of every polygon."""
        return Space.of(block.reshaped(change) for block in self.blocks)

    def tidied(self) -> "Space":
        """Return the space with no polygon that crosses itself."""
        return self.reshaped(lambda ring: rings.repaired(ring, len(ring)))

    def to_json(self) -> list[dict[str, Any]]:
        return [block.to_json() for block in self.blocks]

    @classmethod
    def from_json(cls, data: Sequence[dict[str, Any]]) -> Self:
        return cls.of(map(_block, data))


def _block(data: dict[str, Any]) -> Block:
    columns = tuple(data["columns"])
    if "held" in data:
        return Held(columns, _block(data["held"]), data["given"])
    if "edge" in data:
        return Edge(columns, _block(data["edge"]))
    if "listed" in data:
        return Listed(columns, np.array(data["listed"]))
    if "rows" in data:
        return Rows(columns, data["rows"])
    if "sections" in data:
        return Stack(columns, np.array(data["spans"]), tuple(map(_block, data["sections"])), data["steps"])
    if "cells" in data:
        return Cells(columns, tuple(data["steps"]), np.array(data["cells"]), len(data["cells"]))
    return (Polygon if len(columns) == 2 else Interval)(columns, np.array(data["corners"], dtype=float))
