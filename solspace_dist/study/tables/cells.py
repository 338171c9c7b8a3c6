"""The cells of a table, and the numbers in them."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from io import StringIO

import numpy as np

from ...arrays import Floats
from ...errors import InputError

Records = Iterator[tuple[int, list[str]]]  # Each row comes with the number of its line.

THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # Its mark could be a decimal or a thousands mark.

_GROUPING = " '\u00a0\u202f\u2019"
_NUMERAL = re.compile(rf"[-+\u2212]?[\d.,\uff0e{_GROUPING}]+(?:[eEdD][-+]?\d+)?")
_TIDY = str.maketrans({"\u2212": "-", "\uff0d": "-", "\uff0e": ".", "d": "e", "D": "e"})
_SPACE_BEFORE_UNIT = re.compile(r'(?<=[^\s"])[ ]++(?=[\[(][^\[\]() ]{1,20}[\])])')


class Stored(str):
    """A number that a workbook holds as such, so that no decimal mark is in doubt."""

    __slots__ = ()


class Percentage(Stored):
    """A fraction that a workbook shows in percent: 0.35 for 35 %."""

    __slots__ = ()


class Uncalculated(str):
    """A formula whose result the workbook does not hold."""

    __slots__ = ()


def text_records(text: str, delimiter: str) -> Records:
    """The cells of each row. pandas would hide which rows are ragged, and the line in which each begins."""
    if delimiter == " ":
        text = _SPACE_BEFORE_UNIT.sub("", text)
    reader = csv.reader(StringIO(text), delimiter=delimiter, skipinitialspace=True)
    first = 1
    for cells in reader:
        if reader.line_num > first and any(_holds_rows(cell, delimiter, len(cells)) for cell in cells):
            raise InputError(f"line {first} opens a quotation mark that swallows the rows below it")
        yield first, [cell.strip() for cell in cells]
        first = reader.line_num + 1


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    rows = (line.split(delimiter) for line in cell.split("\n")[1:])
    return any(len(row) >= width and 2 * sum(map(is_number, row)) >= len(row) for row in rows)


def in_percent(cell: str) -> str:
    """The number that a cell shows before its percent sign."""
    if isinstance(cell, Percentage):
        return Stored(Decimal(cell).scaleb(2))  # 0.07 * 100 would miss a limit of 7
    return cell[:-1].rstrip() if cell.endswith("%") and is_number(cell[:-1].rstrip()) else cell


def decimal_mark(cells: Sequence[str], delimiter: str) -> str | None:
    """The mark of the first number that can only be read one way; None if that would be a guess."""
    doubtful = set()
    for cell in cells:
        marks = [mark for mark in ".," if mark in cell]
        if not marks or isinstance(cell, Stored) or not _NUMERAL.fullmatch(cell):
            continue
        if THOUSANDS.fullmatch(cell):
            doubtful.add(marks[0])
            continue
        readable = [mark for mark in ".," if not math.isnan(number(cell, mark))]
        if readable:
            return readable[0]
    return "." if not doubtful or (doubtful == {"."} and delimiter != ";") else None


def is_number(cell: str) -> bool:
    """Whether the cell is a finite number with either decimal mark."""
    return bool(_NUMERAL.fullmatch(cell)) and any(math.isfinite(number(cell, mark)) for mark in ".,")


def numbers(cells: Sequence[str], decimal: str) -> Floats:
    with suppress(ValueError):  # Most tables are plain.
        if decimal == "." and "_" not in "".join(cells):
            return np.fromiter(map(float, cells), float, len(cells))
    return np.fromiter((number(cell, decimal) for cell in cells), float, len(cells))


def number(cell: str, decimal: str) -> float:
    """The number in a cell, or NaN if it holds none."""
    if "_" in cell:  # Python would skip it.
        return math.nan
    try:
        if decimal == "." or isinstance(cell, Stored):
            return float(cell)
        if "." not in cell:
            return float(cell.replace(",", "."))
    except ValueError:
        pass
    whole, mark, fraction = cell.translate(_TIDY).partition(decimal)
    groups = re.split(f"[.,{_GROUPING}]", whole)
    if len(groups) > 1 and not (re.fullmatch(r"[-+]?[1-9]\d{0,2}", groups[0]) and all(len(g) == 3 for g in groups[1:])):
        return math.nan
    try:
        return float("".join(groups) + (f".{fraction}" if mark else ""))
    except ValueError:
        return math.nan
