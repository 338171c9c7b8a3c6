"""Tables of numbers, and columns under a header."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from .found import Found, Unreadable, quoted
from .numbers import NUMBER, has_decimal_commas, row_of, to_float, words_of
from .wording import ASIDE, gist

BRACKETS = re.compile(r"[\[(][^\[\]()]{0,20}[\])]")
_DELIMITERS = ",;\t| "
_LONGEST_HEADER = 100_000


@dataclass
class Table:
    heading: str  # the nearest line of words above it
    rows: list[tuple[int, list[str]]] = field(default_factory=list)  # each with its line
    torn: str = ""  # a line next to it that is almost a row

    @property
    def width(self) -> int:
        return len(self.rows[-1][1])

    @property
    def kind(self) -> str:
        return f"{self.width} numbers under '{gist(self.heading)}'"


def tables(lines: Sequence[str], start: int = 0, heading: str = "") -> Iterator[Table]:
    """Each unbroken run of lines of numbers. A page break that repeats the heading does not break it."""
    table, is_open, new_page = None, False, False
    for k in range(start, len(lines)):
        line = lines[k]
        new_page |= "\f" in line
        if row := row_of(line):
            if table is None or not (is_open or (new_page and table.heading == heading and _follows(table, row))):
                if table:
                    yield table
                table = Table(heading, torn=lines[k - 1] if k > start and is_torn(lines[k - 1]) else "")
            table.rows.append((k, row))
            new_page = False
        elif is_torn(line):
            if table and is_open:
                table.torn = line
        elif any(map(str.isalpha, line[:200])) and not ASIDE.match(line.lstrip(" *[#")):
            heading = line
        is_open = bool(row)
    if table:
        yield table


def _follows(table: Table, row: list[str]) -> bool:
    return len(row) == table.width and row[0] != table.rows[0][1][0]


def is_torn(line: str) -> bool:
    words = words_of(line[:1000])
    return (
        len(words) > 1 and bool(NUMBER.match(words[0])) and 2 * sum(bool(NUMBER.match(w)) for w in words) > len(words)
    )


def cell(lines: Sequence[str], row: tuple[int, list[str]], column: int, kind: str = "") -> Found:
    """`column` counts from 0. Fields that overflowed run together, so they spoil their whole row."""
    k, cells = row
    if not NUMBER.fullmatch(cells[column]) or any("***" in other for other in cells):
        raise Unreadable(f"a field is not a number in {quoted(lines[k])}")
    if has_decimal_commas(lines[k]):
        raise Unreadable(f"the commas may be decimal marks in {quoted(lines[k])}")
    return Found(to_float(cells[column]), k, lines[k], kind)


def split(line: str, delimiter: str) -> list[str]:
    line = line.strip(" ")
    if delimiter == " ":  # a unit in brackets belongs to the name before it
        return re.sub(r"(?<!\s)\s++(?=[\[(])", "", line).split()
    try:
        cells = next(csv.reader([line.strip("|")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [part.strip() for part in cells]


def column_tables(lines: Sequence[str], name: str) -> Iterator[tuple[list[str], int, Table]]:
    """Each table whose header has a column of this name: the header, that column, and the rows."""
    k, folded = 0, name.strip().casefold()
    while k < len(lines):
        line, k = lines[k], k + 1
        if folded not in line.casefold() or len(line) > _LONGEST_HEADER:
            continue
        outside_brackets = BRACKETS.sub("", line).strip()
        delimiter = next((mark for mark in _DELIMITERS if mark in outside_brackets), ",")
        header = split(line.lstrip("#% "), delimiter)
        labels = [label if label.casefold() == folded else BRACKETS.sub("", label).strip() for label in header]
        columns = [j for j, label in enumerate(labels) if label == name]
        columns = columns or [j for j, label in enumerate(labels) if label.casefold() == folded]
        if not columns or any(NUMBER.fullmatch(label) or label in ("=", ":") for label in header):
            continue
        table, k = _below(lines, k, delimiter, len(header), Table(line))
        if table.rows and len(columns) > 1:
            raise Unreadable(f"two columns have its name in {quoted(line)}")
        if table.rows:
            yield labels, columns[0], table


def _below(lines: Sequence[str], k: int, delimiter: str, width: int, table: Table) -> tuple[Table, int]:
    """The rows from line `k` on, and the line after them. A rule or a row of units may come first."""
    for j in range(k, len(lines)):
        cells = split(lines[j], delimiter)
        if len(cells) > 1 and not any(cells):
            continue
        numeric = any(NUMBER.match(part) or "***" in part for part in cells)
        is_row = len(cells) == width and (numeric or (delimiter != " " and width > 1 and bool(table.rows)))
        if is_row and (delimiter != " " or row_of(" ".join(cells[1:]))) and lines[j] != table.heading:
            table.rows.append((j, cells))
        elif table.rows or j > k + 1 or numeric or (len(cells) != width and any(map(str.isalpha, lines[j]))):
            table.torn = lines[j] if cells and NUMBER.fullmatch(cells[0]) else ""
            return table, j if table.rows else k
    return table, len(lines) if table.rows else k
