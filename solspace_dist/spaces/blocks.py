"""One team's share of a space, in each of its four forms."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy
import shapely

from ..arrays import Floats
from ..errors import InputError
from ..geometry import blocks as unit
from ..geometry import rings
from ..geometry.cells import Cells, cell_of
from ..geometry.stack import Stack
from ..study.variables import SAME_VALUE, Variable

# A point this close to a block, as a share of the block's extent, is on its boundary.
_ON_BOUNDARY = 1e-12
_OTHER_OPTION = 1e3  # is this far away, so that the nearest point keeps an option that is allowed


class Block(ABC):
    """Exactly one of the five attributes below is not None. Points have a column for each of `variables`."""

    interval: tuple[float, float] | None = None
    vertices: Floats | None = None
    values: tuple[float | str, ...] | None = None  # options go by name here, and by their places in arrays
    combinations: Floats | None = None
    slices: tuple[tuple["Block", "Block"], ...] | None = None

    def __init__(self, kinds: Mapping[str, Variable], corners: Floats) -> None:
        self.kinds = dict(kinds)
        self.variables = tuple(kinds)
        self.corners = corners  # the ends, vertices or combinations, a row each

    @property
    @abstractmethod
    def size(self) -> float:
        """In each variable's own measure: its unit, decades, or a count."""

    @abstractmethod
    def nearest(self, points: Floats) -> Floats:
        """The nearest point of the block to each. Those inside or on it come back as they are."""

    @abstractmethod
    def in_unit(self, names: Sequence[str]) -> unit.Block:
        """In the unit cube of these variables."""

    @abstractmethod
    def _content(self) -> dict[str, Any]: ...

    def way_in(self, points: Floats) -> Floats:
        """The step from each point to the nearest point of the block; zero for those inside or on it."""
        return np.asarray(self.nearest(points) - points)

    def to_dict(self) -> dict[str, Any]:
        """The block as it stands in result.json."""
        scales = ["log" if kind.is_log else "linear" for kind in self.kinds.values()]
        return {"variables": list(self.variables), **self._content()} | ({"scale": scales} if "log" in scales else {})

    def to_shapely(self) -> Any:
        """A block of one variable lies along the x axis. Edges that are straight in a logarithm come in pieces."""
        if len(self.variables) > 2:
            raise InputError("a block of three variables has no Shapely form; each of its `slices` has")
        return shapely.MultiPoint(np.pad(self.corners, [(0, 0), (0, 2 - len(self.variables))]))

    def written_corners(self) -> list[list[float | str]]:
        kinds = self.kinds.values()
        return [[kind.written(value) for kind, value in zip(kinds, row, strict=True)] for row in self.corners.tolist()]

    def measured(self, points: Floats) -> Floats:
        """In the coordinates in which edges are straight."""
        return np.column_stack(
            [kind.measured(column) for kind, column in zip(self.kinds.values(), points.T, strict=True)]
        )

    def unmeasured(self, points: Floats) -> Floats:
        return np.column_stack([kind.unmeasured(row) for kind, row in zip(self.kinds.values(), points.T, strict=True)])

    def __repr__(self) -> str:
        return f"Block(variables={self.variables}, size={self.size:.4g})"

    def _unit_corners(self, names: Sequence[str]) -> tuple[tuple[int, ...], Floats]:
        places = [kind.to_unit(column) for kind, column in zip(self.kinds.values(), self.corners.T, strict=True)]
        return tuple(map(names.index, self.variables)), np.column_stack(places).clip(0, 1)


class Span(Block):
    """An interval of a continuous variable."""

    def __init__(self, kinds: Mapping[str, Variable], ends: Floats) -> None:
        super().__init__(kinds, ends.reshape(2, 1))
        self.interval = (float(self.corners[0, 0]), float(self.corners[1, 0]))

    @property
    def size(self) -> float:
        return float(np.ptp(self.measured(self.corners)))

    def nearest(self, points: Floats) -> Floats:
        nearest = np.clip(points, *self.corners)
        is_on_it = np.abs(self.measured(nearest) - self.measured(points)) < _ON_BOUNDARY * self.size
        return np.where(is_on_it, points, nearest)

    def in_unit(self, names: Sequence[str]) -> unit.Block:
        return unit.Interval(*self._unit_corners(names))

    def to_shapely(self) -> Any:
        return shapely.LineString(np.pad(self.corners, [(0, 0), (0, 1)]))

    def _content(self) -> dict[str, Any]:
        return {"interval": self.corners[:, 0].tolist()}


