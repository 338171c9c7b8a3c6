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
from ..text import read_text
from ..variables import Variable
from .cells import THOUSANDS, Records, Stored, Uncalculated, decimal_mark, in_percent, is_number, numbers, text_records
from .header import Labels
from .workbook import workbook_records

DECIMAL_ADVICE = "say which mark is the decimal one with --decimal . or --decimal ,"

_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 100  # lines


class Row(NamedTuple):
    line: int
    cells: list[str]  # as many as the header has
    flaw: str = ""  # why none of them can be trusted


@dataclass(frozen=True)
class DesignTable:
    header: list[str]
    columns: dict[str, int]  # of the wanted names that it has
    values: Floats  # a column for each of those; NaN where a cell is unreadable
    unreadable: dict[int, str]  # why, by the row of `values`
    rows: Callable[[], Iterator[Row]]  # parses them again, since a million lists would be large


def read_designs(
    path: Path, units: Mapping[str, str], decimal: str | None = None, kinds: Mapping[str, Variable] | None = None
) -> DesignTable:
    """Read the columns that are named like the keys of `units`. No row that may hold a design is left out.

    A column that is a choice among `kinds` holds the names of options, which become their places.
    """
    sheet = workbook_records(path)
    text = "" if sheet is not None else read_text(path, limits.TABLE_BYTES)

    def records(delimiter: str, most: int | None = None) -> Records:
        return iter(sheet) if sheet is not None else text_records(text[:most], delimiter)

    labels = Labels(units, {name: kind for name, kind in (kinds or {}).items() if isinstance(kind, Choice)})
    try:
        delimiter, line, header = _find_header(records, labels, ", ".join(units))
        if len(header) == 1 and delimiter == "," and re.search(r"\d,\d", text[:100_000]):
            delimiter = ";"
        columns = labels.columns(header)
        rows = partial(_rows, partial(records, delimiter), delimiter, line, header, labels)
        values, unreadable = _numbers(rows(), columns, labels, decimal, delimiter)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}{'' if sheet is None else ', first sheet'}: {error}") from None
    return DesignTable(header, columns, values, unreadable, rows)


def _find_header(records: Callable[[str, int], Records], labels: Labels, names: str) -> tuple[str, int, list[str]]:
    """The line and delimiter that give the most names.

    Of equals, one without numbers beats a row that mentions a name, and the first with numbers below beats a title.
    """
    candidates = []
    downward = 0
    rows: set[int] = set()  # the lines that have a value between delimiters
    for rank, delimiter in enumerate(_DELIMITERS):
        head = list(_head(records(delimiter, 1_000_000)))
        numeric = [any(map(labels.is_value, cells)) for _, cells in head]
        for k, (line, cells) in enumerate(head):
            # Spaces come last. In such a row they only divide a note, whose words may be names by chance.
            if delimiter == " " and line in rows:
                continue
            if numeric[k] and len(cells) > 1:
                rows.add(line)
            merit = (
                labels.count(cells),
                not numeric[k],
                any(numeric[k + 1 : k + 2]) or _has_units(head, k),
                -rank,
                -line,
            )
            candidates.append((merit, delimiter, cells))
        downward = max(downward, labels.count(cells[0] for (_, cells), has in zip(head, numeric, strict=True) if has))
    (count, is_wordy, _, _, line), delimiter, header = max(candidates, default=((0, False, False, 0, 0), "", []))
    if downward > count or (downward == count == 1 and not is_wordy):
        raise InputError("its variables run down the first column, but each must be a column: transpose the table")
    if not count:
        raise InputError(f"none of the first {_HEADER_WITHIN} lines is a header that names a variable ({names})")
    return delimiter, -line, _tidy(header, delimiter)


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
    header = header[1:] if header[0] == "#" and delimiter == " " else list(header)  # NumPy's comment mark
    while header and not header[-1]:
        header.pop()
    return header


