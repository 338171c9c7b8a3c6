"""A block's corners as text. All are rounded inward, so that they read "Inside" when typed back."""

from collections.abc import Iterable, Mapping
from itertools import product

import numpy as np
import shapely

from ...arrays import Floats
from ...geometry import rings
from ...spaces.blocks import Block
from ...study.variables import Variable
from ..limits import ends
from ..numbers import DIGITS, exact, last_digit
from ..sheets import Piece
from .inner_box import largest_box

_MOST_DIGITS = 13
_NEIGHBOURS = range(-3, 4)  # steps of the last digit that are tried about a vertex
_ON_AN_EDGE = 1e-13  # of the block's extent


def corners_of(piece: Piece, kinds: Mapping[str, Variable]) -> list[dict[str, str]]:
    """Return the polygon's vertices in their order, at each end of each other range."""
    shared = piece.polygon.variables if piece.polygon else ()
    factors = [[{n: end} for end in dict.fromkeys(ends(kinds[n], piece.ranges[n]))] for n in kinds if n not in shared]
    if piece.polygon:
        factors.append([dict(zip(shared, vertex, strict=True)) for vertex in vertices(piece.polygon)])
    return [{name: text for part in parts for name, text in part.items()} for parts in product(*factors)]


def vertices(polygon: Block) -> list[list[str]]:
    """Each lies on the inner side of both its edges, so the polygon through them is inside too."""
    ring = polygon.measured(polygon.corners)
    extent = np.ptp(ring, axis=0)
    shape = shapely.Polygon((ring - ring[0]) / extent)
    edges = rings.edges(ring) / extent
    inward = edges[:, ::-1] * (-1, 1) / np.hypot(*edges.T)[:, None] * (1 if shape.exterior.is_ccw else -1)

    def rounded(k: int) -> Iterable[float]:
        for digits in range(DIGITS, _MOST_DIGITS):
            near = _round_points_near(polygon, k, digits)
            places = polygon.measured(near)
            shifts = (places - ring[k]) / extent
            fits = (shifts @ inward[[k - 1, k]].T >= -_ON_AN_EDGE).all(axis=1)
            fits[fits] = shapely.dwithin(shape, shapely.points((places[fits] - ring[0]) / extent), _ON_AN_EDGE)
            if fits.any():
                return list(near[fits][np.hypot(*shifts[fits].T).argmin()])
        return list(polygon.corners[k])

    return [[exact(value) for value in rounded(k)] for k in range(len(ring))]


def plain_box(polygon: Block) -> Piece:
    """Return the largest plain intervals inside the polygon."""
    box = polygon.unmeasured(largest_box(polygon.measured(polygon.corners)))
    tidy = np.array([[float(f"{value:.13g}") for value in corner] for corner in box])  # 2, not 1.9999999999999998
    is_inside = not polygon.way_in(np.array(list(product(*tidy.T)))).any()
    return Piece(dict(zip(polygon.variables, map(tuple, (tidy if is_inside else box).T.tolist()), strict=True)))


def _round_points_near(polygon: Block, k: int, digits: int) -> Floats:
    axes = []
    for kind, values in zip(polygon.kinds.values(), polygon.corners.T, strict=True):
        step = last_digit(values[k], float(np.ptp(values)), kind.is_log, digits)
        axes.append([float((round(values[k] / float(step)) + offset) * step) for offset in _NEIGHBOURS])
    return np.array(list(product(*axes)))
