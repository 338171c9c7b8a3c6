"""One step of a polygon's vertices, from the bad rates along its edges. It is the ascent's hot loop."""

import math

import numpy as np

from ...arrays import Floats
from ...compiled import compiled

GAINS = (0.25, 6.0)
_GROWTH, _DECAY = 1.15, 0.75  # of a gain, while its pushes agree and when they do not
_SHARP = 0.55  # the sine of the turn at a corner
_SLIDE = 0.3  # of the shorter edge, at most: vertices must not overtake each other
_INERTIA = 0.05  # keeps a direction that sweeps nothing from being pushed by noise


@compiled
def paced(push: Floats, gain: Floats, trend: Floats) -> Floats:
    """Each push times its gain. `gain` and `trend` are updated."""
    gain[:] = np.clip(gain * np.where(push * trend > 0, _GROWTH, _DECAY), GAINS[0], GAINS[1])
    trend[:] = (trend + push) / 2
    return gain * push


@compiled
def _directions(vertex: Floats, before: Floats, after: Floats) -> tuple[float, float, float, float]:
    """Outward and sideways or, at a sharp corner, along its two edges, which come as unit vectors.

    Sliding along a long edge leaves that edge as it is. So its noise cannot hold back the tip of a strip.
    """
    x, y = 1.0 * (vertex[0] >= 1) - (vertex[0] <= 0), 1.0 * (vertex[1] >= 1) - (vertex[1] <= 0)
    if x:
        y = 0.0
    if not x and not y:
        if abs(before[1] * after[0] - before[0] * after[1]) > _SHARP:
            return before[0], before[1], after[0], after[1]
        length = math.hypot(before[0] + after[0], before[1] + after[1]) + 1e-300
        x, y = (before[1] + after[1]) / length, -(before[0] + after[0]) / length
    return x, y, -y, x


@compiled
def pushed(
    ring: Floats, along: Floats, rates: Floats, price: float, stride: float, gain: Floats, trend: Floats
) -> Floats:
    """Out where the rate is below `price`, and in where it is above. `along` says where on its edge each probe lay."""
    count = len(ring)
    tangents, lengths, at_start, at_end = np.empty((count, 2)), np.empty(count), np.zeros(count), np.zeros(count)
    for k in range(count):
        dx, dy = ring[(k + 1) % count, 0] - ring[k, 0], ring[(k + 1) % count, 1] - ring[k, 1]
        lengths[k] = max(math.hypot(dx, dy), 1e-300)
        tangents[k, 0], tangents[k, 1] = dx / lengths[k], dy / lengths[k]
        # Moving a vertex sweeps a triangle on each of its edges, so probes count by their closeness to it.
        for i in range(along.shape[1]):
            at_start[k] += 2 * (1 - along[k, i]) * rates[k, i] / along.shape[1]
            at_end[k] += 2 * along[k, i] * rates[k, i] / along.shape[1]

    directions, push = np.empty((count, 4)), np.empty((count, 2))
    for k in range(count):
        directions[k] = _directions(ring[k], tangents[k - 1], tangents[k])
        for way in range(2):
            profit, scale = 0.0, 1e-300
            for edge, rate in ((k - 1, at_end[k - 1]), (k, at_start[k])):
                sweep = directions[k, 2 * way] * tangents[edge, 1] - directions[k, 2 * way + 1] * tangents[edge, 0]
                profit += lengths[edge] * sweep * (price - rate)
                scale += lengths[edge] * (abs(sweep) + _INERTIA) * (price + rate)
            push[k, way] = profit / scale

    shifts, moved = stride * paced(push, gain, trend), ring.copy()
    for k in range(count):
        room = _SLIDE * min(lengths[k - 1], lengths[k])
        slide = min(max(shifts[k, 1], -room), room)
        for axis in range(2):
            place = ring[k, axis] + shifts[k, 0] * directions[k, axis] + slide * directions[k, 2 + axis]
            moved[k, axis] = min(max(place, 0.0), 1.0)
    return moved
