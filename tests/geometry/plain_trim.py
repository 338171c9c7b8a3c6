"""Trimming as the paper describes it, with no shortcuts: the oracle for `geometry.trim`.

A block is a list of corners: two 1-tuples for an interval, or the vertices of a polygon.
"""

import math

import numpy as np

from solspace_dist.geometry.kernels import HAIR
from solspace_dist.geometry.rings import repaired


def turn(a, b, c):
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def edges(ring):
    return list(zip(ring, ring[1:] + ring[:1], strict=True))


def holds(block, point):
    if len(point) == 1:
        return block[0] <= point <= block[1]
    up = sum(a[1] <= point[1] < b[1] and turn(a, b, point) > 0 for a, b in edges(block))
    down = sum(b[1] <= point[1] < a[1] and turn(a, b, point) < 0 for a, b in edges(block))
    return up != down


def is_tangled(ring):
    return any(
        turn(a, b, c) * turn(a, b, d) < 0 and turn(c, d, a) * turn(c, d, b) < 0
        for a, b in edges(ring)
        for c, d in edges(ring)
    )


def spikes(ring, min_angle):
    count = 0
    for (before, tip), (_, after) in edges(edges(ring)):
        one, other = (math.atan2(end[1] - tip[1], end[0] - tip[0]) for end in (before, after))
        count += not min_angle <= (one - other) % math.tau <= math.tau - min_angle
    return count


def interval_cuts(block, anchor, bad, min_angle):
    (low,), (high,) = block
    hair = HAIR * (high - low)
    for cut in ([(bad[0] + hair,), (high,)], [(low,), (bad[0] - hair,)]):
        yield cut, False, 0, 1 - (cut[1][0] - cut[0][0]) / (high - low)


def polygon_cuts(ring, anchor, bad, min_angle):
    n, area = len(ring), sum(turn(ring[0], a, b) for a, b in edges(ring)) / 2
    for k, (a, b) in enumerate(edges(ring)):
        if min(turn(anchor, a, bad), turn(a, b, bad), turn(b, anchor, bad)) < 0:
            continue
        for m, pivot in ((k, b), ((k + 1) % n, a)):
            old = ring[m]
            share = turn(pivot, bad, old) / (turn(pivot, bad, old) - turn(pivot, bad, anchor))
            new = tuple(o + (share + HAIR * (1 - share)) * (p - o) for o, p in zip(old, anchor, strict=True))
            cut = [*ring[:m], new, *ring[m + 1 :]]
            swept = (abs(turn(ring[m - 1], old, new)) + abs(turn(ring[(m + 1) % n], old, new))) / 2
            yield cut, is_tangled(cut), max(spikes(cut, min_angle) - spikes(ring, min_angle), 0), swept / area


def trim(space, good, bad, min_angle):
    """Returns the corners of each block."""
    blocks = [list(map(tuple, block.corners.tolist())) for block in space.blocks]
    good, bad = ([[tuple(x[k] for k in columns) for columns in space.layout] for x in s.tolist()] for s in (good, bad))

    def inside(design):
        return all(map(holds, blocks, design))

    for _ in range(20):
        if not (waiting := list(filter(inside, bad))):
            break
        while waiting:
            design, good, options = waiting[0], list(filter(inside, good)), []
            for k, block in enumerate(blocks):
                cuts = polygon_cuts if len(block[0]) == 2 else interval_cuts
                for anchor in good:
                    for cut, tangled, new_spikes, loss in cuts(block, anchor[k], design[k], min_angle):
                        if holds(cut, anchor[k]) and not holds(cut, design[k]):
                            lost = sum(not holds(cut, other[k]) for other in good)
                            options.append(((tangled, new_spikes, lost, loss), k, cut))
            if options:
                (tangled, *_), k, cut = min(options, key=lambda option: option[0])
                blocks[k] = list(map(tuple, repaired(np.array(cut), len(cut)).tolist())) if tangled else cut
            waiting = list(filter(inside, waiting[1:]))
    return blocks
