"""`solspace check`: which rows of a design table are inside a solution space."""

import csv
import logging
from pathlib import Path
from typing import TextIO

import numpy as np

from ..errors import InputError
from ..storage.tables import DesignTable, read_designs
from .answer import Answer
from .export import as_text, distinct
from .space import Block, way_in
from .words import block_name

log = logging.getLogger(__name__)


def check_table(answer: Answer, path: Path, decimal: str | None, out: TextIO) -> None:
    """Repeat each row, then say if it is inside, which blocks it violates, and how far each value is off."""
    table = read_designs(path, {name: v.unit for name, v in answer.problem.variables.items()}, decimal)
    blocks = _covered_blocks(answer, table, path)
    order = list(table.columns)
    excess = np.zeros_like(table.values)
    violated = np.zeros((len(excess), len(blocks)), dtype=bool)
    for k, block in enumerate(blocks):
        columns = [order.index(name) for name in block.variables]
        excess[:, columns] -= way_in(block, table.values[:, columns])
        violated[:, k] = excess[:, columns].any(axis=1)

    writer = csv.writer(out, lineterminator="\n")
    variable_in = {k: name for name, k in table.columns.items()}
    header = [variable_in.get(k, cell) for k, cell in enumerate(table.header)]
    added = ["inside", "violated_blocks", *(f"{name}_excess" for name in order)]
    titles = distinct([*added, *header])  # a verdict left in the file by an earlier check gives up its name
    writer.writerow(map(as_text, titles[len(added) :] + titles[: len(added)]))
    names = [block_name(block) for block in blocks]
    for cells, values, flags, amounts in zip(table.rows(), table.values, violated, excess, strict=True):
        numbers = iter(values.tolist())
        row = [next(numbers) if k in variable_in else as_text(cell) for k, cell in enumerate(cells)]
        broken = "; ".join(name for name, flag in zip(names, flags.tolist(), strict=True) if flag)
        writer.writerow([*row, "false" if broken else "true", as_text(broken), *(f"{a:.6g}" for a in amounts.tolist())])


def _covered_blocks(answer: Answer, table: DesignTable, path: Path) -> list[Block]:
    covered, skipped = [], []
    for block in answer.space.blocks:
        missing = [name for name in block.variables if name not in table.columns]
        if not missing:
            covered.append(block)
        elif len(missing) < len(block.variables):
            raise InputError(
                f"{path}: there is no column {missing[0]!r}, and the polygon of {block_name(block)} needs both; "
                f"the columns are {table.header!r:.300}"
            )
        else:
            skipped.append(block_name(block))
    if skipped:
        log.warning("not checked, because the file has no columns for them: %s", "; ".join(skipped))
    return covered
