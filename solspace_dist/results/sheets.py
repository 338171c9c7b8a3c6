"""Any block as flat sheets. Pictures and the page know blocks only in this form."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import shapely

from ..arrays import Flags, Floats
from ..spaces.blocks import Block
from ..study.variables import Variable

Range = tuple[float, float]

_BENT_EDGE = 0.02  # of a polygon's outline: the length of the steps of an edge that another scale bends


@dataclass(frozen=True)
class Piece:
    """A range for each variable, of which a discrete one takes the legal values. Two may also share a polygon."""

    ranges: Mapping[str, Range]
    polygon: Block | None = None

    def __mul__(self, other: "Piece") -> "Piece":
        return Piece({**self.ranges, **other.ranges}, self.polygon or other.polygon)

    def reaches(self, at: Mapping[str, float]) -> bool:
        return all(low <= at.get(name, low) <= high for name, (low, high) in self.ranges.items())


@dataclass(frozen=True)
class Sheet:
    """A block of one or two variables, or one slice of a triple."""

    plane: Mapping[str, Variable]
    pieces: Sequence[Piece]
    along: Mapping[str, Range]  # where the third variable lies

    @cached_property
    def region(self) -> Any:
        return region(self.pieces, self.plane)


def pieces_of(block: Block) -> list[Piece]:
    """Cut a block into pieces whose union it is."""
    if block.slices:
        return [a * b for along, across in block.slices for a in pieces_of(along) for b in pieces_of(across)]
    if block.interval or block.vertices is not None:
        return [Piece(_bounds(block.variables, block.corners), None if block.interval else block)]
    # Neighbouring values of the variable that has the most make one piece. Options have no neighbours.
    steps = [kind.steps if kind.is_ordered else 0 for kind in block.kinds.values()]
    longest = int(np.argmax(steps))
    other_values = np.delete(block.corners, longest, axis=1)
    order = np.lexsort([block.corners[:, longest], *other_values.T])
    rows = block.corners[order]
    places = block.kinds[block.variables[longest]].to_unit(rows[:, longest]) * steps[longest]
    skips_a_value = np.abs(np.diff(places) - 1) > 0.5
    changes_another = np.diff(other_values[order], axis=0).any(axis=1)
    runs = np.split(rows, np.flatnonzero(skips_a_value | changes_another) + 1)
    return [Piece(_bounds(block.variables, run)) for run in runs]


def sheets_of(block: Block) -> list[Sheet]:
    pieces = pieces_of(block)
    if len(block.variables) < 3:
        return [Sheet(block.kinds, pieces, {})]
    third = block.slices[0][0].variables[0] if block.slices else _shortest(block.kinds)
    plane = {name: kind for name, kind in block.kinds.items() if name != third}
    slices = groupby(sorted(pieces, key=lambda piece: piece.ranges[third]), lambda piece: piece.ranges[third])
    return [Sheet(plane, list(members), {third: span}) for span, members in slices]


def region(pieces: Iterable[Piece], plane: Mapping[str, Variable]) -> Any:
    """Return the shadow of the pieces on the plane, in the coordinates in which edges are straight.

    One variable lies along x, with y from 0 to 1.
    """
    return shapely.union_all([_shadow(piece, plane) for piece in pieces])


def common_region(blocks: Iterable[Block], plane: Mapping[str, Variable], at: Mapping[str, float]) -> Any:
    """Return what the blocks allow on the plane, however they are grouped. It is empty if none concerns it."""
    concerned = [block for block in blocks if plane.keys() & block.kinds.keys()]
    shadows = [region((piece for piece in pieces_of(block) if piece.reaches(at)), plane) for block in concerned]
    return shapely.intersection_all(shadows)


def covered(shape: Any, places: Sequence[Floats]) -> Flags:
    """Say which points of a grid lie in a region: a column for each x, and a row for each y if there is one."""
    heights = places[1] if len(places) > 1 else np.array([0.5])
    return np.asarray(shapely.contains_xy(shape, *np.meshgrid(places[0], heights)))


def middles(ends: Floats, count: int) -> Floats:
    """Return the middles of so many equal parts of a range."""
    return np.linspace(ends[0], ends[1], 2 * count + 1)[1::2]


def rings_of(shape: Any) -> list[Floats]:
    """Outer rings run counter-clockwise, and holes clockwise."""
    polygons = [shapely.geometry.polygon.orient(part) for part in shapely.get_parts(shape) if part.area]
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons or None)]


def cell_edges(kind: Variable, span: Range) -> Floats:
    """Return where a range is drawn to begin and end. A discrete value reaches halfway to its neighbours."""
    if not kind.steps:
        return kind.measured(np.array(span))
    if not kind.is_ordered:
        return np.add(span, (-0.5, 0.5))
    values = kind.measured(np.array(span))
    places = kind.to_unit(np.array(span))
    outward = np.array([-1, 1])
    outer_gaps = np.abs(kind.measured(kind.from_unit(places + outward / kind.steps)) - values)
    inner_gaps = np.abs(kind.measured(kind.from_unit(places - outward / kind.steps)) - values)
    # The first and the last value have no outer neighbour.
    gaps = np.where(outer_gaps > 0, outer_gaps, inner_gaps)
    return np.asarray(values + outward * gaps / 2)


def legal_values(kind: Variable) -> Floats:
    """Return the values of a discrete variable, in order. A continuous one has none."""
    return np.sort(kind.from_unit((np.arange(kind.steps) + 0.5) / max(kind.steps, 1)))


def _shadow(piece: Piece, plane: Mapping[str, Variable]) -> Any:
    polygon = piece.polygon
    if polygon and polygon.kinds.keys() == plane.keys():
        ring = polygon.corners
        if any(kind.is_log != polygon.kinds[name].is_log for name, kind in plane.items()):
            edges = shapely.LinearRing(polygon.measured(ring))
            ring = polygon.unmeasured(shapely.get_coordinates(edges.segmentize(_BENT_EDGE * edges.length)))
        columns = [kind.measured(ring[:, polygon.variables.index(name)]) for name, kind in plane.items()]
        return shapely.make_valid(shapely.Polygon(np.column_stack(columns)))
    sides = [cell_edges(kind, piece.ranges.get(name, kind.ends)) for name, kind in plane.items()]
    left, right = sides[0]
    low, high = sides[1] if len(sides) > 1 else (0, 1)
    return shapely.box(left, low, right, high)


def _bounds(names: Sequence[str], rows: Floats) -> dict[str, Range]:
    return {name: (float(column.min()), float(column.max())) for name, column in zip(names, rows.T, strict=True)}


def _shortest(kinds: Mapping[str, Variable]) -> str:
    """Return the variable that has the fewest values; of several, the last."""
    return min(reversed(list(kinds)), key=lambda name: kinds[name].steps)
