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


def onto_walls(points: Floats, distance: float) -> Floats:
    return np.where(points < distance, 0.0, np.where(points > 1 - distance, 1.0, points))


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
    rest = polygon.difference(channel)
    if rest.is_empty:
        return ring
    notched = _largest_piece(rest)
    return repaired(notched, len(notched))


def within(ring: Floats, outer: Floats) -> Floats:
    """A ring of as many vertices that lies inside `outer`, but for rounding: their common part, or else `outer`."""
    polygon = shapely.polygons(ring)
    fence = shapely.polygons(outer)
    if fence.covers(polygon):
        return ring
    overlap = polygon.intersection(fence)
    if not overlap.area:
        return outer
    common = onto_walls(_largest_piece(overlap), 2 * _CLEARANCE)
    common = repaired(common, len(common))
    while len(common) > len(ring):
        common = _without_one_vertex(common, convex=True)
    common = resized(common, len(ring))
    return common if shapely.polygons(common).difference(fence).area <= 1e-9 * polygon.area else outer


def covers(ring: Floats, box: Floats) -> bool:
    return bool(shapely.polygons(ring).covers(shapely.box(*box.ravel())))


def covering(ring: Floats, box: Floats) -> Floats:
    """The ring with its nearest edges pushed out past the box. It gains vertices only if that fails."""
    size = len(ring)
    outer = box + np.array([[-1], [1]]) * 10 * _CLEARANCE
    for _ in range(4):
        if covers(ring, box):
            return ring
        ring = ring.copy()
        for point in np.array([outer[0], [outer[1, 0], outer[0, 1]], outer[1], [outer[0, 0], outer[1, 1]]]):
            if not kernels.holds(ring, point[None])[0]:
                sides = edges(ring)
                along = (((point - ring) * sides).sum(axis=1) / ((sides**2).sum(axis=1) + 1e-300)).clip(0, 1)
                gaps = point - ring - along[:, None] * sides
                k = int(lengths(gaps).argmin())
                ring[[k, (k + 1) % size]] += np.outer([along[k] < 1, along[k] > 0], gaps[k])
        for k in np.flatnonzero(((outer[0] < ring) & (ring < outer[1])).all(axis=1)).tolist():
            side, axis = np.unravel_index(np.abs(outer - ring[k]).argmin(), (2, 2))
            ring[k, axis] = outer[side, axis]
        ring = repaired(np.clip(ring, 0, 1), size)
    if covers(ring, box):
        return ring
    polygon = shapely.polygons(ring)
    padded = shapely.box(*outer.clip(0, 1).ravel())
    bridge = padded.union(polygon.point_on_surface().buffer(1e-6, quad_segs=1)).convex_hull
    joined = _largest_piece(polygon.union(bridge)).clip(0, 1)
    options = (repaired(joined, count) for count in range(size, max(len(joined), size) + 1))
    whole = shapely.get_coordinates(polygon.union(padded).envelope.exterior)[:-1]
    return next((option for option in options if covers(option, box)), repaired(whole, max(size, 4)))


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
        on_walls = onto_walls(ring, 2 * _CLEARANCE)
        ring = on_walls if _is_simple(on_walls) else np.clip(ring, 0, 1)
    return resized(ring if kernels.area(ring) > 0 else ring[::-1], size)


def _largest_piece(shape: shapely.Geometry) -> Floats:
    """Its outer ring. What Shapely returns may be nested, and hold stray lines."""
    pieces = shapely.get_parts(shapely.get_parts(shape))
    return np.asarray(shapely.get_coordinates(pieces[shapely.area(pieces).argmax()].exterior)[:-1])


def is_sound(ring: Floats) -> bool:
    """Counter-clockwise, and valid as Shapely's set operations need it.

    To look for crossing edges is not enough: on a wall, edges can pass through each other without crossing.
    """
    return bool(kernels.area(ring) > 0 and lengths(edges(ring)).min() > 1e-9 and shapely.polygons(ring).is_valid)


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


def corner_areas(ring: Floats) -> Floats:
    """The signed area between each vertex and its neighbours; positive where it is convex."""
    after = edges(ring)
    before = previous(after)
    return np.asarray((before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]) / 2)


def _without_one_vertex(ring: Floats, convex: bool = False) -> Floats:
    # Every simple polygon has an ear, so some vertex can go.
    areas = corner_areas(ring)
    costs = np.abs(areas) + (convex & (areas < -1e-14))
    trials = (np.delete(ring, k, axis=0) for k in np.argsort(costs, kind="stable"))
    return next(t for t in trials if kernels.area(t) > 0 and shapely.is_valid(shapely.polygons(t)))


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(lengths(vectors), 1e-300)[:, None]
