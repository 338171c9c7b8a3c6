"""A block as CSV. Every row is a point of the block, so `solspace check` reads the file."""

from collections.abc import Mapping, Sequence

from ...spaces.blocks import Block
from ...study.problem import Problem
from ..csv_tables import csv_bytes, distinct
from ..limits import shown
from ..sheets import pieces_of
from ..words import label

Part = Sequence[Mapping[str, str]]  # corners, by the names of the variables


def block_csv(problem: Problem, block: Block, parts: Sequence[Part], warning: str) -> bytes:
    """Each row says what it means, so that none loses its warning when it is copied."""
    kinds = block.kinds
    if all(kind.steps for kind in kinds.values()):
        parts = [[dict(zip(kinds, map(shown, kinds.values(), row), strict=True))] for row in block.corners]
        meaning = "allowed"
    else:
        meaning = "end of the interval" if block.interval else "corner of a part that is allowed as a whole"
    polygon = pieces_of(block)[0].polygon
    logs = " and ".join(name for name, kind in polygon.kinds.items() if kind.is_log) if polygon else ""
    remarks = [warning, meaning, f"edges are straight in the logarithm of {logs}" if logs else ""]
    note = "; ".join(filter(None, remarks))
    header = distinct([*(label(problem, name) for name in kinds), "part", "note"])
    rows = (
        [*(corner[name] for name in kinds), number, note]
        for number, part in enumerate(parts, start=1)
        for corner in part
    )
    return csv_bytes(header, rows)
