"""The factors of a solution space. Each owns some columns of a design, in the unit cube."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import shapely

from ..arrays import Flags, Floats
from . import kernels, rings
from .kernels import HAIR, Harm

_INSETS = (0.01, 0.04, 0.15)
_ANCHORS = 100  # points that a cut tries to keep


@dataclass(frozen=True)
class CutRule:
    """How cuts are ranked. Ties go to the least volume lost, or by lot if there is a generator."""

    min_angle: float = 0.0
    lots: np.random.Generator | None = None


@dataclass(frozen=True, eq=False)
class Block(ABC):
    """Points come with the block's own columns only. A box is two rows: its low and its high corner."""

    columns: tuple[int, ...]

    @property
    @abstractmethod
    def size(self) -> float: ...

    @property
    @abstractmethod
    def thickness(self) -> float: ...

    @property
    @abstractmethod
    def bounding_box(self) -> Floats: ...

    @abstractmethod
    def contains(self, points: Floats) -> Flags: ...

    @abstractmethod
    def sample(self, n: int, rng: np.random.Generator) -> Floats: ...

    @abstractmethod
    def reaches(self, points: Floats, tolerance: float) -> Flags:
        """Like `contains`, but sure to include the edge, where rounding could decide either way."""

    @abstractmethod
    def edge_points(self, n: int, rng: np.random.Generator) -> Floats:
        """Independent draws from its edge, which is where a team that takes its cheapest choice ends up."""

    @abstractmethod
    def all_edge_points(self) -> Floats | None:
        """Every point that `edge_points` can give, or None if there is no end of them."""

    @abstractmethod
    def corner_points(self) -> Floats:
        """The points of the edge that `edge_points` may never draw, though they are likeliest to be the worst."""

    @abstractmethod
    def covers(self, box: Floats) -> bool: ...

    @abstractmethod
    def to_json(self) -> dict[str, Any]: ...

    # A block that has no such freedom stays as it is.

    def grown(self, distance: float) -> "Block":
        return self

    def inset(self, share: float) -> "Block":
        """With the boundary moved in by that share of the thickness, but for where it is on a wall."""
        return self

    def onto_walls(self, share: float) -> "Block":
        """With what misses the end of a range by less than that share of the thickness put on it."""
        return self

    def within(self, outer: Self) -> "Block":
        """Much like this block, but sure to lie inside `outer`."""
        return outer

    def covering(self, box: Floats) -> "Block":
        """Much like this block, but sure to cover the box."""
        return self

    def reshaped(self, change: Callable[[Floats], Floats]) -> "Block":
        """With `change` applied to the ring of every polygon."""
        return self

    def cut(self, bad: Floats, good: Floats, rule: CutRule, best: Harm) -> tuple[Harm, "Block"]:
        """The least harmful way to leave `bad` out, if that beats `best`."""
        return best, self

    def without(self, point: Floats, tolerance: float, rng: np.random.Generator) -> Iterator["Block"]:
        """Smaller blocks that do not reach the point."""
        for smaller in self._cuts(point, tolerance, rng):
            if 0 < smaller.size < self.size and not smaller.reaches(point[None], tolerance)[0]:
                yield smaller

    def _cuts(self, point: Floats, tolerance: float, rng: np.random.Generator) -> Iterator["Block"]:
        """Blocks that may leave the point out. A shape can add ways of its own."""
        yield from (self.inset(share) for share in _INSETS)
        anchors = self.sample(_ANCHORS, rng)
        nearest = anchors[np.linalg.norm(anchors - point, axis=1).argmin()]
        # A cut passes its point by a hair only, so a second one is made a little farther in.
        for place in (point, point + (nearest - point) / 10):
            yield self.cut(place, anchors, CutRule(), (np.inf, np.inf, np.inf, np.inf))[1]


@dataclass(frozen=True, eq=False)
class Cornered(Block):
    """A block that is known by its corners."""

    corners: Floats

    @property
    def bounding_box(self) -> Floats:
        return np.array([self.corners.min(axis=0), self.corners.max(axis=0)])

    def corner_points(self) -> Floats:
        return self.corners

    def to_json(self) -> dict[str, Any]:
        return {"columns": list(self.columns), "corners": self.corners.tolist()}


