"""A solution space as users see it: with names, in their own units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from ..geometry.space import Space
from ..study.problem import Problem, bounds

# A point this close to a block, as a share of the block's extent, is on its boundary.
_ON_BOUNDARY = 1e-12


@dataclass(frozen=True, eq=False)
class Block:
    """One team's share: a polygon (`vertices`) over two variables, or an `interval` of one."""

    variables: tuple[str, ...]
    vertices: Floats | None = None
    interval: tuple[float, float] | None = None

    @property
    def size(self) -> float:
        """The area or the length."""
        return self.interval[1] - self.interval[0] if self.interval else float(self.to_shapely().area)

    def to_shapely(self) -> Any:
        """A Polygon, or for an interval a LineString along the x axis."""
        if self.interval:
            return shapely.LineString([(end, 0) for end in self.interval])
        return shapely.Polygon(self.vertices)

    def to_dict(self) -> dict[str, Any]:
        """The block as it stands in result.json."""
        if self.interval:
            return {"variables": list(self.variables), "interval": list(self.interval)}
        return {"variables": list(self.variables), "vertices": corners(self).tolist()}


def corners(block: Block) -> Floats:
    """The vertices or the two ends, a row each."""
    return np.reshape(np.asarray(block.interval or block.vertices), (-1, len(block.variables)))


def way_in(block: Block, points: Floats) -> Floats:
    """The step from each point to the nearest point of the block; zero for those inside or on it.

    Distances count each variable in units of the block's own extent.
    """
    if block.interval:
        return np.asarray(np.clip(points, *block.interval) - points)
    low, extent = corners(block).min(axis=0), np.ptp(corners(block), axis=0)
    ring, points = (corners(block) - low) / extent, (points - low) / extent
    outside = ~shapely.contains_xy(shapely.Polygon(ring), *points.T)
    strays = np.clip(points[outside], -1e100, 1e100)
    shortest, distance = np.full_like(strays, np.nan), np.full(len(strays), np.inf)
    for start, end in zip(ring, np.roll(ring, -1, axis=0), strict=True):
        edge = end - start
        step = start + np.clip((strays - start) @ edge / (edge @ edge), 0, 1)[:, None] * edge - strays
        length = np.hypot(*step.T)
        nearer = length < distance
        shortest[nearer], distance[nearer] = step[nearer], length[nearer]
    shortest[distance < _ON_BOUNDARY] = 0
    steps: Floats = np.zeros_like(points)
    steps[outside] = shortest * extent
    return steps


class SolutionSpace:
    """A product of blocks. Designs have their values in the order of `variables`."""

    def __init__(self, variables: tuple[str, ...], blocks: tuple[Block, ...]) -> None:
        self.variables = variables
        self.blocks = blocks

    @property
    def volume(self) -> float:
        return math.prod(block.size for block in self.blocks)

    def contains(self, designs: ArrayLike | Mapping[str, ArrayLike]) -> Any:
        """Whether one design is inside, or an array that says so for each row. The boundary is inside.

        A mapping or a DataFrame is read by name.
        """
        table = self._table(designs)
        rows = np.atleast_2d(table)
        inside = np.ones(len(rows), dtype=bool)
        for block in self.blocks:
            inside &= (way_in(block, rows[:, self._columns(block)]) == 0).all(axis=1)
        return bool(inside[0]) if table.ndim == 1 else inside

    def sample(self, n: int, seed: int | np.random.Generator | None = None) -> Floats:
        """`n` independent, uniform designs, one per row."""
        low, extent, scaled = self._scaled
        return np.asarray(low + extent * scaled.sample(n, np.random.default_rng(seed)))

    def __repr__(self) -> str:
        return f"SolutionSpace(blocks={[block.variables for block in self.blocks]}, volume={self.volume:.4g})"

    @cached_property
    def _scaled(self) -> tuple[Floats, Floats, Space]:
        low, extent = np.empty((2, len(self.variables)))
        scaled = []
        for block in self.blocks:
            columns, points = self._columns(block), corners(block)
            low[columns], extent[columns] = points.min(axis=0), np.ptp(points, axis=0)
            scaled.append({"columns": columns, "corners": (points - low[columns]) / extent[columns]})
        return low, extent, Space.from_json(scaled)

    def _columns(self, block: Block) -> list[int]:
        return [self.variables.index(name) for name in block.variables]

    def _table(self, designs: Any) -> Floats:
        if hasattr(designs, "keys"):
            if missing := [name for name in self.variables if name not in designs]:
                raise InputError(f"no value is given for {', '.join(map(repr, missing))}")
            designs = np.transpose(np.broadcast_arrays(*(designs[name] for name in self.variables)))
        table = np.asarray(designs, dtype=float)
        if table.ndim not in (1, 2) or table.shape[-1] != len(self.variables):
            raise InputError(f"a design has {len(self.variables)} values, but the shape given is {table.shape}")
        return table


def in_users_units(problem: Problem, space: Space) -> SolutionSpace:
    names, (lower, upper) = tuple(problem.variables), bounds(problem)
    blocks = []
    for block in space.blocks:
        low, high = np.take(lower, block.columns), np.take(upper, block.columns)
        points = np.clip(low + block.corners * (high - low), low, high)
        own = tuple(names[k] for k in block.columns)
        blocks.append(Block(own, points) if len(own) == 2 else Block(own, None, (*points[:, 0].tolist(),)))
    return SolutionSpace(names, tuple(blocks))
