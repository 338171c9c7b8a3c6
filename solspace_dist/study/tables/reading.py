"""Tables with named columns of numbers, as people and spreadsheets save them."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ... import limits
from ...arrays import Floats
from ...errors import InputError
from ..kinds import Choice
from ..text import has_more_rows, read_text
from ..variables import Variable
from .cells import THOUSANDS, Records, Stored, Uncalculated, decimal_mark, in_percent, is_number, numbers, text_records
from .header import Labels
from .workbook import workbook_records

_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 100  # The header stands within so many lines.


class Row(NamedTuple):
    """A row has as many cells as the header. Its `flaw`, if any, says why none of them can be trusted."""

    line: int
    cells: list[str]
    flaw: str = ""


@dataclass(frozen=True)
class DesignTable:
    """A table, and the numbers in its wanted columns.

    Attributes:
        header: All cells of the header.
        columns: The place in the header of each wanted name that it has.
        values: A column for each of those, with NaN where a cell is unreadable.
        unreadable: The cause for each row of `values` that has such a cell.
        rows: Parses the rows again, since a million lists would be too large to keep.
    """

    header: list[str]
    columns: dict[str, int]
    values: Floats
    unreadable: dict[int, str]
    rows: Callable[[], Iterator[Row]]


class _Merit(NamedTuple):
    """How much a line looks like the header. Earlier fields count more."""

    names: int
    has_no_value: bool
    has_values_below: bool
    minus_rank_of_delimiter: int
    minus_line: int


def read_designs(
    path: Path,
    units: Mapping[str, str],
    decimal: str | None = None,
    kinds: Mapping[str, Variable] | None = None,
    *,
    most_rows: int | None = None,
    decimal_advice: str = "say which mark is the decimal one with --decimal . or --decimal ,",
) -> DesignTable:
    """Read the columns that are named like the keys of `units`. No row that may hold a design is left out.

    A column that is a choice among `kinds` holds the names of options, which become their places. A table that
    plainly has more than `most_rows` is refused before it is read whole. `decimal_advice` ends the message about
    a number such as 1,500.
    """
    most_lines = most_rows + _HEADER_WITHIN if most_rows else None
    sheet = workbook_records(path, most_lines)
    if most_lines and (has_more_rows(path, most_lines) if sheet is None else len(sheet) > most_lines):
        raise InputError(f"{path} has more than {most_rows:,} rows; give 1 to {most_rows:,}")
    text = read_text(path, limits.TABLE_BYTES) if sheet is None else ""

    def records(delimiter: str, characters: int | None = None) -> Records:
        return text_records(text[:characters], delimiter) if sheet is None else iter(sheet)

    labels = Labels(units, {name: kind for name, kind in (kinds or {}).items() if isinstance(kind, Choice)})
    try:
        delimiter, line, header = _find_header(records, labels, ", ".join(units))
        if len(header) == 1 and delimiter == "," and re.search(r"\d,\d", text[:100_000]):
            delimiter = ";"
        columns = labels.columns(header)
        rows = partial(_rows, partial(records, delimiter), delimiter, line, header, labels)
        values, unreadable = _numbers(rows(), columns, labels, decimal, delimiter, decimal_advice)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}{'' if sheet is None else ', first sheet'}: {error}") from None
    return DesignTable(header, columns, values, unreadable, rows)


def _find_header(records: Callable[[str, int], Records], labels: Labels, names: str) -> tuple[str, int, list[str]]:
    """The delimiter, the number and the cells of the line that gives the most names.

    Of equals, one without numbers beats a row that mentions a name, and the first with numbers below beats a title.
    """
    candidates = [(_Merit(0, False, False, 0, 0), "", list[str]())]
    names_downward = 0
    delimited_rows: set[int] = set()
    for rank, delimiter in enumerate(_DELIMITERS):
        head = list(_head(records(delimiter, 1_000_000)))
        has_value = [any(map(labels.is_value, cells)) for _, cells in head]
        for k, (line, cells) in enumerate(head):
            # Spaces come last. In a row with other delimiters they divide a note, whose words may be names by chance.
            if delimiter == " " and line in delimited_rows:
                continue
            if has_value[k] and len(cells) > 1:
                delimited_rows.add(line)
            has_values_below = any(has_value[k + 1 : k + 2]) or _has_units(head, k)
            merit = _Merit(labels.count(cells), not has_value[k], has_values_below, -rank, -line)
            candidates.append((merit, delimiter, cells))
        first_column = (cells[0] for k, (_, cells) in enumerate(head) if has_value[k])
        names_downward = max(names_downward, labels.count(first_column))
    best, delimiter, header = max(candidates)
    if names_downward > best.names or (names_downward == best.names == 1 and not best.has_no_value):
        raise InputError("its variables run down the first column, but each must be a column: transpose the table")
    if not best.names:
        raise InputError(f"none of the first {_HEADER_WITHIN} lines is a header that names a variable ({names})")
    return delimiter, -best.minus_line, _tidy(header, delimiter)


def _head(records: Records) -> Records:
    """A delimiter that is not the file's own may make nonsense of its quotation marks."""
    try:
        yield from ((line, cells) for line, cells in islice(records, _HEADER_WITHIN) if any(cells))
    except (InputError, csv.Error):
        return


def _has_units(head: list[tuple[int, list[str]]], k: int) -> bool:
    """Whether a row as wide as this one, such as one of units, stands between it and numbers."""
    below = [cells for _, cells in head[k + 1 : k + 3]]
    return len(below) == 2 and len(below[0]) == len(head[k][1]) > 1 and any(map(is_number, below[1]))


