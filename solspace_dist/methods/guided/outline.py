"""The boundary of one block, as it moves toward an equal bad rate all round."""

import numpy as np
import shapely

from ...arrays import Flags, Floats
from ...geometry import kernels, rings
from ...geometry.blocks import Block, Interval, Polygon
from .pushing import GAINS, paced, pushed


class Outline:
    """Each corner has a gain per direction, which grows while its pushes agree and shrinks when not."""

    _gain: Floats
    _trend: Floats

    def __init__(self, block: Block, smallest: float) -> None:
        self.block = block
        self._smallest = smallest
        self._forget()

    def probes(self, per_side: int, rng: np.random.Generator) -> Floats:
        """Points on the boundary: `per_side` on each edge or end, side after side."""
        corners = self.block.corners
        if isinstance(self.block, Interval):
            return np.repeat(corners, per_side, axis=0)
        self._along = (np.arange(per_side) + rng.random((len(corners), per_side))) / per_side
        return (corners[:, None] + self._along[..., None] * rings.edges(corners)[:, None]).reshape(-1, 2)

    def move(self, rates: Floats, price: float, step: float) -> None:
        """Push out where the bad rate at the latest probes is below `price`, and in where it is above."""
        block = self.block
        rates = rates.reshape(len(block.corners), -1)
        if isinstance(block, Interval):
            rate = rates.mean(axis=1, keepdims=True)
            shifts = (
                step
                * block.size
                / 2
                * paced(np.array([[-1], [1]]) * (price - rate) / (price + rate), self._gain, self._trend)
            )
            moved: Block = Interval(
                block.columns, np.clip(block.corners + shifts.clip(-0.3 * block.size, 0.3 * block.size), 0, 1)
            )
        else:
            moved = Polygon(block.columns, self._moved_ring(rates, price, step))
        if moved.size >= min(self._smallest, block.size):
            self.block = moved

    def open_up(self, hole: Floats) -> None:
        """Bring the boundary to an inner point, so that it can feel the bad region there."""
        block = self.block
        if isinstance(block, Polygon):
            notched = rings.slit(block.corners, hole, 0.3 * block.thickness)
            self.block = Polygon(block.columns, rings.resized(notched, len(block.corners)))
        else:
            corners = block.corners.copy()
            corners[np.abs(corners - hole).argmin()] = hole
            self.block = Interval(block.columns, corners)
        self._forget()

    def nearest_edge_points(self, points: Floats) -> Floats:
        corners = self.block.corners
        if isinstance(self.block, Interval):
            return np.asarray(corners[np.abs(points - corners.T).argmin(axis=1)])
        lines = shapely.shortest_line(shapely.linearrings(corners), shapely.points(points))
        return np.asarray(shapely.get_coordinates(lines)[::2])

    def remesh(self) -> None:
        """Take the vertex that adds least to the shape to the edge that would gain most from one."""
        ring = self.block.corners
        if len(ring) < 5:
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
