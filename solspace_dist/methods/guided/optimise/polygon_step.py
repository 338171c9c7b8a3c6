"""The gradient for a polygon's vertices, from the profits along its edges. It is the ascent's hot loop."""

import math

import numpy as np

from ....arrays import Floats
from ....compiled import compiled


@compiled
def _directions(wall: Floats, before: Floats, after: Floats, corner: float) -> tuple[float, float, float, float]:
    """Outward and sideways or, at a sharp corner, along its two edges, which come as unit vectors.

    Sliding along a long edge leaves that edge as it is. So its noise cannot hold back the tip of a strip.
    """
    x, y = wall[0], wall[1] * (wall[0] == 0)
    if not x and not y:
        if abs(before[1] * after[0] - before[0] * after[1]) > corner:
            return before[0], before[1], after[0], after[1]
        length = math.hypot(before[0] + after[0], before[1] + after[1]) + 1e-300
        x, y = (before[1] + after[1]) / length, -(before[0] + after[0]) / length
    return x, y, -y, x


@compiled
def gradient(ring: Floats, along: Floats, profits: Floats, box: Floats, corner: float) -> tuple[Floats, Floats]:
    """Two directions for each vertex, and the mean profit of the area that each sweeps.

    `along` says where on its edge each probe lay. `corner` is the sine of the turn that makes a vertex sharp.
    """
    count = len(ring)
    tangents, lengths, at_start, at_end = np.empty((count, 2)), np.empty(count), np.zeros(count), np.zeros(count)
    for k in range(count):
        dx, dy = ring[(k + 1) % count, 0] - ring[k, 0], ring[(k + 1) % count, 1] - ring[k, 1]
        lengths[k] = max(math.hypot(dx, dy), 1e-300)
        tangents[k, 0], tangents[k, 1] = dx / lengths[k], dy / lengths[k]
        # Moving a vertex sweeps a triangle on each of its edges, so probes count by their closeness to it.
        for i in range(along.shape[1]):
            at_start[k] += 2 * (1 - along[k, i]) * profits[k, i] / along.shape[1]
            at_end[k] += 2 * along[k, i] * profits[k, i] / along.shape[1]

    directions, slopes, wall = np.empty((count, 4)), np.empty((count, 2)), np.empty(2)
    for k in range(count):
        for axis in range(2):
            wall[axis] = 1.0 * (ring[k, axis] >= box[1, axis]) - (ring[k, axis] <= box[0, axis])
        directions[k] = _directions(wall, tangents[k - 1], tangents[k], corner)
        for way in range(2):
            profit, swept = 0.0, 1e-300
            for edge, mean in ((k - 1, at_end[k - 1]), (k, at_start[k])):
                sweep = directions[k, 2 * way] * tangents[edge, 1] - directions[k, 2 * way + 1] * tangents[edge, 0]
                profit += lengths[edge] * sweep * mean
                swept += lengths[edge] * (abs(sweep) + corner / 10)  # or noise would drive what sweeps nothing
            slopes[k, way] = profit / swept
    return directions, slopes


@compiled
def displaced(ring: Floats, directions: Floats, shifts: Floats, box: Floats) -> Floats:
    """No vertex leaves the box, or slides a third of the way to a neighbour, which it could then overtake."""
    count, moved = len(ring), ring.copy()
    for k in range(count):
        most = np.inf
        for other in (k - 1, (k + 1) % count):
            most = min(most, math.hypot(ring[other, 0] - ring[k, 0], ring[other, 1] - ring[k, 1]) / 3)
        slide = min(max(shifts[k, 1], -most), most)
        for axis in range(2):
            place = ring[k, axis] + shifts[k, 0] * directions[k, axis] + slide * directions[k, 2 + axis]
            moved[k, axis] = min(max(place, box[0, axis]), box[1, axis])
    return moved
