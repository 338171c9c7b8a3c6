"""What a block's card shows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...spaces.blocks import Block
from ...spaces.space import SolutionSpace
from ...study.kinds import Choice
from ...study.problem import Problem
from ...study.teams import named_owner
from ...study.variables import Variable
from ..limits import allowed
from ..sheets import Piece, Sheet, common_region, legal_values, region, sheets_of
from ..words import block_name, label
from .backdrop import Painter
from .causes import Cause, Causes
from .changes import BlockChange, Earlier
from .corners import corners_of, plain_box
from .download import block_csv
from .drawing import Drawing, drawing, views_of

_AS_GOOD_AS_PLAIN = 0.995  # of a polygon's area
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Leaf:
    """A sheet as it is shown."""

    sheet: Sheet
    title: str  # of a slice
    drawings: list[Drawing]
    rows: list[list[str]]  # the vertices, or the values that go together


@dataclass(frozen=True)
class Card:
    block: Block
    allowed: dict[str, str]  # all that each variable can be, given suitable values of the others
    leaves: list[Leaf]
    plain: dict[str, str]  # the largest intervals in a polygon
    plain_share: float
    coupled: list[str]  # the variables whose allowed values depend on each other
    limits: list[Cause]
    change: BlockChange | None
    csv: bytes
    data: dict[str, Any]  # for the page's script
    team: str | None  # if it has a name

    @property
    def name(self) -> str:
        return f"{self.team}: {block_name(self.block)}" if self.team else block_name(self.block)

    @property
    def in_short(self) -> dict[str, str]:
        """What each variable may be. One that is not `coupled` may be so whatever the others are."""
        return self.plain if self.plain and not self.coupled else self.allowed

    @property
    def range_ends(self) -> list[tuple[str, float]]:
        """The ends of the variables' ranges that the block reaches."""
        columns = zip(self.block.kinds.items(), self.block.corners.T, strict=True)
        return [(name, end) for (name, kind), own in columns if kind.is_ordered for end in kind.ends if end in own]

    @property
    def drawings(self) -> list[Drawing]:
        return [shown for leaf in self.leaves for shown in leaf.drawings]

    @property
    def painted(self) -> set[str]:
        """The wording of each cause that shows behind the block."""
        return {cause for shown in self.drawings if shown.backdrop for cause in shown.backdrop.causes}


def cards_of(
    problem: Problem, space: SolutionSpace, causes: Causes, earlier: Earlier | None, warning: str
) -> list[Card]:
    """Every download carries the `warning`."""
    sheets = [sheets_of(block) for block in space.blocks]
    pictures = sum(len(own) * len(views_of(own)) for own in sheets)
    painter = Painter(causes, space, pictures) if any(cause.is_predicted for cause in causes.all) else None
    parts = zip(space.blocks, sheets, causes.limiting(space), strict=True)
    return [_card(problem, block, own, limits, painter, earlier, warning) for block, own, limits in parts]


def _card(
    problem: Problem,
    block: Block,
    sheets: list[Sheet],
    limits: list[Cause],
    painter: Painter | None,
    earlier: Earlier | None,
    warning: str,
) -> Card:
    kinds = block.kinds
    views = views_of(sheets)
    box = plain_box(block) if block.vertices is not None else None
    plain = box and region([box], kinds)
    leaves = []
    corners = []
    for sheet in sheets:
        middle = {name: sum(span) / 2 for name, span in sheet.along.items()}
        old = common_region(earlier.blocks if earlier else [], sheet.plane, middle)
        drawings = [drawing(sheet, view, plain, old, painter) for view in views]
        title = "".join(f"{label(problem, n)}: {allowed(kinds[n], [span])}" for n, span in sheet.along.items())
        own = [corners_of(piece, kinds) for piece in sheet.pieces]
        leaves.append(Leaf(sheet, title, drawings, _rows(sheet, own[0])))
        corners += own
    pieces = [piece for sheet in sheets for piece in sheet.pieces]
    values = {name: allowed(kind, (piece.ranges[name] for piece in pieces)) for name, kind in kinds.items()}
    plain_share = plain.area / block.size if plain else 0
    return Card(
        block,
        values,
        leaves,
        {name: allowed(kinds[name], [span]) for name, span in box.ranges.items()} if box else {},
        plain_share,
        [] if plain_share >= _AS_GOOD_AS_PLAIN else _coupled(block, sheets),
        limits,
        earlier.change_of(block) if earlier else None,
        block_csv(problem, block, corners, warning),
        {
            "axes": [_axis_data(name, kind, values[name]) for name, kind in kinds.items()],
            "plane": [block.variables.index(name) for name in sheets[0].plane],
            "slices": [span for sheet in sheets for span in sheet.along.values()],
            "pieces": [_piece_data(piece, block.variables) for piece in pieces],
        },
        named_owner(problem.teams, block.variables[0]),
    )


def _coupled(block: Block, sheets: list[Sheet]) -> list[str]:
    """A variable is free if the block is as large as its own values times all that the others may be."""
    kinds = block.kinds
    if len(kinds) == 1:
        return []
    pieces = [piece for sheet in sheets for piece in sheet.pieces]

    def size(pieces: Sequence[Piece], names: Iterable[str]) -> float:
        plane = {name: kinds[name] for name in names}
        return float(region(pieces, plane).area) if plane else 1

    whole = sum(sheet.region.area * size(sheet.pieces, sheet.along) for sheet in sheets)
    products = {name: size(pieces, [name]) * size(pieces, (n for n in kinds if n != name)) for name in kinds}
    return [name for name, product in products.items() if whole < (1 - _ROUNDING) * product]


def _rows(sheet: Sheet, corners: list[dict[str, str]]) -> list[list[str]]:
    polygon = sheet.pieces[0].polygon
    if polygon:
        return [[corner[name] for name in sheet.plane] for corner in corners[: len(polygon.corners)]]
    return [[allowed(kind, [piece.ranges[n]]) for n, kind in sheet.plane.items()] for piece in sheet.pieces]


def _axis_data(name: str, kind: Variable, in_words: str) -> dict[str, Any]:
    options = kind.names if isinstance(kind, Choice) else None
    values = legal_values(kind).tolist()
    return {"name": name, "log": kind.is_log, "values": values, "options": options, "allowed": in_words}


def _piece_data(piece: Piece, names: Sequence[str]) -> dict[str, Any]:
    """A polygon's columns are in the order of the block's variables, as the plane's are."""
    polygon = piece.polygon
    ring = polygon and polygon.corners[:, np.argsort([names.index(name) for name in polygon.variables])].tolist()
    return {"ranges": [piece.ranges[name] for name in names], "ring": ring}
