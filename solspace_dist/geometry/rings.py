"""Reshaping a polygon's ring of vertices: grow, relocate, blunt, untangle."""

import numpy as np
import shapely

from ..arrays import Floats
from . import kernels

_CLEARANCE = 1e-10


def edges(ring: Floats) -> Floats:
    """Edge k runs from vertex k to the next."""
    return np.concatenate([ring[1:], ring[:1]]) - ring


def lengths(vectors: Floats) -> Floats:
    return np.asarray(np.hypot(vectors[:, 0], vectors[:, 1]))


def previous(values: Floats) -> Floats:
    """For each vertex or edge, the value of the one before it."""
    return np.concatenate([values[-1:], values[:-1]])


def normals(ring: Floats) -> Floats:
    """The outward unit normal of each edge."""
    return _unit(edges(ring)[:, ::-1] * np.array([1, -1]))


def bisectors(ring: Floats) -> Floats:
    """The outward unit bisector of each vertex's angle."""
    outward = normals(ring)
    return _unit(outward + previous(outward))


def grown(ring: Floats, distance: float) -> Floats:
    return repaired(np.clip(ring + distance * bisectors(ring), 0, 1), len(ring))


def without_spikes(ring: Floats, min_angle: float) -> Floats:
    for _ in range(kernels.spikes(ring, min_angle)):
        ring = kernels.blunt_one_spike(ring, min_angle)
    return ring


def relocated(ring: Floats, count: int, shorter_than: float | None = None) -> Floats:
    """Merge the ends of short edges and split as many long ones.

    That is the `count` shortest edges or, with a threshold, all that are shorter.
    """
    size = len(ring)
    for _ in range(size if shorter_than else count):
        k = int(lengths(edges(ring)).argmin())
        if len(ring) == 3 or (shorter_than and lengths(edges(ring))[k] >= shorter_than):
            break
        ring = ring.copy()
        ring[k] += edges(ring)[k] / 2
        ring = np.delete(ring, (k + 1) % len(ring), axis=0)
    return repaired(ring, size)


def slit(ring: Floats, point: Floats, width: float) -> Floats:
    """Cut a channel from the nearest edge to an inner point, which is how a polygon avoids a hole."""
    polygon = shapely.polygons(ring)
    channel = shapely.shortest_line(polygon.exterior, shapely.points(point)).buffer(width / 2, cap_style="square")
    pieces = shapely.get_parts(polygon.difference(channel))
    if pieces[0].is_empty:
        return ring
    notched = shapely.get_coordinates(pieces[shapely.area(pieces).argmax()].exterior)[:-1]
    return repaired(notched, len(notched))


def repaired(ring: Floats, size: int) -> Floats:
    """A simple counter-clockwise ring of `size` vertices: the largest piece of the outline."""
    if not _is_simple(ring):
        faces = shapely.polygonize(shapely.get_parts(shapely.node(shapely.linearrings(ring))))
        filled = shapely.union_all(shapely.get_parts(faces))
        # Shaving a hair off parts the pieces that all but touch, which a change of units could make cross.
        outline = shapely.buffer(filled, -_CLEARANCE, join_style="mitre")
        if outline.is_empty:
            outline = shapely.multipoints(ring).convex_hull.buffer(1e3 * _CLEARANCE, quad_segs=1)
        pieces = shapely.get_parts(outline)
        largest = shapely.simplify(pieces[shapely.area(pieces).argmax()], _CLEARANCE)
        ring = shapely.get_coordinates(largest.exterior)[:-1]
        on_walls = np.where(ring < 2 * _CLEARANCE, 0.0, np.where(ring > 1 - 2 * _CLEARANCE, 1.0, ring))
        ring = on_walls if _is_simple(on_walls) else np.clip(ring, 0, 1)
    return resized(ring if kernels.area(ring) > 0 else ring[::-1], size)


def _is_simple(ring: Floats) -> bool:
    polygon = shapely.polygons(ring)
    return bool(
        lengths(edges(ring)).min() > _CLEARANCE / 2
        and shapely.is_valid(polygon)
        and shapely.minimum_clearance(polygon) > _CLEARANCE / 2
    )


def resized(ring: Floats, size: int) -> Floats:
    """Drop the vertices that matter least, or split the longest edges, until there are `size`."""
    while len(ring) > size:
        ring = _without_one_vertex(ring)
    while len(ring) < size:
        k = int(lengths(edges(ring)).argmax())
        ring = np.insert(ring, k + 1, ring[k] + edges(ring)[k] / 2, axis=0)
    return np.ascontiguousarray(ring)


def triangles(ring: Floats) -> tuple[Floats, Floats]:
    """Triangles that tile the ring, and their areas: the slabs between vertex heights, cut up.

    Unlike ear clipping, this cannot fail on vertices that touch or line up.
    """
    (x, y), (dx, dy), ends = ring.T, edges(ring).T, np.roll(ring[:, 1], -1)
    heights = np.unique(y)
    slab, edge = np.nonzero((np.minimum(y, ends) <= heights[:-1, None]) & (heights[1:, None] <= np.maximum(y, ends)))
    ys = np.array([heights[slab], heights[slab + 1]])
    xs = x[edge] + dx[edge] * ((ys - y[edge]) / dy[edge])
    # Within a slab, the edges that cross it pair up from left to right.
    low, high = np.stack([xs, ys], axis=-1)[:, np.lexsort((xs.sum(axis=0), slab))]
    tiles = np.concatenate([[low[::2], low[1::2], high[1::2]], [high[::2], high[1::2], low[::2]]], axis=1)
    widths, rises = (tiles[1] - tiles[0])[:, 0], (tiles[2] - tiles[0])[:, 1]
    return np.ascontiguousarray(tiles.swapaxes(0, 1)), np.abs(widths * rises) / 2


def corner_areas(ring: Floats) -> Floats:
    """The signed area between each vertex and its neighbours; positive where it is convex."""
    after = edges(ring)
    before = previous(after)
    return np.asarray((before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]) / 2)


def _without_one_vertex(ring: Floats) -> Floats:
    # Every simple polygon has an ear, so some vertex can go.
    trials = (np.delete(ring, k, axis=0) for k in np.argsort(np.abs(corner_areas(ring)), kind="stable"))
    return next(t for t in trials if kernels.area(t) > 0 and shapely.is_valid(shapely.polygons(t)))


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(lengths(vectors), 1e-300)[:, None]
