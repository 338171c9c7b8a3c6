"""A product of blocks in the unit cube."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Flags, Floats
from . import rings
from .blocks import Block, Interval, Polygon

Layout = Sequence[tuple[int, ...]]  # the columns of each block


@dataclass(frozen=True, eq=False)
class Space:
    blocks: tuple[Block, ...]

    @classmethod
    def of(cls, blocks: Iterable[Block]) -> Self:
        return cls(tuple(blocks))

    @classmethod
    def around(cls, design: Floats, radius: float, layout: Layout, vertices: int) -> Self:
        """Intervals and regular polygons about one design."""
        angles = 2 * np.pi * (np.arange(vertices) + 0.5) / vertices
        circle = radius * np.column_stack([np.cos(angles), np.sin(angles)])
        return cls.of(
            Polygon(columns, rings.repaired(np.clip(design[list(columns)] + circle, 0, 1), vertices))
            if len(columns) == 2
            else Interval.between(columns[0], design[columns[0]] - radius, design[columns[0]] + radius)
            for columns in layout
        )

    @property
    def layout(self) -> Layout:
        return [block.columns for block in self.blocks]

    @property
    def dimension(self) -> int:
        return sum(len(block.columns) for block in self.blocks)

    @property
    def volume(self) -> float:
        return math.prod(block.size for block in self.blocks)

    @property
    def log_volume(self) -> float:
        return sum(math.log(block.size) for block in self.blocks)

    @property
    def bounding_box(self) -> Floats:
        """The lowest and the highest value of each variable, as two rows."""
        box = np.empty((2, self.dimension))
        for block in self.blocks:
            box[:, block.columns] = block.corners.min(axis=0), block.corners.max(axis=0)
        return box

    def contains(self, designs: Floats) -> Flags:
        inside = np.ones(len(designs), dtype=bool)
        for block in self.blocks:
            inside &= block.contains(designs[:, block.columns])
        return inside

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """Independent, uniform designs."""
        designs = np.empty((self.dimension, n)).T
        for block in self.blocks:
            designs[:, block.columns] = block.sample(n, rng)
        return designs

    def grown(self, distance: float) -> "Space":
        return Space.of(block.grown(distance) for block in self.blocks)

    def inset(self, share: float) -> "Space":
        return Space.of(block.inset(share) for block in self.blocks)

    def within(self, outer: "Space") -> "Space":
        """`outer` has blocks of the same kinds."""
        return Space.of(b.within(fence) for b, fence in zip(self.blocks, outer.blocks, strict=True))  # type: ignore[arg-type]

    def reshaped(self, change: Callable[[Floats], Floats]) -> "Space":
        """Apply `change` to the ring of every polygon."""
        return Space.of(
            Polygon(block.columns, change(block.corners)) if isinstance(block, Polygon) else block
            for block in self.blocks
        )

    def to_json(self) -> list[dict[str, Any]]:
        return [{"columns": list(block.columns), "corners": block.corners.tolist()} for block in self.blocks]

    @classmethod
    def from_json(cls, data: Sequence[dict[str, Any]]) -> Self:
        return cls.of(
            (Polygon if len(block["columns"]) == 2 else Interval)(
                tuple(block["columns"]), np.array(block["corners"], dtype=float)
            )
            for block in data
        )
