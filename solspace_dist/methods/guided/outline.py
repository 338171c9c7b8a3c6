"""The boundary of one block, as it moves toward an equal bad rate all round."""

from collections.abc import Callable

import numpy as np
import shapely

from ...arrays import Flags, Floats
from ...geometry import kernels, rings
from ...geometry.blocks import Block, Interval, Polygon
from ..room import Room
from .pushing import GAINS, paced, pushed


class Outline:
    """Of a block that does not move. The others keep a gain per corner and direction: it grows while pushes agree."""

    def __init__(self, block: Block) -> None:
        self.block = block

    @property
    def sides(self) -> int:
        return 0

    def probes(self, per_side: int, rng: np.random.Generator) -> Floats:
        """Points on the boundary: `per_side` on each edge or end, side after side."""
        return np.empty((0, len(self.block.columns)))

    def move(self, rates: Floats, price: float, step: float) -> None:
        """Push out where the bad rate at the latest probes is below `price`, and in where it is above."""

    def remesh(self) -> None:
        """Spend the corners where they are of most use."""

    def sprout(
        self, mean_rates: Callable[[Floats], Floats], price: float, room: Room, rng: np.random.Generator
    ) -> None:
        """Take up a neighbouring discrete value if it has good designs, or give one up. No edge can slide there."""

    def nearest_edge_points(self, points: Floats) -> Floats:
        return points

    def open_up(self, hole: Floats) -> None:
        """Bring the boundary to an inner point, so that it can feel the bad region there."""


class Ends(Outline):
    block: Interval

    def __init__(self, block: Interval) -> None:
        super().__init__(block)
        self._gain, self._trend = np.ones((2, 1)), np.zeros((2, 1))

    @property
    def sides(self) -> int:
        return 2

    def probes(self, per_side: int, rng: np.random.Generator) -> Floats:
        return np.repeat(self.block.corners, per_side, axis=0)

    def move(self, rates: Floats, price: float, step: float) -> None:
        rate = rates.reshape(2, -1).mean(axis=1, keepdims=True)
        push = paced(np.array([[-1], [1]]) * (price - rate) / (price + rate), self._gain, self._trend)
        corners = (self.block.corners + self.block.size * (step / 2 * push).clip(-0.3, 0.3)).clip(0, 1)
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
    _gain: Floats
    _trend: Floats

    def __init__(self, block: Polygon) -> None:
        super().__init__(block)
        self._forget()

    @property
    def sides(self) -> int:
        return len(self.block.corners)

    def probes(self, per_side: int, rng: np.random.Generator) -> Floats:
        ring = self.block.corners
        self._along = (np.arange(per_side) + rng.random((len(ring), per_side))) / per_side
        return (ring[:, None] + self._along[..., None] * rings.edges(ring)[:, None]).reshape(-1, 2)

    def move(self, rates: Floats, price: float, step: float) -> None:
        if len(self._gain) != self.sides:  # a wish has added vertices
            self._forget()
        moved = Polygon(self.block.columns, self._moved_ring(rates.reshape(self.sides, -1), price, step))
        if moved.size > 1e-13:
            self.block = moved

    def nearest_edge_points(self, points: Floats) -> Floats:
        lines = shapely.shortest_line(shapely.linearrings(self.block.corners), shapely.points(points))
        return np.asarray(shapely.get_coordinates(lines)[::2])

    def open_up(self, hole: Floats) -> None:
        notched = rings.slit(self.block.corners, hole, 0.3 * self.block.thickness)
        self.block = Polygon(self.block.columns, rings.resized(notched, self.sides))
        self._forget()

    def remesh(self) -> None:
        """Take the vertex that adds least to the shape to the edge that would gain most from one."""
        ring = self.block.corners
        if len(ring) < 5 or len(ring) != len(self._gain):
            return
        lengths, normals = rings.lengths(rings.edges(ring)), rings.normals(ring)
        bends = rings.lengths(normals - rings.previous(normals)).clip(0.1, 0.7)
        wants = lengths**2 * (bends + np.roll(bends, -1)) * ~_on_wall(ring + rings.edges(ring) / 2)
        idle, edge = int(np.abs(rings.corner_areas(ring)).argmin()), int(wants.argmax())
        if edge in (idle, (idle - 1) % len(ring)) or abs(rings.corner_areas(ring)[idle]) > wants[edge] / 100:
            return
        order = np.insert(np.arange(len(ring)), edge + 1, edge)
        split = np.insert(ring, edge + 1, ring[edge] + rings.edges(ring)[edge] / 2, axis=0)
        keep = np.arange(len(split)) != idle + (idle > edge)
        if not kernels.is_tangled(split[keep]) and kernels.area(split[keep]) > 0:
            self.block = Polygon(self.block.columns, split[keep])
            self._gain, self._trend = self._gain[order][keep], self._trend[order][keep]

    def _moved_ring(self, rates: Floats, price: float, step: float) -> Floats:
        ring = self.block.corners
        moved = pushed(ring, self._along, rates, price, step * self.block.thickness, self._gain, self._trend)
        # Along the walls a ring can wind twice without a crossing; its area then gives it away.
        is_wound_once = 0 < kernels.area(moved) <= np.ptp(moved, axis=0).prod() + 1e-9
        if kernels.is_tangled(moved) or not is_wound_once or rings.lengths(rings.edges(moved)).min() < 1e-9:
            return self._untangled(ring, moved)
        return moved

    def _untangled(self, ring: Floats, moved: Floats) -> Floats:
        repaired = rings.repaired(moved, len(ring))
        if kernels.area(repaired) < 1.01 * kernels.area(moved) or not kernels.is_tangled(moved):
            self._forget()
            return repaired
        # Two arms have met around a hole. Joining them would swallow it, so they stop short.
        for _ in ring:
            if (edges := kernels.crossing(moved))[0] < 0:
                return moved
            ends = np.add.outer(edges, [0, 1]).ravel() % len(ring)
            moved[ends], self._gain[ends] = ring[ends], GAINS[0]
        return ring

    def _forget(self) -> None:
        self._gain = np.ones_like(self.block.corners)
        self._trend = np.zeros_like(self.block.corners)


def _on_wall(points: Floats) -> Flags:
    return np.asarray(((points <= 0) | (points >= 1)).any(axis=1))
