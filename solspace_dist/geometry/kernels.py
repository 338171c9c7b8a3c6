"""The hot loops on rings: (n, 2) arrays of counter-clockwise vertices.

They share a file because Numba's cache does not notice a change to a callee in another one.
"""

import math

import numpy as np

from ..arrays import Flags, Floats
from ..compiled import compiled

# A cut goes this share further than the bad point, which must end up outside.
HAIR = 1e-6

# Self-intersection, new spikes, good points lost, tie-break. Compared in order; less is better.
Harm = tuple[float, float, float, float]
Point = tuple[float, float]


@compiled
def _at(points: Floats, k: int) -> Point:
    if k >= len(points):
        k -= len(points)
    return points[k, 0], points[k, 1]


@compiled
def _turn(a: Point, b: Point, c: Point) -> float:
    """Twice the signed area of a triangle: positive if c is left of the line from a to b."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


@compiled
def _towards(a: Point, b: Point, share: float) -> Point:
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])


@compiled
def area(ring: Floats) -> float:
    twice = 0.0
    for k in range(1, len(ring) - 1):
        twice += _turn(_at(ring, 0), _at(ring, k), _at(ring, k + 1))
    return twice / 2


@compiled
def _holds(ring: Floats, point: Point) -> bool:
    winding = 0
    a = _at(ring, -1)
    for k in range(len(ring)):
        b = _at(ring, k)
        if a[1] <= point[1] < b[1] and _turn(a, b, point) > 0:
            winding += 1
        elif b[1] <= point[1] < a[1] and _turn(a, b, point) < 0:
            winding -= 1
        a = b
    return winding != 0


@compiled
def holds(ring: Floats, points: Floats) -> Flags:
    """Which points have a winding number other than zero."""
    inside = np.empty(len(points), np.bool_)
    for i in range(len(points)):
        inside[i] = _holds(ring, _at(points, i))
    return inside


@compiled
def crossing(ring: Floats) -> tuple[int, int]:
    """Two edges that cross, or (-1, -1)."""
    for i in range(len(ring)):
        a = _at(ring, i)
        b = _at(ring, i + 1)
        for j in range(i + 2, len(ring) - (i == 0)):
            c = _at(ring, j)
            d = _at(ring, j + 1)
            if _turn(a, b, c) * _turn(a, b, d) < 0 and _turn(c, d, a) * _turn(c, d, b) < 0:
                return i, j
    return -1, -1


@compiled
def is_tangled(ring: Floats) -> bool:
    return crossing(ring)[0] >= 0


@compiled
def _is_spike(ring: Floats, k: int, min_angle: float) -> bool:
    before = _at(ring, k - 1)
    tip = _at(ring, k)
    after = _at(ring, k + 1)
    ax = before[0] - tip[0]
    ay = before[1] - tip[1]
    bx = after[0] - tip[0]
    by = after[1] - tip[1]
    dot = ax * bx + ay * by
    return dot > 0 and abs(ax * by - ay * bx) < math.tan(min_angle) * dot


@compiled
def spikes(ring: Floats, min_angle: float) -> int:
    """How many angles are below `min_angle` (radians), or that close to a full turn."""
    count = 0
    for k in range(len(ring)):
        count += _is_spike(ring, k, min_angle)
    return count


@compiled
def _lost(ring: Floats, k: int, old: Point, good: Floats, give_up_above: float) -> float:
    """How many points are outside now that vertex k has moved from `old`. Only those nearby can be."""
    a = _at(ring, k - 1)
    b = _at(ring, k)
    c = _at(ring, k + 1)
    left = min(a[0], b[0], c[0], old[0])
    right = max(a[0], b[0], c[0], old[0])
    low = min(a[1], b[1], c[1], old[1])
    high = max(a[1], b[1], c[1], old[1])
    lost = 0.0
    for i in range(len(good)):
        if lost > give_up_above:
            break
        x, y = _at(good, i)
        if left <= x <= right and low <= y <= high:
            lost += not _holds(ring, (x, y))
    return lost


@compiled
def _swept(ring: Floats, k: int, new: Point) -> float:
    """The area that changes sides when vertex k moves. Area gained is untested, so it is no credit."""
    old = _at(ring, k)
    return (abs(_turn(_at(ring, k - 1), old, new)) + abs(_turn(_at(ring, k + 1), old, new))) / 2


@compiled
def best_cut(ring: Floats, bad: Point, good: Floats, min_angle: float, lots: Floats, best: Harm) -> tuple[Harm, Floats]:
    """Try every good point as the anchor, and return the least harmful cut that removes `bad`.

    Only cuts that beat `best` count. Ties go to the least area lost or, if `lots` is not empty,
    to the lowest `lots[anchor, end]`.
    """
    trial = ring.copy()
    chosen = ring.copy()
    old_area = area(ring)
    old_spikes = spikes(ring, min_angle)
    for i in range(len(good)):
        anchor = _at(good, i)
        for k in range(len(ring)):
            a = _at(ring, k)
            b = _at(ring, k + 1)
            if _turn(anchor, a, bad) < 0 or _turn(b, anchor, bad) < 0 or _turn(a, b, bad) < 0:
                continue
            for end in range(2):
                moved, pivot = (b, a) if end else (a, b)
                start = _turn(pivot, bad, moved)
                finish = _turn(pivot, bad, anchor)
                if start == finish:
                    continue
                share = start / (start - finish)
                m = (k + end) % len(ring)
                trial[m, 0], trial[m, 1] = _towards(moved, anchor, share + HAIR * (1 - share))

                # The cheapest verdicts come first: most trials are abandoned after a few points.
                tie = lots[i, end] if len(lots) else _swept(ring, m, _at(trial, m)) / old_area
                affordable = best[2] - (tie >= best[3]) if best[0] == best[1] == 0 else np.inf
                lost = _lost(trial, m, moved, good, affordable)
                if (0.0, 0.0, lost, tie) < best and not _holds(trial, bad) and _holds(trial, anchor):
                    new_spikes = max(spikes(trial, min_angle) - old_spikes, 0)
                    harm = (1.0 * is_tangled(trial), 1.0 * new_spikes, lost, tie)
                    if harm < best:
                        best = harm
                        chosen = trial.copy()
                trial[m, 0], trial[m, 1] = moved
    return best, chosen


@compiled
def blunt_one_spike(ring: Floats, min_angle: float) -> Floats:
    """The largest ring with fewer spikes that one slide can make; `ring` itself if there is none.

    Sliding a convex vertex along one of its edges only removes area, so no bad point comes back.
    """
    n = len(ring)
    old_spikes = spikes(ring, min_angle)
    trial = ring.copy()
    chosen = ring
    largest = 0.0
    for k in range(n):
        before = _at(ring, k - 1)
        vertex = _at(ring, k)
        after = _at(ring, k + 1)
        if _turn(before, vertex, after) <= 0:
            continue
        for neighbour in (before, after):
            for step in range(1, 32):
                trial[k, 0], trial[k, 1] = _towards(vertex, neighbour, step / 32)
                if spikes(trial, min_angle) < old_spikes:
                    if area(trial) > largest and not is_tangled(trial):
                        chosen = trial.copy()
                        largest = area(trial)
                    break
        trial[k, 0], trial[k, 1] = vertex
    return chosen


@compiled
def scatter(tiles: Floats, running_share: Floats, draws: Floats) -> Floats:
    """A uniform point for each row of three uniform draws: one picks the triangle, two the place in it."""
    points = np.empty((len(draws), 2))
    # Where the search for each draw can begin, so that it takes a step or two.
    guide = np.empty(4 * len(tiles), np.int64)
    k = 0
    for slot in range(len(guide)):
        while running_share[k] < slot / len(guide):
            k += 1
        guide[slot] = k
    for i in range(len(draws)):
        pick = draws[i, 0]
        u = draws[i, 1]
        v = draws[i, 2]
        k = guide[int(pick * len(guide))]
        while running_share[k] <= pick:
            k += 1
        if u + v > 1:
            u = 1 - u
            v = 1 - v
        for axis in range(2):
            origin = tiles[k, 0, axis]
            points[i, axis] = origin + u * (tiles[k, 1, axis] - origin) + v * (tiles[k, 2, axis] - origin)
    return points


def triangles(ring: Floats) -> tuple[Floats, Floats]:
    """Return triangles that tile the ring, and their areas: the slabs between vertex heights, cut up.

    Unlike ear clipping, this cannot fail on vertices that touch or line up.
    """
    heights = np.sort(ring[:, 1])
    halves = np.empty((2, len(ring) ** 2 // 2, 3, 2))
    count = _cut_slabs(ring, heights, halves)
    tiles = halves[:, :count].reshape(-1, 3, 2)
    bases = tiles[:, 1, 0] - tiles[:, 0, 0]
    rises = tiles[:, 2, 1] - tiles[:, 0, 1]
    return tiles, np.abs(bases * rises) / 2


# NumPy's sorting and slicing would take Numba longer to compile than all other kernels together.
@compiled
def _cut_slabs(ring: Floats, heights: Floats, halves: Floats) -> int:
    """Fill in the lower and the upper half of each trapezium, and return the number of those."""
    count = 0
    crossings = np.empty((len(ring), 2))
    for slab in range(len(heights) - 1):
        low = heights[slab]
        high = heights[slab + 1]
        if low == high:
            continue
        # The edges that cross a slab pair up from left to right.
        for k in range(0, _sorted_crossings(ring, low, high, crossings), 2):
            low_left, high_left = _at(crossings, k)
            low_right, high_right = _at(crossings, k + 1)
            _set_triangle(halves[0, count], (low_left, low), (low_right, low), (high_right, high))
            _set_triangle(halves[1, count], (high_left, high), (high_right, high), (low_left, low))
            count += 1
    return count


@compiled
def _sorted_crossings(ring: Floats, low: float, high: float, crossings: Floats) -> int:
    """Fill in the x at both heights of each edge that spans them, from left to right, and return their number."""
    found = 0
    for k in range(len(ring)):
        x, y = _at(ring, k)
        next_x, next_y = _at(ring, k + 1)
        if min(y, next_y) <= low and high <= max(y, next_y):
            at_low = x + (next_x - x) * ((low - y) / (next_y - y))
            at_high = x + (next_x - x) * ((high - y) / (next_y - y))
            place = found
            while place and crossings[place - 1, 0] + crossings[place - 1, 1] > at_low + at_high:
                crossings[place, 0], crossings[place, 1] = _at(crossings, place - 1)
                place -= 1
            crossings[place, 0] = at_low
            crossings[place, 1] = at_high
            found += 1
    return found


@compiled
def _set_triangle(corners: Floats, a: Point, b: Point, c: Point) -> None:
    corners[0, 0], corners[0, 1] = a
    corners[1, 0], corners[1, 1] = b
    corners[2, 0], corners[2, 1] = c


@compiled
def perimeter(ring: Floats) -> float:
    total = 0.0
    for k in range(len(ring)):
        a = _at(ring, k)
        b = _at(ring, k + 1)
        total += math.hypot(b[0] - a[0], b[1] - a[1])
    return total