def _tidy(header: list[str], delimiter: str) -> list[str]:
    header = header[1:] if header[0] == "#" and delimiter == " " else list(header)  # NumPy writes this mark.
    while header and not header[-1]:
        header.pop()
    return header


def _rows(
    records: Callable[[], Records], delimiter: str, header_line: int, header: list[str], labels: Labels
) -> Iterator[Row]:
    """Each line but for empty ones, comments, titles, headers and rows of units."""
    width = len(header)
    columns = labels.columns(header)
    first_wanted = next(iter(columns.values()))
    order = None  # A later header may have the columns in another order.
    follows_a_header = False
    has_names_above = False
    for line, given in records():
        is_comment = width > 1 and bool(given) and given[0].startswith("#") and not any(given[1:])
        if is_comment or not any(given):
            continue
        count = len(given)
        cells = given + [""] * (width - count) if count < width else given
        if line <= header_line:
            filled = sum(labels.is_value(cells[k]) for k in columns.values())
            has_numbers = any(map(is_number, cells))
            if 2 * filled > len(columns) + int(count < width) or (has_names_above and has_numbers):
                flaw = f"it stands above the header, which is line {header_line}"
                yield Row(line, _fitted(cells, width, delimiter), flaw)
            has_names_above |= labels.count(cells) > 1 and not has_numbers
            follows_a_header = line == header_line
            continue
        if not labels.is_value(cells[first_wanted]):
            if labels.count(cells) >= min(len(columns), 2) and not any(map(is_number, cells)):
                order = _order(_tidy(cells, delimiter), header, labels, line)
                follows_a_header = True
                continue
            ordered = [cells[k] for k in order] if order else cells
            wanted = {name: ordered[k] for name, k in columns.items()}
            if follows_a_header and labels.are_units(wanted, bool(ordered[0].strip("[]()-")), line):
                continue
        follows_a_header = False
        if any(cells[width:]):
            hint = "; with decimal commas, separate the columns by semicolons" if delimiter == "," else ""
            yield Row(line, _fitted(cells, width, delimiter), f"it has {count} cells, but the header has {width}{hint}")
        elif delimiter == " " and not cells[width - 1]:
            yield Row(line, cells[:width], "it has fewer cells than the header, so their columns are unknown")
        else:
            yield Row(line, [cells[k] for k in order] if order else cells[:width])


def _fitted(cells: list[str], width: int, delimiter: str) -> list[str]:
    return [*cells[: width - 1], delimiter.join(cells[width - 1 :]).rstrip(delimiter)]


def _order(again: list[str], header: list[str], labels: Labels, line: int) -> list[int] | None:
    """Where a later header has the columns of the first."""
    own = labels.columns(again)
    first = labels.columns(header)
    if own == first and len(again) == len(header):
        return None
    if own.keys() != first.keys() or len(again) != len(header):
        raise InputError(f"line {line} begins a table with other columns; give each table a file of its own")
    others = iter(k for k in range(len(again)) if k not in own.values())
    place = {first[name]: k for name, k in own.items()}
    return [place[k] if k in place else next(others) for k in range(len(header))]


def _numbers(
    rows: Iterator[Row], columns: Mapping[str, int], labels: Labels, decimal: str | None, delimiter: str, advice: str
) -> tuple[Floats, dict[int, str]]:
    """The values of the wanted columns, and the cause for each row that has an unreadable one."""
    names = list(columns)
    width = len(names)
    lines: list[int] = []
    cells: list[str] = []  # They run along each row in turn.
    unreadable: dict[int, str] = {}
    for row in rows:
        if row.flaw:
            unreadable[len(lines)] = f"line {row.line}: {row.flaw}"
        lines.append(row.line)
        cells += ["" if row.flaw else row.cells[k] for k in columns.values()]

    # Options are looked up before the decimal mark is sought, since a steel may be called 1.4301.
    misnamed: dict[int, str] = {}
    for column, name in enumerate(names):
        if name in labels.choices:
            kind = labels.choices[name]
            for k in range(column, len(cells), width):
                try:
                    cells[k] = cells[k] and Stored(kind.place_of(_unguarded(cells[k], kind)))
                except ValueError as error:
                    cells[k] = ""
                    misnamed[k] = str(error)
        elif labels.is_in_percent(name):
            cells[column::width] = map(in_percent, cells[column::width])

    def place(k: int) -> str:
        return f"line {lines[k // width]}, column {names[k % width]!r}"

    mark = decimal or decimal_mark(cells, delimiter)
    if not mark:
        k = next(k for k, cell in enumerate(cells) if type(cell) is str and THOUSANDS.fullmatch(cell))
        raise InputError(f"{place(k)}: {cells[k]!r} could have a decimal mark or a thousands mark; {advice}")
    values = numbers(cells, mark)
    for k in np.flatnonzero(~np.isfinite(values)).tolist():
        unreadable.setdefault(k // width, f"{place(k)}: {misnamed.get(k) or _why_no_number(cells[k], mark)}")
        values[k] = np.nan
    return values.reshape(-1, width), dict(sorted(unreadable.items()))


def _unguarded(cell: str, kind: Choice) -> str:
    """Our exports put an apostrophe before what a spreadsheet would run."""
    return cell if cell in kind.choices else cell.removeprefix("'")


def _why_no_number(cell: str, mark: str) -> str:
    if isinstance(cell, Uncalculated):
        return (
            f"the formula {cell!r:.60} has not been calculated; "
            "open the workbook in a spreadsheet program, recalculate it and save it"
        )
    if not cell:
        return "the cell is empty"
    if is_number(cell):
        return f"{cell!r:.60} is not a finite number with the decimal mark {mark!r}"
    return f"{cell!r:.60} is not a finite number"
