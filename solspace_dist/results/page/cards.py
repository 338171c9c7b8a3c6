"""What a block's card shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...spaces.blocks import Block
from ...study.kinds import Choice
from ...study.problem import Problem
from ...study.variables import Variable
from ..limits import allowed
from ..sheets import Piece, Sheet, common_region, legal_values, region, sheets_of
from ..words import block_name, label
from .backdrop import Painter
from .corners import corners_of, plain_box
from .download import block_csv
from .drawing import Drawing, drawing, views_of
from .forecast import Forecast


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
    csv: str
    data: dict[str, Any]  # for the page's script

    @property
    def name(self) -> str:
        return block_name(self.block)

    @property
    def drawings(self) -> list[Drawing]:
        return [shown for leaf in self.leaves for shown in leaf.drawings]

    @property
    def causes(self) -> set[str]:
        return {cause for shown in self.drawings if shown.backdrop for cause in shown.backdrop.causes}


def cards_of(
    problem: Problem, blocks: Sequence[Block], forecast: Forecast | None, earlier: Sequence[Block], warning: str
) -> list[Card]:
    """`earlier` are the blocks of a run that this one reused. Every download carries the `warning`."""
    sheets = [sheets_of(block) for block in blocks]
    pictures = sum(len(own) * len(views_of(own)) for own in sheets)
    painter = Painter(forecast, problem.variables, pictures) if forecast else None
    return [_card(problem, block, own, painter, earlier, warning) for block, own in zip(blocks, sheets, strict=True)]


def _card(
    problem: Problem, block: Block, sheets: list[Sheet], painter: Painter | None, earlier: Sequence[Block], warning: str
) -> Card:
    kinds, views = block.kinds, views_of(sheets)
    box = plain_box(block) if block.vertices is not None else None
    plain = box and region([box], kinds)
    leaves, corners = [], []
    for sheet in sheets:
        old = common_region(earlier, sheet.plane, {name: sum(span) / 2 for name, span in sheet.along.items()})
        drawings = [drawing(sheet, view, plain, old, painter) for view in views]
        title = "".join(f"{label(problem, n)}: {allowed(kinds[n], [span])}" for n, span in sheet.along.items())
        own = [corners_of(piece, kinds) for piece in sheet.pieces]
        leaves.append(Leaf(sheet, title, drawings, _rows(sheet, own[0])))
        corners += own
    pieces = [piece for sheet in sheets for piece in sheet.pieces]
    return Card(
        block,
        {name: allowed(kind, (piece.ranges[name] for piece in pieces)) for name, kind in kinds.items()},
        leaves,
        {name: allowed(kinds[name], [span]) for name, span in box.ranges.items()} if box else {},
        plain.area / block.size if plain else 0,
        block_csv(problem, block, corners, warning),
        {
            "axes": [_axis_data(name, kind) for name, kind in kinds.items()],
            "plane": [block.variables.index(name) for name in sheets[0].plane],
            "slices": [span for sheet in sheets for span in sheet.along.values()],
            "pieces": [_piece_data(piece, block.variables) for piece in pieces],
        },
    )


def _rows(sheet: Sheet, corners: list[dict[str, str]]) -> list[list[str]]:
    if polygon := sheet.pieces[0].polygon:
        return [[corner[name] for name in sheet.plane] for corner in corners[: len(polygon.corners)]]
    return [[allowed(kind, [piece.ranges[n]]) for n, kind in sheet.plane.items()] for piece in sheet.pieces]


def _axis_data(name: str, kind: Variable) -> dict[str, Any]:
    options = kind.names if isinstance(kind, Choice) else None
    return {"name": name, "log": kind.is_log, "values": legal_values(kind).tolist(), "options": options}


def _piece_data(piece: Piece, names: Sequence[str]) -> dict[str, Any]:
    """A polygon's columns are in the order of the block's variables, as the plane's are."""
    polygon = piece.polygon
    ring = polygon and polygon.corners[:, np.argsort([names.index(name) for name in polygon.variables])].tolist()
    return {"ranges": [piece.ranges[name] for name in names], "ring": ring}
