"""The largest plain intervals inside a polygon."""

import numpy as np
import shapely

from ...arrays import Floats

_LEVELS = 48
_ZOOMS = 5


def largest_box(vertices: Floats) -> Floats:
    """Return two opposite corners of the largest axis-parallel rectangle inside, to about 0.1 %.

    Between any two heights the widest fit is found exactly; the heights are searched on ever finer grids.
    """
    low = vertices.min(axis=0)
    extent = np.ptp(vertices, axis=0)
    ring = (vertices - low) / extent
    bottoms = tops = np.unique(np.concatenate([np.linspace(0, 1, _LEVELS), ring[:, 1]]))
    shape = shapely.Polygon(ring)
    step = 1 / _LEVELS
    best = np.repeat(shapely.get_coordinates(shape.representative_point()), 2, axis=0)
    for _ in range(_ZOOMS):
        bottom, top = (grid.ravel() for grid in np.meshgrid(bottoms, tops))
        box = _widest(ring, shape, bottom[bottom < top], top[bottom < top])
        best = max(best, box, key=lambda corners: np.prod(corners[1] - corners[0]))
        bottoms, tops = (np.clip(y + step * np.linspace(-2, 2, 17), 0, 1) for y in best[:, 1])
        step /= 4
    return np.asarray(low + extent * best)


def _widest(ring: Floats, shape: shapely.Polygon, bottom: Floats, top: Floats) -> Floats:
    """Return the largest rectangle with any of these bottoms and tops that no edge enters."""
    x, y = ring.T
    dx, dy = (np.roll(ring, -1, axis=0) - ring).T

    # Each edge that enters the band between a bottom and a top blocks a stretch of it. The others go out of the way.
    passes_bottom = np.maximum(y, y + dy) > bottom[:, None] + 1e-12
    passes_top = np.minimum(y, y + dy) < top[:, None] - 1e-12
    enters = passes_bottom & passes_top
    along = (np.array([bottom, top])[..., None] - y) / np.where(dy == 0, 1, dy)
    xs = x + dx * np.where(dy == 0, np.array([0, 1])[:, None, None], along.clip(0, 1))
    starts = np.where(enters, xs.min(axis=0), 2)
    stops = np.where(enters, xs.max(axis=0), 2)

    # The gaps between those stretches lie wholly inside the polygon, or wholly outside.
    order = starts.argsort(axis=1)
    lefts = np.maximum.accumulate(np.take_along_axis(stops, order, axis=1), axis=1)[:, :-1]
    rights = np.take_along_axis(starts, order, axis=1)[:, 1:]
    inside = shapely.contains_xy(shape, (lefts + rights) / 2, (bottom + top)[:, None] / 2) & (rights < 1.5)
    areas = np.where(inside, (rights - lefts) * (top - bottom)[:, None], 0)
    row, gap = np.unravel_index(areas.argmax(), areas.shape)
    if areas[row, gap] <= 0:
        return np.zeros((2, 2))
    return np.array([[lefts[row, gap], bottom[row]], [rights[row, gap], top[row]]])