class Area(Block):
    """A polygon over two continuous variables."""

    def __init__(self, kinds: Mapping[str, Variable], vertices: Floats) -> None:
        super().__init__(kinds, vertices.reshape(-1, 2))
        self.vertices = self.corners

    @property
    def size(self) -> float:
        return float(shapely.Polygon(self.measured(self.corners)).area)

    def nearest(self, points: Floats) -> Floats:
        """Distances count each variable in units of the block's own extent."""
        ring = self.measured(self.corners)
        low = ring.min(axis=0)
        extent = np.ptp(ring, axis=0)
        ring = (ring - low) / extent
        scaled = (self.measured(points) - low) / extent
        outside = np.flatnonzero(~shapely.contains_xy(shapely.Polygon(ring), *scaled.T))
        strays = np.clip(scaled[outside], -1e100, 1e100)
        feet = np.full_like(strays, np.nan)
        distance = np.full(len(strays), np.inf)
        for start, edge in zip(ring, rings.edges(ring), strict=True):
            foot = start + np.clip((strays - start) @ edge / (edge @ edge), 0, 1)[:, None] * edge
            length = np.hypot(*(foot - strays).T)
            nearer = length < distance
            feet[nearer] = foot[nearer]
            distance[nearer] = length[nearer]
        nearest = points.copy()
        far = distance >= _ON_BOUNDARY
        nearest[outside[far]] = self.unmeasured(low + feet[far] * extent)
        # A coordinate that needs no change must not get one from rounding.
        return np.where(
            np.abs(self.measured(nearest) - self.measured(points)) < _ON_BOUNDARY / 2 * extent, points, nearest
        )

    def in_unit(self, names: Sequence[str]) -> unit.Block:
        columns, ring = self._unit_corners(names)
        return unit.Polygon(columns, rings.repaired(ring, len(ring)))

    def to_shapely(self) -> Any:
        ring = self.measured(self.corners)
        if not any(kind.is_log for kind in self.kinds.values()):
            return shapely.Polygon(ring)
        pieces = ring[:, None] + np.linspace(0, 1, 32, endpoint=False)[:, None] * rings.edges(ring)[:, None]
        return shapely.Polygon(self.unmeasured(pieces.reshape(-1, 2)))

    def _content(self) -> dict[str, Any]:
        return {"vertices": self.corners.tolist()}


class Choices(Block):
    """The allowed values of one discrete variable, or the allowed combinations of several."""

    def __init__(self, kinds: Mapping[str, Variable], rows: Floats) -> None:
        super().__init__(kinds, np.unique(rows.reshape(-1, len(kinds)), axis=0))
        if len(kinds) == 1:
            self.values = tuple(row[0] for row in self.written_corners())
        else:
            self.combinations = self.corners

    @property
    def size(self) -> float:
        return float(len(self.corners))

    def nearest(self, points: Floats) -> Floats:
        nearest = self.corners[scipy.spatial.KDTree(self._spread(self.corners)).query(self._spread(points))[1]]
        return np.where(np.abs(nearest - points) <= SAME_VALUE * np.abs(nearest), points, nearest)

    def _spread(self, points: Floats) -> Floats:
        """In coordinates in which each range is 1 long, and all options are equally far apart."""
        parts = [
            np.nan_to_num(kind.measured(column) / np.ptp(kind.measured(np.array(kind.ends)))).clip(-1e100, 1e100)
            if kind.is_ordered
            else _OTHER_OPTION * (column[:, None] == np.unique(own))
            for kind, column, own in zip(self.kinds.values(), points.T, self.corners.T, strict=True)
        ]
        return np.column_stack(parts)

    def in_unit(self, names: Sequence[str]) -> unit.Block:
        columns, places = self._unit_corners(names)
        steps = tuple(kind.steps for kind in self.kinds.values())
        return Cells(columns, steps, cell_of(places, steps), len(places))

    def _content(self) -> dict[str, Any]:
        return {"values": list(self.values)} if self.values else {"combinations": self.written_corners()}


class Sliced(Block):
    """Slices, each a pair: a block of one variable, and the block that the other variables may take there."""

    def __init__(self, kinds: Mapping[str, Variable], slices: Sequence[tuple[Block, Block]]) -> None:
        self.slices = self._slices = tuple(sorted(slices, key=lambda pair: float(pair[0].corners.min())))
        rows = [[*end, *corner] for along, across in self._slices for end in along.corners for corner in across.corners]
        order = [*slices[0][0].variables, *slices[0][1].variables]
        super().__init__(kinds, np.array(rows)[:, [order.index(name) for name in kinds]])

    @property
    def size(self) -> float:
        return math.fsum(along.size * across.size for along, across in self._slices)

    def nearest(self, points: Floats) -> Floats:
        extent = np.ptp(self.measured(self.corners), axis=0) + 1e-300
        best = np.full_like(points, np.nan)
        distance = np.full(len(points), np.inf)
        is_ordered = [kind.is_ordered for kind in self.kinds.values()]
        for pair in self._slices:
            rows = np.flatnonzero(distance > 0)
            near = points[rows]
            for part in pair:
                columns = [self.variables.index(name) for name in part.variables]
                near[:, columns] = part.nearest(near[:, columns])
            gaps = np.abs(self.measured(near) - self.measured(points[rows])) / extent
            length = (np.where(is_ordered, gaps.clip(max=1e100), _OTHER_OPTION * np.sign(gaps)) ** 2).sum(axis=1)
            nearer = length < distance[rows]
            best[rows[nearer]] = near[nearer]
            distance[rows[nearer]] = length[nearer]
        return best

    def in_unit(self, names: Sequence[str]) -> unit.Block:
        parts = []
        for along, across in self._slices:
            length = along.in_unit(names)
            section = across.in_unit(names)
            if isinstance(length, Cells):  # a slice for each run of neighbouring values
                cells = np.sort(length.held)
                runs = np.split(cells, np.flatnonzero(np.diff(cells) > 1) + 1)
                parts += [(run[0] / length.steps[0], (run[-1] + 1) / length.steps[0], section) for run in runs]
            else:
                parts.append((length.bounding_box[0, 0], length.bounding_box[1, 0], section))
        parts.sort(key=lambda part: part[0])
        spans = np.array([part[:2] for part in parts])
        steps = self.kinds[along.variables[0]].steps
        return Stack((*section.columns, *length.columns), spans, tuple(part[2] for part in parts), steps)

    def to_shapely(self) -> Any:
        if len(self.variables) > 2:
            return super().to_shapely()
        return shapely.MultiLineString(list(self.corners.reshape(-1, 2, 2)))

    def _content(self) -> dict[str, Any]:
        return {"slices": [{"along": along.to_dict(), "across": across.to_dict()} for along, across in self._slices]}
