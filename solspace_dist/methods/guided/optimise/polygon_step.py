"""How a polygon's vertices move. These are the optimisers' hot loops.

Lengths and angles are measured after a long, straight polygon has been squeezed to a moderate length. So a thin strip
grows along itself in a few steps, however thin it is.
"""

import math

import numpy as np

from ....arrays import Floats
from ....compiled import compiled

_ON_THE_WALL = 1e-12
_MODERATE = 10.0  # times as long as wide. Squeezing a curved band would only blunt its tips.


@compiled
def _whitening(ring: Floats) -> tuple[float, float, float]:
    """The map (x, y) -> (a x, b x + c y) that squeezes the vertices along their principal axis."""
    x = ring[:, 0] - ring[:, 0].mean()
    y = ring[:, 1] - ring[:, 1].mean()
    angle = math.atan2(2 * (x * y).sum(), (x * x - y * y).sum()) / 2
    cos = math.cos(angle)
    sin = math.sin(angle)
    across = ((cos * y - sin * x) ** 2).mean() + 1e-100
    along = max(((cos * x + sin * y) ** 2).mean() / _MODERATE**2, across)
    variance_of_x = along * cos**2 + across * sin**2
    slope = (along - across) * cos * sin / variance_of_x
    c = math.sqrt(variance_of_x / (along * across))
    return 1 / math.sqrt(variance_of_x), -slope * c, c


@compiled
def ways(ring: Floats, box: Floats, corner: float) -> tuple[Floats, Floats, Floats]:
    """Two ways for each vertex, each as long as the polygon is thick in its direction.

    They are outward and sideways; along the two edges at a sharp corner; and along the axes on a wall. Sliding along a
    long edge leaves that edge as it is, so it cannot hold back the tip of a strip. `corner` is the sine of the turn
    that makes a vertex sharp.

    Also returns each edge's length in such thicknesses, and the area that a way sweeps on the edge before and after.
    """
    count = len(ring)
    a, b, c = _whitening(ring)
    tangents = np.empty((count, 2))
    lengths = np.empty(count)
    area = 0.0
    for k in range(count):
        dx = ring[(k + 1) % count, 0] - ring[k, 0]
        dy = ring[(k + 1) % count, 1] - ring[k, 1]
        area += a * c * ((ring[k, 0] - ring[0, 0]) * dy - (ring[k, 1] - ring[0, 1]) * dx) / 2
        lengths[k] = max(math.hypot(a * dx, b * dx + c * dy), 1e-300)
        tangents[k, 0] = a * dx / lengths[k]
        tangents[k, 1] = (b * dx + c * dy) / lengths[k]
    thickness = 2 * abs(area) / lengths.sum()

    directions = np.empty((count, 2, 2))
    sweeps = np.empty((count, 2, 2))
    own = np.empty((2, 2))
    for k in range(count):
        before = tangents[k - 1]
        after = tangents[k]
        side_x = 1.0 * (ring[k, 0] >= box[1, 0]) - (ring[k, 0] <= box[0, 0])
        side_y = 1.0 * (ring[k, 1] >= box[1, 1]) - (ring[k, 1] <= box[0, 1])
        along_x = a / math.hypot(a, b)
        along_y = b / math.hypot(a, b)
        if side_x:
            own[0, 0] = side_x * along_x
            own[0, 1] = side_x * along_y
            own[1, 0] = 0.0
            own[1, 1] = side_x
        elif side_y:
            own[0, 0] = 0.0
            own[0, 1] = side_y
            own[1, 0] = -side_y * along_x
            own[1, 1] = -side_y * along_y
        elif abs(before[1] * after[0] - before[0] * after[1]) > corner:
            own[0] = before
            own[1] = after
        else:
            length = math.hypot(before[0] + after[0], before[1] + after[1]) + 1e-300
            x = (before[0] + after[0]) / length
            y = (before[1] + after[1]) / length
            own[0, 0] = y
            own[0, 1] = -x
            own[1, 0] = x
            own[1, 1] = y
        for way in range(2):
            directions[k, way, 0] = thickness * own[way, 0] / a
            directions[k, way, 1] = thickness * (own[way, 1] - b * own[way, 0] / a) / c
            sweeps[k, way, 0] = own[way, 0] * before[1] - own[way, 1] * before[0]
            sweeps[k, way, 1] = own[way, 0] * after[1] - own[way, 1] * after[0]
    return directions, lengths / (thickness + 1e-300), sweeps


@compiled
def gradient(lengths: Floats, sweeps: Floats, along: Floats, profits: Floats, corner: float) -> Floats:
    """The mean profit of the area that each way sweeps. `along` says where on its edge each probe lay."""
    count = len(lengths)
    at_start = np.zeros(count)
    at_end = np.zeros(count)
    for k in range(count):
        # Moving a vertex sweeps a triangle on each of its edges, so probes count by their closeness to it.
        for i in range(along.shape[1]):
            at_start[k] += 2 * (1 - along[k, i]) * profits[k, i] / along.shape[1]
            at_end[k] += 2 * along[k, i] * profits[k, i] / along.shape[1]

    slopes = np.empty((count, 2))
    for k in range(count):
        for way in range(2):
            before = lengths[k - 1] * sweeps[k, way, 0]
            after = lengths[k] * sweeps[k, way, 1]
            least = (lengths[k - 1] + lengths[k]) * corner / 10  # or noise would drive what sweeps nothing
            slopes[k, way] = (before * at_end[k - 1] + after * at_start[k]) / (abs(before) + abs(after) + least)
    return slopes


@compiled
def limits(ring: Floats, directions: Floats, lengths: Floats, box: Floats, most: float) -> Floats:
    """The least and the largest shift of each way.

    No vertex leaves the box, or slides a third of the way to a neighbour, which it could then overtake.
    """
    ends = np.empty((2, len(ring), 2))
    for k in range(len(ring)):
        for way in range(2):
            shorter = min(lengths[k - 1], lengths[k])
            reach = min(most * max(shorter, 1), shorter / 3) if way else most
            low = -reach
            high = reach
            for axis in range(2):
                if abs(directions[k, way, axis]) > _ON_THE_WALL:
                    one = (box[0, axis] - ring[k, axis]) / directions[k, way, axis]
                    other = (box[1, axis] - ring[k, axis]) / directions[k, way, axis]
                    low = max(low, min(one, other, 0.0))
                    high = min(high, max(one, other, 0.0))
            ends[0, k, way] = low
            ends[1, k, way] = high
    return ends


@compiled
def displaced(ring: Floats, directions: Floats, lengths: Floats, shifts: Floats, box: Floats) -> Floats:
    moved = ring.copy()
    for k in range(len(ring)):
        most = min(lengths[k - 1], lengths[k]) / 3
        slide = min(max(shifts[k, 1], -most), most)
        for axis in range(2):
            place = ring[k, axis] + shifts[k, 0] * directions[k, 0, axis] + slide * directions[k, 1, axis]
            if place < box[0, axis] + _ON_THE_WALL:
                place = box[0, axis]
            elif place > box[1, axis] - _ON_THE_WALL:
                place = box[1, axis]
            moved[k, axis] = place
    return moved
