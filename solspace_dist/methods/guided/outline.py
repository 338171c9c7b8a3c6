"""The boundary of one block, as it moves toward an equal bad rate all round."""

from dataclasses import replace

import numpy as np
import shapely

from ...arrays import Flags, Floats
from ...geometry import kernels, rings
from ...geometry.blocks import Block, Interval, Polygon
from ...geometry.stack import Stack
from .pushing import GAINS, paced, pushed

_FACE_SIDES = 3  # each end of a stack gets as many probes as so many edges
_WITHERED = 0.1  # of its neighbour's size: such a slice would take too long to find its way back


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

    def nearest_edge_points(self, points: Floats) -> Floats:
        return points

    def open_up(self, hole: Floats) -> None:
        """Bring the boundary to an inner point, so that it can feel the bad region there."""


class _Ends(Outline):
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


class _Ring(Outline):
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


class _Slices(Outline):
    """Each cross-section moves as a block of its own, and the two faces move as the ends of an interval."""

    block: Stack

    def __init__(self, block: Stack) -> None:
        super().__init__(block)
        self._faces, self._sections = _Ends(block.length), [outline_of(section) for section in block.sections]

    @property
    def sides(self) -> int:
        return sum(section.sides for section in self._sections) + 2 * _FACE_SIDES

    def probes(self, per_side: int, rng: np.random.Generator) -> Floats:
        stack, parts = self.block, []
        for outline, section, span in zip(self._sections, stack.sections, stack.spans, strict=True):
            outline.block = section
            rim = outline.probes(per_side, rng)
            parts.append(np.column_stack([rim, rng.uniform(span[0], span[1], len(rim))]))
        for end in (0, -1):
            face = stack.sections[end].sample(_FACE_SIDES * per_side, rng)
            parts.append(np.column_stack([face, np.full(len(face), stack.spans[end, end])]))
        self._stops = np.cumsum([len(part) for part in parts[:-2]])
        return np.vstack(parts)

    def move(self, rates: Floats, price: float, step: float) -> None:
        *on_rims, on_faces = np.split(rates, self._stops)
        for outline, own in zip(self._sections, on_rims, strict=True):
            outline.move(own, price, step)
        self._faces.block = self.block.length
        self._faces.move(on_faces, price, step)
        self._gather([outline.block for outline in self._sections])

    def remesh(self) -> None:
        for outline, section in zip(self._sections, self.block.sections, strict=True):
            outline.block = section
            outline.remesh()
        sections, fullest = [outline.block for outline in self._sections], int(self.block.sizes.argmax())
        for k in (*range(fullest + 1, len(sections)), *reversed(range(fullest))):
            neighbour = sections[k + (1 if k < fullest else -1)]
            if sections[k].size < _WITHERED * neighbour.size and not self.block.steps:
                sections[k] = neighbour.inset(0.5)
        self._faces.block = self.block.length
        self._gather(sections)

    def _gather(self, sections: list[Block]) -> None:
        if self.block.steps:
            self.block = replace(self.block, sections=tuple(sections))
        else:
            self.block = self.block.stretched(self._faces.block, sections)


def outline_of(block: Block) -> Outline:
    if isinstance(block, Interval):
        return _Ends(block)
    if isinstance(block, Polygon):
        return _Ring(block)
    return _Slices(block) if isinstance(block, Stack) else Outline(block)


def _on_wall(points: Floats) -> Flags:
    return np.asarray(((points <= 0) | (points >= 1)).any(axis=1))
