"""A block that must hold all of another, its floor, and has no more vertices for that."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from ..arrays import Floats
from ..compiled import compiled
from . import rings
from .blocks import Block, Interval, Polygon
from .cells import Cells
from .stack import Stack

_CLEARANCE = 1e-8  # beyond a floor, so that neither rounding nor the repair of a ring uncovers it
_SAME_PLACE = 1e-12
_MOST_SLICES = 24


def covers(block: Block, floor: Block) -> bool:
    if block.columns != floor.columns:
        return False
    if isinstance(block, Interval) and isinstance(floor, Interval):
        return block.covers(floor.corners)
    if isinstance(block, Polygon) and isinstance(floor, Polygon):
        return bool(shapely.polygons(block.corners).covers(shapely.polygons(floor.corners)))
    if isinstance(block, Cells) and isinstance(floor, Cells):
        return bool(np.isin(floor.held, block.held).all())
    if isinstance(block, Stack) and isinstance(floor, Stack):
        return all(_covers_slice(block, *own) for own in zip(floor.spans, floor.sections, strict=True))
    return False


def covering(block: Block, floor: Block) -> Block:
    """Much like the union of the two. A block of another form gives way to the floor."""
    if covers(block, floor):
        return block
    if block.columns != floor.columns:
        return floor
    if isinstance(block, Interval) and isinstance(floor, Interval):
        return block.covering(floor.corners)
    if isinstance(block, Polygon) and isinstance(floor, Polygon):
        return Polygon(block.columns, _covering_ring(block.corners, floor.corners))
    if isinstance(block, Cells) and isinstance(floor, Cells):
        others = block.ranked[~np.isin(block.ranked, floor.held)]
        return replace(block, ranked=np.append(floor.held, others), count=len(np.union1d(block.held, floor.held)))
    if isinstance(block, Stack) and isinstance(floor, Stack) and block.steps == floor.steps:
        return _covering_stack(block, floor)
    return floor


def _covers_slice(stack: Stack, span: Floats, section: Block) -> bool:
    overlaps = np.diff(stack.spans.clip(*span))[:, 0]
    is_spanned = overlaps.sum() >= span[1] - span[0] - _SAME_PLACE
    return is_spanned and all(covers(stack.sections[k], section) for k in np.flatnonzero(overlaps > _SAME_PLACE))


def _covering_stack(stack: Stack, floor: Stack) -> Stack:
    """It has the floor's own slices, since one that crossed two of those would have to hold both."""
    borders = np.union1d(stack.spans, floor.spans) if stack.steps else _borders(stack, floor)
    spans = []
    sections: list[Block] = []
    for low, high in pairwise(borders):
        own = _section_between(stack, low, high)
        kept = _section_between(floor, low, high)
        section = covering(own, kept) if own and kept else own or kept
        if not section and not stack.steps:  # The slices of a continuous variable have no gaps.
            section = sections[-1]
        if section:
            spans.append((low, high))
            sections.append(section)
    return replace(stack, spans=np.array(spans), sections=tuple(sections))


def _borders(stack: Stack, floor: Stack) -> Floats:
    """The floor's inner borders, the ends of both together, and as many of the stack's further borders as fit."""
    first, last = floor.length.corners[:, 0]
    inner = np.unique(floor.spans)[1:-1]
    ends = stack.length.covering(floor.length.corners).corners[:, 0]
    own = stack.spans[1:, 0]
    # An outer slice that has grown long is split in its middle. That border moves to the end of the floor.
    own = np.where((own > first) & (own < floor.spans[0, 1] - _SAME_PLACE), first, own)
    own = np.where((own < last) & (own > floor.spans[-1, 0] + _SAME_PLACE), last, own)
    beyond = own[((own <= first) | (own >= last)) & (own > ends[0]) & (own < ends[1])]
    nearest_first = beyond[np.abs(beyond - beyond.clip(first, last)).argsort()]
    return np.unique([*ends, *inner, *nearest_first[: max(_MOST_SLICES - len(inner) - 1, 0)]])


def _section_between(stack: Stack, low: float, high: float) -> Block | None:
    """That of the slice which has most of this stretch."""
    overlaps = np.diff(stack.spans.clip(low, high))[:, 0]
    return stack.sections[overlaps.argmax()] if overlaps.max() > _SAME_PLACE else None


def _covering_ring(ring: Floats, floor: Floats) -> Floats:
    size = max(len(ring), len(floor))
    padded = rings.grown(floor, _CLEARANCE)
    union = shapely.union(shapely.make_valid(shapely.polygons(ring)), shapely.polygons(padded))
    outline = shapely.get_coordinates(union.exterior)[:-1] if isinstance(union, shapely.Polygon) else padded
    outline = np.ascontiguousarray(outline if shapely.is_ccw(shapely.linearrings(outline)) else outline[::-1])
    while len(outline) > size:
        vertex = _idlest_vertex(outline, floor)
        outline = padded if vertex < 0 else np.delete(outline, vertex, axis=0)
    outline = rings.repaired(outline, size)
    if not shapely.polygons(outline).covers(shapely.polygons(floor)):
        outline = rings.resized(padded if shapely.polygons(padded).covers(shapely.polygons(floor)) else floor, size)
    return _aligned(outline, ring)


def _aligned(ring: Floats, earlier: Floats) -> Floats:
    """Each vertex keeps its number as far as it can, since an ascent remembers how each has moved."""
    if len(ring) != len(earlier):
        return ring
    turns = (np.arange(len(ring))[:, None] + np.arange(len(ring))) % len(ring)
    return np.asarray(ring[turns[np.abs(ring[turns] - earlier).sum(axis=(1, 2)).argmin()]])


@compiled
def _idlest_vertex(ring: Floats, floor: Floats) -> int:
    """The one whose removal changes the area least and leaves the ring simple about the floor, or else -1."""
    idlest = -1
    least = np.inf
    for k in range(len(ring)):
        before = ring[k - 1]
        after = ring[(k + 1) % len(ring)]
        area = _turn(before, ring[k], after)
        if abs(area) >= least or _holds_any(before, ring[k], after, ring, k):
            continue
        if area <= 0 or not _holds_any(before, ring[k], after, floor, -1):
            idlest = k
            least = abs(area)
    return idlest


@compiled
def _holds_any(before: Floats, vertex: Floats, after: Floats, points: Floats, skipped: int) -> bool:
    """Whether a point, other than the `skipped` one, lies in the triangle and off the chord that would replace it."""
    sign = 1.0 if _turn(before, vertex, after) > 0 else -1.0
    for k, point in enumerate(points):
        is_beyond_the_chord = sign * _turn(after, before, point) > 1e-18
        is_within = sign * _turn(before, vertex, point) >= 0 and sign * _turn(vertex, after, point) >= 0
        if is_beyond_the_chord and is_within and k != skipped:
            return True
    return False


@compiled
def _turn(a: Floats, b: Floats, c: Floats) -> float:
    """Twice the signed area of a triangle."""
    return float((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]))
