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
from ..study.teams import owner
from ..study.variables import Variable
from .answer import Answer
from .export import as_cell, as_text, distinct
from .words import block_name
from .words import verdict as verdict_on

log = logging.getLogger(__name__)

_DIGITS = (6, 9, 12, 15)  # of an excess; the fewest that lead inside are used
_OUR_COLUMNS = ("part", "note", "block", "corner", "slice", "team")  # of the blocks
_OUR_COLUMNS_OF_DESIGNS = ("inside", "good", "status", "reason", "round", "phase")


def check_table(answer: Answer, path: Path, decimal: str | None, out: TextIO) -> None:
    """Repeat each row with its late values, then say if it is inside, what it violates, and what was not checked."""
    kinds = answer.problem.variables
    table = read_designs(path, {name: kind.unit for name, kind in kinds.items()}, decimal, kinds)
    if not answer.certified:
        log.warning("%s", verdict_on(answer))
    _refuse_misspelt_columns(answer, table, path)
    blocks, absent = _covered_blocks(answer, table, path)
    given = dict(zip(table.columns, table.values.T, strict=True))
    excess, outside, unknown = _block_by_block(blocks, given)
    if unknown.all():
        cause = next(iter(table.unreadable.values()), "there is no row below the header")
        raise InputError(f"{path}: no design can be checked: {cause}")
    names = [owner(answer.problem.teams, block.variables) for block in blocks]
    in_every_block = np.asarray(~(outside | unknown).any(axis=1)) & (not absent)
    late = _late_values(answer, given, in_every_block)
    # The rule has no values for a design outside the blocks, so none that are given can depart from them.
    judged = given | {name: np.where(in_every_block, given[name], np.nan) for name in late if name in given}
    departures = answer.space.departures(judged)
    causes = [*names, *departures]
    violated = np.column_stack([outside, *departures.values()])

    writer = csv.writer(out, lineterminator="\n")
    variable_in = {k: name for name, k in table.columns.items()}
    header = [variable_in.get(k, cell) for k, cell in enumerate(table.header)]
    added = ["inside", "violated_blocks", *(f"{name}_excess" for name in excess), "unchecked_blocks", "unreadable"]
    added.append("certified")
    titles = distinct([*added, *late, *header])  # what an earlier check has left in the file gives up its name
    ours, theirs = titles[: len(added) + len(late)], titles[len(added) + len(late) :]
    writer.writerow(map(as_text, theirs + ours[len(added) :] + ours[: len(added)]))
    flaws = []
    for k, row in enumerate(table.rows()):
        values = zip(variable_in.items(), table.values[k].tolist(), strict=True)
        read = {j: kinds[name].written(value) for (j, name), value in values if not math.isnan(value)}
        tidied = {j: value for j, value in read.items() if variable_in[j] in excess}
        repeated = [as_cell(tidied.get(j, cell)) for j, cell in enumerate(row.cells)]
        repeated += [as_cell(column.get(k)) for column in late.values()]
        broken = list(dict.fromkeys(compress(causes, violated[k].tolist())))
        unread = list(compress(blocks, unknown[k].tolist()))
        skipped = _names_of(answer, unread)
        # What no team chooses may be left empty, but what is stated must be readable.
        skipped += [name for j, name in variable_in.items() if name not in excess and j not in read and row.cells[j]]
        flaw = table.unreadable.get(k) if skipped else None
        if flaw:
            flaws.append(flaw)
        inside = "false" if broken else "unknown" if skipped else "true"
        amounts = [_amount(kinds[name], float(column[k])) for name, column in excess.items()]
        unchecked = as_text("; ".join(skipped + absent))
        certified = "true" if answer.certified else "false"
        writer.writerow([*repeated, inside, as_text("; ".join(broken)), *amounts, unchecked, flaw, certified])
    if flaws:
        log.warning("%d of %d rows are marked as `unreadable`; the first: %s", len(flaws), len(unknown), flaws[0])


def _block_by_block(blocks: list[Block], given: dict[str, Floats]) -> tuple[dict[str, Floats], Flags, Flags]:
    """Each variable's excess; and for each row and block, whether it is outside and whether it is unreadable."""
    count = len(next(iter(given.values())))
    checked = {name for block in blocks for name in block.variables}
    excess = {name: np.full(count, np.nan) for name in given if name in checked}
    outside = np.zeros((count, len(blocks)), dtype=bool)
    unknown = np.zeros((count, len(blocks)), dtype=bool)
    for k, block in enumerate(blocks):
        points = np.column_stack([given[name] for name in block.variables])
        unknown[:, k] = np.isnan(points).any(axis=1)
        readable = ~unknown[:, k]
        amounts = _excess(block, points[readable])
        outside[readable, k] = amounts.any(axis=1)
        for name, column in zip(block.variables, amounts.T, strict=True):
            excess[name][readable] = column
    return excess, outside, unknown


def _late_values(answer: Answer, given: dict[str, Floats], inside: Flags) -> dict[str, dict[int, float | str]]:
    """For each late variable, by the number of the row. The rule holds only for designs inside the whole space."""
    kinds, rows = late_of(answer.problem.variables), np.flatnonzero(inside).tolist()
    if not kinds or not rows:
        return {name: {} for name in kinds}
    values = answer.space.late(np.column_stack([given[name][inside] for name in chosen(answer.problem)]))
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


def _refuse_misspelt_columns(answer: Answer, table: DesignTable, path: Path) -> None:
    """A misspelt column would go unchecked, and its rows would pass as inside."""
    problem = answer.problem
    known = {name.casefold() for name in (*problem.requirements, *_OUR_COLUMNS, *_OUR_COLUMNS_OF_DESIGNS)}
    known |= {f"{name}{ending}".casefold() for name in problem.variables for ending in ("_", "_excess")}
    taken = table.columns.values()
    spare = [cell for k, cell in enumerate(table.header) if k not in taken and cell.casefold() not in known]
    spare = [cell for cell in spare if cell.partition(".")[0] not in table.columns]  # a property of a choice
    for name in (name for name in problem.variables if name not in table.columns):
        cell = near_miss(name, spare)
        if cell:
            raise InputError(
                f"{path}: there is no column {name!r}, but there is {cell!r}. If that is meant, correct its name; "
                "if not, give it a name that is less alike"
            )


def _covered_blocks(answer: Answer, table: DesignTable, path: Path) -> tuple[list[Block], list[str]]:
    """The blocks that the table has columns for, and the names of the others."""
    covered, absent = [], []
    for block in answer.space.blocks:
        missing = [name for name in block.variables if name not in table.columns]
        if not missing:
            covered.append(block)
        elif len(missing) < len(block.variables):
            raise InputError(
                f"{path}: there is no column {missing[0]!r}, and the block {block_name(block)} needs all its "
                f"variables; the columns are {table.header!r:.300}"
            )
        else:
            absent.append(block)
    if not covered:
        raise InputError(f"{path}: no column is a variable that a team chooses ({', '.join(chosen(answer.problem))})")
    if absent:
        log.warning("not checked, because the file has no columns for them: %s", "; ".join(_names_of(answer, absent)))
    return covered, _names_of(answer, absent)


def _names_of(answer: Answer, blocks: list[Block]) -> list[str]:
    """A team's name stands for all its blocks. Any that is meant without the others has its variables too."""
    teams, meant = answer.problem.teams, {name for block in blocks for name in block.variables}
    names = []
    for block in blocks:
        team = owner(teams, block.variables)
        names.append(team if meant.issuperset(teams.get(team, ())) else f"{team} ({block_name(block)})")
    return list(dict.fromkeys(names))