class Interval(Cornered):
    """Its corners are the low end and the high end, as a column."""

    @classmethod
    def between(cls, column: int, low: float, high: float) -> Self:
        return cls((column,), np.clip([[low], [high]], 0.0, 1.0))

    @property
    def size(self) -> float:
        return float(self.corners[1, 0] - self.corners[0, 0])

    @property
    def thickness(self) -> float:
        return self.size

    def contains(self, points: Floats) -> Flags:
        return np.asarray((self.corners[0, 0] <= points[:, 0]) & (points[:, 0] <= self.corners[1, 0]))

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return np.asarray(self.corners[0] + self.size * rng.random((n, 1)))

    def reaches(self, points: Floats, tolerance: float) -> Flags:
        return np.asarray(np.abs(points - points.clip(*self.corners))[:, 0] <= tolerance)

    def edge_points(self, n: int, rng: np.random.Generator) -> Floats:
        return self.corners[rng.integers(2, size=n)]

    def all_edge_points(self) -> Floats:
        return self.corners

    def grown(self, distance: float) -> "Interval":
        low, high = self.corners[:, 0]
        return Interval.between(self.columns[0], low - distance, high + distance)

    def inset(self, share: float) -> "Interval":
        return Interval(self.columns, _moved_in(self.corners, min(share, 0.9) * self.size * np.array([[-0.5], [0.5]])))

    def onto_walls(self, share: float) -> "Interval":
        return Interval(self.columns, rings.onto_walls(self.corners, share * self.size))

    def within(self, outer: Self) -> "Interval":
        corners = np.clip(self.corners, *outer.corners[:, 0])
        return Interval(self.columns, corners) if corners[0, 0] < corners[1, 0] else outer

    def covers(self, box: Floats) -> bool:
        return bool(self.contains(box).all())

    def covering(self, box: Floats) -> "Interval":
        return Interval.between(self.columns[0], min(self.corners[0, 0], box[0, 0]), max(self.corners[1, 0], box[1, 0]))

    def cut(self, bad: Floats, good: Floats, rule: CutRule, best: Harm) -> tuple[Harm, "Interval"]:
        """The least harmful way to move an end past `bad`, if that beats `best`."""
        chosen = self
        for end, inward in enumerate((1, -1)):
            corners = self.corners.copy()
            corners[end] = bad + inward * HAIR * self.size
            trial = Interval(self.columns, corners)
            lost = float((~trial.contains(good)).sum())
            tie = rule.lots.random() if rule.lots else 1 - trial.size / self.size
            if lost < len(good) and (0.0, 0.0, lost, tie) < best:
                best = (0.0, 0.0, lost, tie)
                chosen = trial
        return best, chosen

    def _cuts(self, point: Floats, tolerance: float, rng: np.random.Generator) -> Iterator[Block]:
        yield from super()._cuts(point, tolerance, rng)
        low, high = self.corners[:, 0]
        gap = max(self.size / 1000, 2 * tolerance)
        yield Interval.between(self.columns[0], low, point[0] - gap)
        yield Interval.between(self.columns[0], point[0] + gap, high)


class Polygon(Cornered):
    """Its corners run counter-clockwise."""

    @cached_property
    def size(self) -> float:
        return kernels.area(self.corners)

    @property
    def thickness(self) -> float:
        """Twice the area over the perimeter: the width of a strip, the radius of a disc."""
        return 2 * self.size / kernels.perimeter(self.corners)

    def contains(self, points: Floats) -> Flags:
        return kernels.holds(self.corners, np.ascontiguousarray(points, dtype=float))

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        # Triangles, not rejection: a thin diagonal polygon fills almost none of its bounding box.
        tiles, areas = kernels.triangles(self.corners)
        running = areas.cumsum()
        return kernels.scatter(tiles, running / running[-1], rng.random((n, 3)))

    def reaches(self, points: Floats, tolerance: float) -> Flags:
        return np.asarray(shapely.dwithin(shapely.polygons(self.corners), shapely.points(points), tolerance))

    def edge_points(self, n: int, rng: np.random.Generator) -> Floats:
        """They are uniform along the outline."""
        sides = rings.edges(self.corners)
        lengths = rings.lengths(sides)
        chosen = rng.choice(len(sides), n, p=lengths / lengths.sum())
        return np.asarray(self.corners[chosen] + rng.random((n, 1)) * sides[chosen])

    def all_edge_points(self) -> None:
        return None

    def grown(self, distance: float) -> "Polygon":
        return Polygon(self.columns, rings.grown(self.corners, distance))

    def inset(self, share: float) -> "Polygon":
        moved = _moved_in(self.corners, share * self.thickness * rings.bisectors(self.corners))
        return Polygon(self.columns, rings.repaired(moved, len(moved)))

    def onto_walls(self, share: float) -> "Polygon":
        return self.reshaped(lambda ring: rings.repaired(rings.onto_walls(ring, share * self.thickness), len(ring)))

    def within(self, outer: Self) -> "Polygon":
        return Polygon(self.columns, rings.within(self.corners, outer.corners))

    def covers(self, box: Floats) -> bool:
        return rings.covers(self.corners, box)

    def covering(self, box: Floats) -> "Polygon":
        return Polygon(self.columns, rings.covering(self.corners, box))

    def reshaped(self, change: Callable[[Floats], Floats]) -> "Polygon":
        return Polygon(self.columns, change(self.corners))

    def cut(self, bad: Floats, good: Floats, rule: CutRule, best: Harm) -> tuple[Harm, "Polygon"]:
        """The least harmful way to move a vertex until `bad` is outside, if that beats `best`."""
        lots = rule.lots.random((len(good), 2)) if rule.lots else np.empty((0, 2))
        point = (bad[0], bad[1])
        anchors = np.ascontiguousarray(good)
        harm, ring = kernels.best_cut(self.corners, point, anchors, rule.min_angle, lots, best)
        if harm < best and harm[0]:
            ring = rings.repaired(ring, len(ring))
        return harm, Polygon(self.columns, ring)

    def _cuts(self, point: Floats, tolerance: float, rng: np.random.Generator) -> Iterator[Block]:
        yield from super()._cuts(point, tolerance, rng)
        notched = rings.slit(self.corners, point, self.thickness / 4)
        yield Polygon(self.columns, rings.resized(notched, len(self.corners)))


def _moved_in(corners: Floats, outward: Floats) -> Floats:
    return np.asarray(np.clip(corners - outward * ((corners > 0) & (corners < 1)), 0, 1))
