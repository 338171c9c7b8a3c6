"""Design tables, as people and spreadsheets save them."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from io import StringIO
from itertools import islice
from pathlib import Path

import numpy as np

from .. import limits
from ..arrays import Floats
from ..errors import InputError
from ..study.text import read_text

_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 100  # lines
_UNIT = re.compile(r"(.*?)\s*[\[(]([^\[\]()]*)[\])]")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # could be either
_TIDY = str.maketrans({"\u2212": "-", "d": "e", "D": "e"})
_GROUPING = " '\u00a0\u202f\u2019"


@dataclass(frozen=True)
class DesignTable:
    header: list[str]
    columns: dict[str, int]  # of the variables that it has
    values: Floats  # a column for each of those
    _text: str
    _delimiter: str
    _header_line: int

    def rows(self) -> Iterator[list[str]]:
        """The cells of each row of `values`. They are parsed again, since a million lists would be large."""
        return (cells for _, cells in _body(self._text, self._delimiter, self._header_line, self.header))


def read_designs(path: Path, units: Mapping[str, str], decimal: str | None = None) -> DesignTable:
    """Read the columns that are named like the keys of `units`."""
    text = read_text(path, limits.TABLE_BYTES)
    try:
        delimiter, line, header = _find_header(text, list(units))
        columns = _columns(header, units)
        lines, cells = [], []
        for number, row in _body(text, delimiter, line, header):
            lines.append(number)
            cells += [row[k] for k in columns.values()]
        values = _numbers(cells, lines, list(columns), decimal, delimiter)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    return DesignTable(header, columns, values, text, delimiter, line)


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)


def _variable(cell: str, names: Sequence[str]) -> tuple[str, str] | None:
    """The variable that a header cell names, and the unit in brackets after it."""
    bare = cell.lstrip("'# ")  # our own exports guard names with an apostrophe, and NumPy's start with a hash
    with_unit = _UNIT.fullmatch(bare)
    for label, unit in [(cell, ""), (bare, ""), *([(with_unit[1], with_unit[2])] if with_unit else [])]:
        alike = [name for name in names if name.strip().casefold() == label.casefold()]
        if label in names or len(alike) == 1:
            return (label if label in names else alike[0]), unit.strip()
    return None


def _find_header(text: str, names: Sequence[str]) -> tuple[str, int, list[str]]:
    """The line and delimiter that give the most variables.

    Of equals, one without numbers beats a row that mentions a name, and the last beats a title.
    """
    head = "\n".join(line.rstrip("\n") for line in islice(StringIO(text[:1_000_000]), _HEADER_WITHIN))
    candidates = []
    for rank, delimiter in enumerate(_DELIMITERS):
        for line, cells in _records(head, delimiter):
            named = {found[0] for cell in cells if (found := _variable(cell, names))}
            wordy = all(math.isnan(_number(cell, mark)) for cell in cells for mark in ".,")
            candidates.append(((len(named), -rank, wordy, line), delimiter, cells))
    (count, _, _, line), delimiter, header = max(candidates, default=((0, 0, False, 0), "", []))
    if not count:
        raise InputError(
            f"none of the first {_HEADER_WITHIN} lines is a header that names a variable ({', '.join(names)})"
        )
    if header[0] == "#" and delimiter == " ":  # NumPy's comment mark is no column
        header.pop(0)
    while not header[-1]:
        header.pop()
    return ((";" if len(header) == 1 and delimiter == "," and re.search(r"\d,\d", head) else delimiter), line, header)


def _columns(header: list[str], units: Mapping[str, str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for k, cell in enumerate(header):
        if found := _variable(cell, list(units)):
            name, unit = found
            if name in columns:
                raise InputError(f"the header names {name!r} twice, in columns {columns[name] + 1} and {k + 1}")
            if unit and units[name] and unit != units[name]:
                raise InputError(f"the column {cell!r} is in {unit}, but the study has {name} in {units[name]}")
            columns[name] = k
    return columns


def _body(text: str, delimiter: str, header_line: int, header: list[str]) -> Iterator[tuple[int, list[str]]]:
    width = len(header)
    for line, cells in _records(text, delimiter):
        if line <= header_line or not any(cells) or cells[:width] == header:
            continue
        if cells[0].startswith("#") and not any(cells[1:]) and width > 1:
            continue
        if any(cells[width:]):
            hint = "; with decimal commas, separate the columns by semicolons" if delimiter == "," else ""
            raise InputError(f"line {line} has {len(cells)} cells, but the header has {width}{hint}")
        yield line, cells[:width] + [""] * (width - len(cells))


def _numbers(cells: list[str], lines: list[int], names: list[str], decimal: str | None, delimiter: str) -> Floats:
    def place(k: int) -> str:
        return f"line {lines[k // len(names)]}, column {names[k % len(names)]!r}"

    decimal = decimal or _decimal_mark(cells, delimiter)
    if decimal is None:
        k = next(k for k, cell in enumerate(cells) if _THOUSANDS.fullmatch(cell))
        raise InputError(
            f"{place(k)}: {cells[k]!r} could have a decimal mark or a thousands mark; "
            "say which mark is the decimal one with --decimal . or --decimal ,"
        )
    values = np.fromiter((_number(cell, decimal) for cell in cells), float, len(cells))
    for k in np.flatnonzero(~np.isfinite(values))[:1]:
        problem = f"{cells[k]!r:.60} is not a finite number with the decimal mark {decimal!r}"
        raise InputError(f"{place(k)}: {problem if cells[k] else 'the cell is empty'}")
    return values.reshape(-1, len(names))


def _decimal_mark(cells: list[str], delimiter: str) -> str | None:
    """The mark of the first number that can only be read one way; None if that would be a guess."""
    doubtful = set()
    for cell in cells:
        marks = [mark for mark in ".," if mark in cell]
        if len(marks) == 2:
            return max(marks, key=cell.rindex)
        if marks and _THOUSANDS.fullmatch(cell):
            doubtful.add(marks[0])
        elif marks:
            return marks[0] if cell.count(marks[0]) == 1 else ".,".replace(marks[0], "")
    return "." if not doubtful or (doubtful == {"."} and delimiter != ";") else None


def _number(cell: str, decimal: str) -> float:
    if "_" in cell:  # which Python would skip
        return math.nan
    if decimal == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    whole, mark, fraction = cell.translate(_TIDY).partition(decimal)
    groups = re.split(f"[.,{_GROUPING}]", whole)
    if len(groups) > 1 and not (re.fullmatch(r"[-+]?[1-9]\d{0,2}", groups[0]) and all(len(g) == 3 for g in groups[1:])):
        return math.nan
    try:
        return float("".join(groups) + "." * bool(mark) + fraction)
    except ValueError:
        return math.nan