def _rows(
    records: Callable[[], Records], delimiter: str, header_line: int, header: list[str], labels: Labels
) -> Iterator[Row]:
    width, columns = len(header), labels.columns(header)
    probe, order = next(iter(columns.values())), None
    below_header = names_above = False
    for line, cells in records():
        if not any(cells) or (width > 1 and cells[0].startswith("#") and not any(cells[1:])):
            continue
        count = len(cells)
        cells = cells + [""] * (width - count) if count < width else cells
        if line <= header_line:
            filled = sum(labels.is_value(cells[k]) for k in columns.values())
            if 2 * filled > len(columns) + (count < width) or (names_above and any(map(is_number, cells))):
                yield Row(
                    line, _fitted(cells, width, delimiter), f"it stands above the header, which is line {header_line}"
                )
            names_above |= labels.count(cells) > 1 and not any(map(is_number, cells))
            below_header = line == header_line
            continue
        if not (cells[probe][-1:].isdigit() and is_number(cells[probe])) and not labels.is_option(cells[probe]):
            if labels.count(cells) >= min(len(columns), 2) and not any(map(is_number, cells)):
                order, below_header = _order(_tidy(cells, delimiter), header, labels, line), True
                continue
            own = [cells[k] for k in order] if order else cells
            wanted = {name: own[k] for name, k in columns.items()}
            if below_header and labels.are_units(wanted, bool(own[0].strip("[]()-")), line):
                continue
        below_header = False
        if count > width and any(cells[width:]):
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
    own, first = labels.columns(again), labels.columns(header)
    if own == first and len(again) == len(header):
        return None
    if own.keys() != first.keys() or len(again) != len(header):
        raise InputError(f"line {line} begins a table with other columns; give each table a file of its own")
    others = iter(k for k in range(len(again)) if k not in own.values())
    place = {first[name]: k for name, k in own.items()}
    return [place[k] if k in place else next(others) for k in range(len(header))]


def _numbers(
    rows: Iterator[Row], columns: Mapping[str, int], labels: Labels, decimal: str | None, delimiter: str
) -> tuple[Floats, dict[int, str]]:
    names, places = list(columns), list(columns.values())
    lines, cells, unreadable = list[int](), list[str](), dict[int, str]()
    for row in rows:
        if row.flaw:
            unreadable[len(lines)] = f"line {row.line}: {row.flaw}"
        lines.append(row.line)
        cells += [""] * len(places) if row.flaw else [row.cells[k] for k in places]
    misnamed: dict[int, str] = {}  # why, by the cell
    for k, name in enumerate(names):
        if kind := labels.choices.get(name):  # before the decimal mark is sought, since a steel may be called 1.4301
            for j in range(k, len(cells), len(names)):
                try:
                    cells[j] = cells[j] and Stored(kind.place_of(_unguarded(cells[j], kind)))
                except ValueError as error:
                    cells[j], misnamed[j] = "", str(error)
        elif labels.is_in_percent(name):
            cells[k :: len(names)] = map(in_percent, cells[k :: len(names)])

    def place(k: int) -> str:
        return f"line {lines[k // len(names)]}, column {names[k % len(names)]!r}"

    if not (mark := decimal or decimal_mark(cells, delimiter)):
        k = next(k for k, cell in enumerate(cells) if type(cell) is str and THOUSANDS.fullmatch(cell))
        raise InputError(f"{place(k)}: {cells[k]!r} could have a decimal mark or a thousands mark; {DECIMAL_ADVICE}")
    values = numbers(cells, mark)
    for k in np.flatnonzero(~np.isfinite(values)).tolist():
        unreadable.setdefault(k // len(names), f"{place(k)}: {misnamed.get(k) or _why_no_number(cells[k], mark)}")
        values[k] = np.nan
    return values.reshape(-1, len(names)), dict(sorted(unreadable.items()))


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
    return f"{cell!r:.60} is not a finite number" + f" with the decimal mark {mark!r}" * is_number(cell)
