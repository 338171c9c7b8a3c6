"""The boundary of one block while it moves. Intervals and polygons are here; `cells` and `slices` have the others.

Both optimisers move an edge by `shift`. They differ in how they choose the shifts: the ascent from the profits at
`probes`, and the exchange method from a linear model of the `handles`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from ....arrays import Flags, Floats
from ....geometry import kernels, rings
from ....geometry.blocks import Block, Interval, Polygon
from ...domain import Domain
from . import polygon_step
from .handles import Handles
from .stepping import Momentum, Stepping

Profits = Callable[[Floats], Floats]  # of taking in each point: up to 1 where it is safe, and below 0 where it is not

_POINTS_OF_A_FIXED_BLOCK = 40
_OUTWARD = np.array([[-1.0], [1.0]])  # at the ends of an interval


@dataclass(frozen=True)
class Bounds:
    """What all outlines of one ascent keep to."""

    domain: Domain
    box: Floats  # the trust region, as two rows
    stepping: Stepping


class Outline:
    """Of a block that does not move."""

    def __init__(self, block: Block, bounds: Bounds) -> None:
        self.block = block
        self._bounds = bounds
        self._box = np.ascontiguousarray(bounds.box[:, block.columns])

    @property
    def sides(self) -> int:
        return 0

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self.block.sample(n, rng)

    def probes(self, per_side: int, rng: np.random.Generator) -> tuple[Floats, Flags]:
        """`per_side` points on each edge or end, side after side; and which of them are free to move both ways."""
        return np.empty((0, len(self.block.columns))), np.empty(0, bool)

    def shifts_for(self, profits: Floats, step: float) -> Floats:
        """Out where the latest probes show a profit, and in where they show a loss.

        `step` is a share of the thickness.
        """
        return np.empty(0)

    def handles(self, step: float, per_side: int, rng: np.random.Generator) -> Handles:
        """Its corners and `per_side` points on each edge, and how they can move within one step."""
        return Handles.still(
            np.vstack([self.block.corner_points(), self.block.edge_points(_POINTS_OF_A_FIXED_BLOCK, rng)])
        )

    def shift(self, shifts: Floats) -> None:
        """Move each handle by so much."""

    def remesh(self, profits: Profits, rng: np.random.Generator) -> None:
        """Changes that no small step can make."""

    def round_off(self) -> None:
        """Make what is all or nothing so, for the rest of the ascent."""

    def nearest_edge_points(self, points: Floats) -> Floats:
        return points

    def open_up(self, hole: Floats) -> None:
        """Bring the boundary to an inner point, so that it can feel the bad region there."""

    def _off_the_walls(self, points: Floats) -> Flags:
        return np.asarray(((self._box[0] < points) & (points < self._box[1])).all(axis=1))


class Ends(Outline):
    block: Interval

    def __init__(self, block: Interval, bounds: Bounds) -> None:
        super().__init__(block, bounds)
        self._momentum = Momentum(bounds.stepping, (2, 1))

    @property
    def sides(self) -> int:
        return 2

    def probes(self, per_side: int, rng: np.random.Generator) -> tuple[Floats, Flags]:
        points = np.repeat(self.block.corners, per_side, axis=0)
        return points, self._off_the_walls(points)

    def shifts_for(self, profits: Floats, step: float) -> Floats:
        return step * self._momentum.step(profits.reshape(2, -1).mean(axis=1)).ravel()

    def handles(self, step: float, per_side: int, rng: np.random.Generator) -> Handles:
        corners = self.block.corners
        half = self.block.size / 2
        room = np.abs(self._box - corners)[:, 0] / half
        limits = np.array([np.full(2, -step), np.minimum(room, step)])
        return Handles.moving(corners, np.array([[0], [1]]), half * _OUTWARD[..., None], np.full(2, half), limits)

    def shift(self, shifts: Floats) -> None:
        corners = (self.block.corners + shifts[:, None] * _OUTWARD * self.block.size / 2).clip(*self._box)
        if corners[1, 0] - corners[0, 0] > 1e-9:
            self.block = Interval(self.block.columns, corners)

    def nearest_edge_points(self, points: Floats) -> Floats:
        return np.asarray(self.block.corners[np.abs(points - self.block.corners.T).argmin(axis=1)])

    def open_up(self, hole: Floats) -> None:
        corners = self.block.corners.copy()
        corners[np.abs(corners - hole).argmin()] = hole
        self.block = Interval(self.block.columns, corners)


class Ring(Outline):
    block: Polygon

    def __init__(self, block: Polygon, bounds: Bounds) -> None:
        super().__init__(block, bounds)
        self._forget()

    @property
    def sides(self) -> int:
        return len(self.block.corners)

    def probes(self, per_side: int, rng: np.random.Generator) -> tuple[Floats, Flags]:
        ring = self.block.corners
        self._along = (np.arange(per_side) + rng.random((len(ring), per_side))) / per_side
        points = (ring[:, None] + self._along[..., None] * rings.edges(ring)[:, None]).reshape(-1, 2)
        return points, self._off_the_walls(points)

    def shifts_for(self, profits: Floats, step: float) -> Floats:
        if len(self._momentum.gain) != self.sides:  # a wish has added vertices
            self._forget()
        _, lengths, sweeps = self._ways()
        profits = profits.reshape(self.sides, -1)
        slopes = polygon_step.gradient(lengths, sweeps, self._along, profits, self._bounds.stepping.corner)
        return step * self._momentum.step(slopes).ravel()

    def handles(self, step: float, per_side: int, rng: np.random.Generator) -> Handles:
        ring = self.block.corners
        sides = rings.edges(self.block.corners)
        directions, lengths, _ = self._ways()
        limits = polygon_step.limits(ring, directions, lengths, self._box, step).reshape(2, -1)
        area_gradient = (sides + rings.previous(sides))[:, ::-1] * [0.5, -0.5]
        gains = (directions * area_gradient[:, None]).sum(axis=2).ravel()

        along = (np.arange(per_side + 1) + rng.uniform(-0.3, 0.3, (self.sides, per_side + 1))) / (per_side + 1)
        along[:, 0] = 0
        along = along.reshape(-1, 1)
        start = np.repeat(np.arange(self.sides), per_side + 1)
        end = (start + 1) % self.sides
        movers = np.column_stack([2 * start, 2 * start + 1, 2 * end, 2 * end + 1])
        motions = np.hstack([(1 - along[..., None]) * directions[start], along[..., None] * directions[end]])
        return Handles.moving(ring[start] + along * sides[start], movers, motions, gains, limits)

    def shift(self, shifts: Floats) -> None:
        ring = self.block.corners
        directions, lengths, _ = self._ways()
        moved = polygon_step.displaced(ring, directions, lengths, shifts.reshape(-1, 2), self._box)
        if not rings.is_sound(moved):
            moved = self._untangled(ring, moved)
        polygon = Polygon(self.block.columns, moved)
        if polygon.size > 1e-13:
            self.block = polygon

    def nearest_edge_points(self, points: Floats) -> Floats:
        lines = shapely.shortest_line(shapely.linearrings(self.block.corners), shapely.points(points))
        return np.asarray(shapely.get_coordinates(lines)[::2])

    def open_up(self, hole: Floats) -> None:
        notched = rings.slit(self.block.corners, hole, self.block.thickness / 3)
        self.block = Polygon(self.block.columns, rings.resized(notched, self.sides))
        self._forget()

    def remesh(self, profits: Profits, rng: np.random.Generator) -> None:
        """Take the vertex that adds least to the shape to the edge that would gain most from one."""
        ring = self.block.corners
        momentum = self._momentum
        if len(ring) < 5 or len(ring) != len(momentum.gain):
            return
        edges = rings.edges(ring)
        normals = rings.normals(ring)
        areas = np.abs(rings.corner_areas(ring))
        bends = rings.lengths(normals - rings.previous(normals)).clip(0.1, 0.7)
        wants = rings.lengths(edges) ** 2 * (bends + np.roll(bends, -1)) * self._off_the_walls(ring + edges / 2)
        idle = int(areas.argmin())
        edge = int(wants.argmax())
        if edge in (idle, (idle - 1) % len(ring)) or areas[idle] > wants[edge] / 100:
            return
        order = np.delete(np.insert(np.arange(len(ring)), edge + 1, edge), idle + (idle > edge))
        split = np.delete(np.insert(ring, edge + 1, ring[edge] + edges[edge] / 2, axis=0), idle + (idle > edge), axis=0)
        if rings.is_sound(split):
            self.block = Polygon(self.block.columns, split)
            momentum.gain = momentum.gain[order]
            momentum.velocity = momentum.velocity[order]

    def _ways(self) -> tuple[Floats, Floats, Floats]:
        return polygon_step.ways(self.block.corners, self._box, self._bounds.stepping.corner)

    def _untangled(self, ring: Floats, moved: Floats) -> Floats:
        """The edges that would cross stop short. Joining two arms instead could swallow the hole between them."""
        stopped = moved.copy()
        for _ in ring:
            edges = kernels.crossing(stopped)
            if edges[0] < 0:
                break
            ends = np.add.outer(edges, [0, 1]).ravel() % len(ring)
            stopped[ends] = ring[ends]
            self._momentum.velocity[ends] = 0
        repaired = rings.repaired(moved, len(ring))
        if kernels.area(repaired) > 1.01 * kernels.area(moved) > 0 and rings.is_sound(stopped):
            return stopped
        self._forget()
        return repaired

    def _forget(self) -> None:
        self._momentum = Momentum(self._bounds.stepping, self.block.corners.shape)
