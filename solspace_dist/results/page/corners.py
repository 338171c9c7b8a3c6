"""A block's corners as text. All are rounded inward, so that they read "Inside" when typed back."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import shapely

from ...arrays import Floats
from ...spaces.blocks import Block
from ...study.variables import Variable
from ..limits import ends
from ..numbers import DIGITS, exact, last_digit
from ..sheets import Piece
from .inner_box import largest_box

_MOST_DIGITS = 13
_NEIGHBOURS = np.array(list(product(range(-3, 4), repeat=2)))  # steps of the last digit that are tried about a vertex
_ON_AN_EDGE = 1e-13  # of the block's extent


def corners_of(piece: Piece, kinds: Mapping[str, Variable]) -> list[dict[str, str]]:
    """The polygon's vertices in their order, at each end of each other range."""
    shared = piece.polygon.variables if piece.polygon else ()
    factors = [[{n: end} for end in dict.fromkeys(ends(kinds[n], piece.ranges[n]))] for n in kinds if n not in shared]
    if piece.polygon:
        factors.append([dict(zip(shared, vertex, strict=True)) for vertex in vertices(piece.polygon)])
    return [{name: text for part in parts for name, text in part.items()} for parts in product(*factors)]


def vertices(polygon: Block) -> list[list[str]]:
    """Each lies on the inner side of both its edges, so the polygon through them is inside too."""
    found = {}
    for digits in range(DIGITS, _MOST_DIGITS):
        for k in range(len(polygon.corners)):
            if k not in found and (near := _inside_near(polygon, k, digits)):
                found[k] = near
    return [found.get(k) or [exact(value) for value in corner] for k, corner in enumerate(polygon.corners)]


def plain_box(polygon: Block) -> Piece:
    """The largest plain intervals inside."""
    box = polygon.unmeasured(largest_box(polygon.measured(polygon.corners)))
    tidy = np.array([[float(f"{value:.13g}") for value in corner] for corner in box])  # 2, not 1.9999999999999998
    is_inside = not polygon.way_in(np.array(list(product(*tidy.T)))).any()
    return Piece(dict(zip(polygon.variables, map(tuple, (tidy if is_inside else box).T.tolist()), strict=True)))


def _inside_near(polygon: Block, k: int, digits: int) -> list[str] | None:
    columns = []
    for kind, values, offsets in zip(polygon.kinds.values(), polygon.corners.T, _NEIGHBOURS.T, strict=True):
        step = last_digit(values[k], float(np.ptp(values)), kind.is_log, digits)
        columns.append([(round(values[k] / float(step)) + offset) * step for offset in offsets.tolist()])
    ring = polygon.measured(polygon.corners)
    extent = np.ptp(ring, axis=0)
    shifts = (polygon.measured(np.array(columns, dtype=float).T) - ring[k]) / extent
    edges = np.array([ring[k] - ring[k - 1], ring[(k + 1) % len(ring)] - ring[k]]) / extent
    inwards: Floats = edges[:, ::-1] * (-1, 1) * (1 if shapely.LinearRing(ring).is_ccw else -1)
    fits = (shifts @ inwards.T >= -_ON_AN_EDGE * np.hypot(*edges.T)).all(axis=1)
    for row in sorted(np.flatnonzero(fits), key=lambda row: np.hypot(*shifts[row]))[:1]:
        point = np.array([[float(column[row]) for column in columns]])
        if shapely.dwithin(shapely.Polygon((ring - ring[k]) / extent), shapely.Point(shifts[row]), _ON_AN_EDGE):
            return [exact(value) for value in point[0]]
    return None
