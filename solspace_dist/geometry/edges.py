"""Other ways to draw designs than uniformly: with each team on the edge of its block, or from a list."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from ..arrays import Flags, Floats
from . import rings
from .blocks import Block, Cornered, Interval, Polygon
from .cells import Cells, middles
from .distribution import Distribution
from .held import Held
from .stack import Stack


def is_a_teams(block: Block) -> bool:
    """The others stand for what no team chooses."""
    return not isinstance(block, Held) or block.given is not None


def edge_points(block: Block, n: int, rng: np.random.Generator) -> Floats:
    """Uniform along a polygon's outline, either end of an interval, a uniform slice's edge, any discrete value."""
    if isinstance(block, Held) and is_a_teams(block):
        return edge_points(block.shape, n, rng)
    if isinstance(block, Interval):
        return block.corners[rng.integers(2, size=n)]
    if isinstance(block, Polygon):
        sides = rings.edges(block.corners)
        chosen = rng.choice(len(sides), n, p=rings.lengths(sides) / rings.lengths(sides).sum())
        return np.asarray(block.corners[chosen] + rng.random((n, 1)) * sides[chosen])
    if isinstance(block, Stack):
        counts = rng.multinomial(n, np.full(len(block.spans), 1 / len(block.spans)))
        across = [edge_points(section, count, rng) for section, count in zip(block.sections, counts, strict=True)]
        along = rng.uniform(*np.repeat(block.spans, counts, axis=0).T)
        return np.column_stack([np.vstack(across), along])[rng.permutation(n)]
    return block.sample(n, rng)


def corners_of(block: Block) -> Floats:
    if isinstance(block, Held):
        return corners_of(block.shape)
    if isinstance(block, Stack):
        slices = zip(map(corners_of, block.sections), block.outermost, strict=True)
        return np.vstack([np.insert(own, own.shape[1], end, axis=1) for own, ends in slices for end in ends])
    return block.corners if isinstance(block, Cornered) else np.empty((0, len(block.columns)))


def all_edge_points(block: Block) -> Floats | None:
    """Every point that `edge_points` can give, or None if there is no end of them."""
    if isinstance(block, Held):
        return all_edge_points(block.shape)
    if isinstance(block, Interval):
        return block.corners
    if isinstance(block, Cells):
        return middles(block.held, block.steps)
    if not isinstance(block, Stack) or not block.steps:
        return None
    points = []
    for span, section in zip(block.spans, block.sections, strict=True):
        across = all_edge_points(section)
        if across is None:
            return None
        for cell in np.arange(*np.rint(span * block.steps)):
            points.append(np.column_stack([across, np.full(len(across), (cell + 0.5) / block.steps)]))
    return np.vstack(points)


def reaches(block: Block, points: Floats, tolerance: float) -> Flags:
    """Like `contains`, but sure to include the edge, where rounding could decide either way."""
    if isinstance(block, Held):
        return reaches(block.shape, points, tolerance)
    if isinstance(block, Interval):
        return np.asarray(np.abs(points - points.clip(*block.corners))[:, 0] <= tolerance)
    if isinstance(block, Polygon):
        return np.asarray(shapely.dwithin(shapely.polygons(block.corners), shapely.points(points), tolerance))
    if isinstance(block, Stack):
        inside = np.zeros(len(points), bool)
        for span, section in zip(block.spans, block.sections, strict=True):
            rows = np.abs(points[:, -1] - points[:, -1].clip(*span)) <= tolerance
            inside[rows] |= reaches(section, points[rows, :-1], tolerance)
        return inside
    return block.contains(points)


@dataclass(frozen=True, eq=False)
class Edge(Distribution):
    block: Block

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return edge_points(self.block, n, rng)

    def to_json(self) -> dict[str, Any]:
        return {"columns": list(self.columns), "edge": self.block.to_json()}


@dataclass(frozen=True, eq=False)
class Listed(Distribution):
    points: Floats

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self.points[rng.integers(len(self.points), size=n)]

    def to_json(self) -> dict[str, Any]:
        return {"columns": list(self.columns), "listed": self.points.tolist()}
