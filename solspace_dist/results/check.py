"""`solspace check`: which rows of a design table are inside a solution space."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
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
from .assurance import verdict
from .csv_tables import distinct, write_csv
from .words import block_name

log = logging.getLogger(__name__)

_DIGITS = (6, 9, 12, 15)  # of an excess; the fewest that lead inside are used
_OUR_COLUMNS = ("part", "note", "block", "corner", "slice", "team")  # of the blocks
_OUR_COLUMNS_OF_DESIGNS = ("inside", "good", "status", "reason", "round", "phase")


@dataclass(frozen=True)
class _Checked:
    """What is known of each row of a table."""

    excess: dict[str, Floats]  # by variable
    violated: dict[str, Flags]  # by the owner of a block, or another cause
    unreadable: dict[str, Flags]  # by the owner of a block
    late: dict[str, Floats]  # the rule's values, and NaN where it does not hold


def check_table(answer: Answer, path: Path, decimal: str | None, out: TextIO) -> None:
    """Repeat each row with its late values, then say if it is inside, what it violates, and what was not checked."""
    kinds = answer.problem.variables
    table = read_designs(path, {name: kind.unit for name, kind in kinds.items()}, decimal, kinds)
    if not answer.certified:
        log.warning("%s", verdict(answer))
    _refuse_misspelt_columns(answer, table, path)
    blocks, absent = _covered_blocks(answer, table, path)
    given = dict(zip(table.columns, table.values.T, strict=True))
    checked = _check(answer, blocks, given)
    if np.isnan(list(checked.excess.values())).all():
        cause = next(iter(table.unreadable.values()), "there is no row below the header")
        raise InputError(f"{path}: no design can be checked: {cause}")

    variable_in = {column: name for name, column in table.columns.items()}
    their_titles = [variable_in.get(column, cell) for column, cell in enumerate(table.header)]
    excess_titles = [f"{name}_excess" for name in checked.excess]
    our_titles = ["inside", "violated_blocks", *excess_titles, "unchecked_blocks", "unreadable", "certified"]
    # What an earlier check has left in the file gives up its name.
    titles = distinct([*our_titles, *checked.late, *their_titles])
    late_titles = titles[len(our_titles) : -len(their_titles)]
    header = [*titles[-len(their_titles) :], *late_titles, *our_titles]
    write_csv(out, header, _rows(answer, table, checked, absent))


def _check(answer: Answer, blocks: list[Block], given: dict[str, Floats]) -> _Checked:
    count = len(next(iter(given.values())))
    excess = {name: np.full(count, np.nan) for name in given if any(name in block.variables for block in blocks)}
    violated: dict[str, Flags] = defaultdict(lambda: np.zeros(count, dtype=bool))
    unreadable: dict[str, Flags] = defaultdict(lambda: np.zeros(count, dtype=bool))
    for block in blocks:
        team = owner(answer.problem.teams, block.variables)
        points = np.column_stack([given[name] for name in block.variables])
        is_readable = ~np.isnan(points).any(axis=1)
        amounts = _excess(block, points[is_readable])
        unreadable[team] |= ~is_readable
        violated[team][is_readable] |= amounts.any(axis=1)
        for name, column in zip(block.variables, amounts.T, strict=True):
            excess[name][is_readable] = column

    has_every_block = len(blocks) == len(answer.space.blocks)
    in_every_block = ~np.any([*violated.values(), *unreadable.values()], axis=0) & has_every_block
    late = _late_values(answer, given, in_every_block)
    # The rule has no values for a design outside the blocks, so none that are given can depart from them.
    judged = given | {name: np.where(in_every_block, given[name], np.nan) for name in late if name in given}
    for cause, departs in answer.space.departures(judged).items():
        violated[cause] |= departs
    return _Checked(excess, violated, unreadable, late)


def _late_values(answer: Answer, given: dict[str, Floats], inside: Flags) -> dict[str, Floats]:
    """The rule holds only for designs inside the whole space."""
    names = list(late_of(answer.problem.variables))
    values = np.full((len(inside), len(names)), np.nan)
    if names and inside.any():
        values[inside] = answer.space.late(np.column_stack([given[name][inside] for name in chosen(answer.problem)]))
    return dict(zip(names, values.T, strict=True))


def _rows(answer: Answer, table: DesignTable, checked: _Checked, absent: list[str]) -> Iterator[list[object]]:
    kinds = answer.problem.variables
    given = dict(zip(table.columns, table.values.T, strict=True))
    tidied = [table.columns[name] for name in checked.excess]
    optional = {name: column for name, column in table.columns.items() if name not in checked.excess}
    certified = "true" if answer.certified else "false"
    rows = zip(
        table.rows(),
        zip(*(_written(kinds[name], given[name]) for name in checked.excess), strict=True),
        zip(*(_amounts(kinds[name], column) for name, column in checked.excess.items()), strict=True),
        _names_by_row(checked.violated),
        _names_by_row(checked.unreadable),
        strict=True,
    )
    late = [_written(kinds[name], column) for name, column in checked.late.items()]
    flaws = []
    for number, (row, values, amounts, broken, unread) in enumerate(rows):
        cells: list[object] = list(row.cells)
        for column, value in zip(tidied, values, strict=True):
            if value is not None:
                cells[column] = value
        # What no team chooses may be left empty, but what is stated must be readable.
        unread += [name for name, column in optional.items() if cells[column] and math.isnan(given[name][number])]
        flaw = table.unreadable.get(number) if unread else None
        if flaw:
            flaws.append(flaw)
        inside = "false" if broken else "unknown" if unread else "true"
        cells += map(next, late)
        yield [*cells, inside, "; ".join(broken), *amounts, "; ".join(unread + absent), flaw, certified]
    if flaws:
        log.warning("%d of %d rows are marked as `unreadable`; the first: %s", len(flaws), len(table.values), flaws[0])


def _names_by_row(flags: dict[str, Flags]) -> Iterator[list[str]]:
    for row in zip(*(column.tolist() for column in flags.values()), strict=True):
        yield list(compress(flags, row))


def _written(kind: Variable, values: Floats) -> Iterator[float | str | None]:
    return (None if math.isnan(value) else kind.written(value) for value in values.tolist())


def _excess(block: Block, points: Floats) -> Floats:
    """What to subtract from each point to be inside. It has few digits wherever that is enough."""
    excess = 0.0 - block.way_in(points)
    rows = np.flatnonzero(excess.any(axis=1) & np.isfinite(excess).all(axis=1))
    for digits, rounds_up in product(_DIGITS, (False, True)):
        size = np.abs(excess[rows])
        step = 10 ** (np.floor(np.log10(size.clip(min=1e-290))) + 1 - digits)
        short = np.copysign((np.ceil(size / step) if rounds_up else np.round(size / step)) * step, excess[rows])
        is_enough = ~block.way_in(points[rows] - short).any(axis=1)
        excess[rows[is_enough]] = short[is_enough]
        rows = rows[~is_enough]
    return excess


def _amounts(kind: Variable, excess: Floats) -> Iterator[str]:
    for amount in excess.tolist():
        if math.isnan(amount):
            yield ""
        elif not amount:
            yield "0"
        else:
            yield f"{amount:.{_DIGITS[-1]}g}" if kind.is_ordered else "not allowed"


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
    covered = []
    absent = []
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
    teams = answer.problem.teams
    meant = {name for block in blocks for name in block.variables}
    names = []
    for block in blocks:
        team = owner(teams, block.variables)
        names.append(team if meant.issuperset(teams.get(team, ())) else f"{team} ({block_name(block)})")
    return list(dict.fromkeys(names))
