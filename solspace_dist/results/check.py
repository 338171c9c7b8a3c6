"""`solspace check`: which rows of a design table are inside a solution space."""

import csv
import logging
import math
from itertools import compress, product
from pathlib import Path
from typing import TextIO

import numpy as np

from ..arrays import Flags, Floats
from ..errors import InputError
from ..spaces.blocks import Block
from ..spaces.late import late_of
from ..study.problem import chosen
from ..study.tables.header import near_miss
from ..study.tables.reading import DesignTable, read_designs
from ..study.variables import Variable
from .answer import Answer
from .export import as_cell, as_text, distinct
from .words import block_name
from .words import verdict as verdict_on

log = logging.getLogger(__name__)

_DIGITS = (6, 9, 12, 15)  # of an excess; the fewest that lead inside are used


def check_table(answer: Answer, path: Path, decimal: str | None, out: TextIO) -> None:
    """Repeat each row with its late values, then say if it is inside, what it violates, and what was not checked."""
    kinds = chosen(answer.problem)
    table = read_designs(path, {name: v.unit for name, v in kinds.items()}, decimal, kinds)
    if not answer.certified:
        log.warning("%s", verdict_on(answer))
    blocks, absent = _covered_blocks(answer, table, path)
    order = list(table.columns)
    excess = np.full_like(table.values, np.nan)
    violated, unknown = np.zeros((2, len(excess), len(blocks)), dtype=bool)
    for k, block in enumerate(blocks):
        columns = [order.index(name) for name in block.variables]
        unknown[:, k] = np.isnan(table.values[:, columns]).any(axis=1)
        cells = np.ix_(~unknown[:, k], np.array(columns))
        excess[cells] = _excess(block, table.values[cells])
        violated[~unknown[:, k], k] = excess[cells].any(axis=1)
    if unknown.all():
        cause = next(iter(table.unreadable.values()), "there is no row below the header")
        raise InputError(f"{path}: no design can be checked: {cause}")
    if table.unreadable:
        first = next(iter(table.unreadable.values()))
        log.warning(
            "%d of %d rows are marked as `unreadable`; the first: %s", len(table.unreadable), len(excess), first
        )

    writer = csv.writer(out, lineterminator="\n")
    variable_in = {k: name for name, k in table.columns.items()}
    header = [variable_in.get(k, cell) for k, cell in enumerate(table.header)]
    added = ["inside", "violated_blocks", *(f"{name}_excess" for name in order), "unchecked_blocks", "unreadable"]
    late = _late_values(answer, table, np.asarray(~(violated | unknown).any(axis=1)) & (not absent))
    titles = distinct([*added, *late, *header])  # what an earlier check has left in the file gives up its name
    ours, theirs = titles[: len(added) + len(late)], titles[len(added) + len(late) :]
    writer.writerow(map(as_text, theirs + ours[len(added) :] + ours[: len(added)]))
    names = [block_name(block) for block in blocks]
    for k, row in enumerate(table.rows()):
        values = zip(variable_in.items(), table.values[k].tolist(), strict=True)
        read = {j: kinds[name].written(value) for (j, name), value in values if not math.isnan(value)}
        repeated = [as_cell(read.get(j, cell)) for j, cell in enumerate(row.cells)]
        repeated += [as_cell(column.get(k)) for column in late.values()]
        broken, skipped = (list(compress(names, flags[k].tolist())) for flags in (violated, unknown))
        amounts = (_amount(kinds[name], amount) for name, amount in zip(order, excess[k].tolist(), strict=True))
        verdict = ["false" if broken else "unknown" if skipped else "true", as_text("; ".join(broken))]
        writer.writerow([*repeated, *verdict, *amounts, as_text("; ".join(skipped + absent)), table.unreadable.get(k)])


def _late_values(answer: Answer, table: DesignTable, inside: Flags) -> dict[str, dict[int, float | str]]:
    """For each late variable, by the number of the row. The rule holds only for designs inside the whole space."""
    kinds, rows = late_of(answer.problem.variables), np.flatnonzero(inside).tolist()
    if not kinds or not rows:
        return {name: {} for name in kinds}
    order = list(table.columns)
    values = answer.space.late(table.values[inside][:, [order.index(name) for name in chosen(answer.problem)]])
    columns = zip(kinds.items(), values.T.tolist(), strict=True)
    return {name: dict(zip(rows, map(kind.written, column), strict=True)) for (name, kind), column in columns}


def _excess(block: Block, points: Floats) -> Floats:
    """What to subtract from each point to be inside. It has few digits wherever that is enough."""
    excess = 0.0 - block.way_in(points)
    rows = np.flatnonzero(excess.any(axis=1) & np.isfinite(excess).all(axis=1))
    for digits, rounds_up in product(_DIGITS, (False, True)):
        size = np.abs(excess[rows])
        step = 10 ** (np.floor(np.log10(size.clip(min=1e-290))) + 1 - digits)
        short = np.copysign((np.ceil(size / step) if rounds_up else np.round(size / step)) * step, excess[rows])
        is_enough = ~block.way_in(points[rows] - short).any(axis=1)
        excess[rows[is_enough]], rows = short[is_enough], rows[~is_enough]
    return excess


def _amount(kind: Variable, excess: float) -> str:
    return "" if math.isnan(excess) else f"{excess:.{_DIGITS[-1]}g}" if kind.is_ordered or not excess else "not allowed"


def _covered_blocks(answer: Answer, table: DesignTable, path: Path) -> tuple[list[Block], list[str]]:
    """The blocks that the table has columns for, and the names of the others."""
    covered, absent = [], []
    spare = [cell for k, cell in enumerate(table.header) if k not in table.columns.values()]
    for block in answer.space.blocks:
        missing = [name for name in block.variables if name not in table.columns]
        near = "".join(f" (is {name} the column {cell!r}?)" for name in missing if (cell := near_miss(name, spare)))
        if not missing:
            covered.append(block)
        elif len(missing) < len(block.variables):
            raise InputError(
                f"{path}: there is no column {missing[0]!r}{near}, and the block {block_name(block)} needs all its "
                f"variables; the columns are {table.header!r:.300}"
            )
        else:
            absent.append(block_name(block) + near)
    if absent:
        log.warning("not checked, because the file has no columns for them: %s", "; ".join(absent))
    return covered, absent
