"""Columns under a header that names them."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...study.read import Read
from .choosing import (
    FIRST_OR_LAST,
    accounted,
    chosen_rows,
    end_of,
    nth,
    other_number,
    other_occurrence,
    other_pages,
    taken,
)
from .extent import Extent, Layout, starts_again
from .found import Found, Rival, Unreadable, quoted
from .numbers import NUMBER, cells_of, is_field, row_of
from .tables import Row, Table, cell, shape_of
from .wording import has_words, is_aside

BRACKETS = re.compile(r"[\[(][^\[\]()]{0,20}[\])]")
_DELIMITERS = ",;\t| "
_LONGEST_HEADER = 100_000


class Header(NamedTuple):
    line: int
    labels: list[str]  # without their units
    column: int
    is_exact: bool  # the name is the whole label, with no unit or suffix in brackets
    layout: "_Delimited"
    first_row: int


class Column(NamedTuple):
    header: Header
    extent: Extent
    table: Table
    end: int  # of what follows it, before the next header


def columns_named(lines: Sequence[str], name: str, read: Read) -> list[Column]:
    """Each table that has a column of this name, with all its pages."""
    headers, columns = list(_headers(lines, name)), list[Column]()
    end = end_of(lines, headers[0].line + 1, read) if headers else 0
    ends, following = [], end  # a header that lists the columns otherwise ends the table above it
    for header, below in zip(reversed(headers), [None, *reversed(headers)], strict=False):
        following = min(below.line, end) if below and _is_other_order(header, below) else following
        ends.append(following)
    for header, own_end in zip(headers, reversed(ends), strict=True):
        if header.first_row >= end or (columns and header.line < columns[-1].table.rows[-1][0]):
            continue
        if columns and _is_a_message(header, columns[-1]):
            continue
        if columns:
            columns[-1] = columns[-1]._replace(end=min(header.line, columns[-1].end))
        is_bounded = bool(read.until) and not read.occurrence
        extent = Extent(lines, header.layout, lines[header.line].strip(), is_bounded)
        table = extent.follow(Table(lines[header.line], [(header.first_row, header.layout.model)]), own_end)
        _add_totals(lines, table, header, own_end)
        columns.append(Column(header, extent, table, own_end))
    return columns


def best_named(columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if column.header.is_exact] or list(columns)


def read_columns(lines: Sequence[str], every: Sequence[Column], read: Read) -> Found:
    """Tables that repeat the header count as one, unless `occurrence` chooses among them."""
    columns = named = best_named(every)
    if read.occurrence:
        columns = [nth(named, read.occurrence, f"tables with {read.key!r}", "occurrence")]

    whole, last = _as_one(columns), columns[-1]
    places = {k: column.header.column for column in every for k in range(column.header.line, column.end)}

    def pick(rows: Sequence[Row]) -> Found:
        cells = (cell(lines, row, places.get(row[0], last.header.column)) for row in chosen_rows(rows, read, lines))
        return taken(list(cells), read)

    rows = whole.rows
    if whole.torn:
        raise Unreadable(f"its table is broken by {quoted(whole.torn)}")
    found = accounted(pick(rows), last.extent, whole, last.end, read, pick)
    if read.occurrence:
        tables = [column.table for column in named]
        found = found.beside(other_pages(found, columns[0].extent, tables, named.index(columns[0]), pick))
    elif odd := next((c for c in named if not _are_alike(c.header, named[0].header)), None):
        headings = f"{quoted(named[0].table.heading)} and {quoted(odd.table.heading)}"
        why = f"is {found.value:.7g}, from tables with other headers: {headings}. Say which counts, with `occurrence`"
        found = found.beside([Rival("headers", why, FIRST_OR_LAST)])
    if read.row and not read.occurrence:
        other = other_number(found, pick, (column.table.rows for column in named if len(named) > 1))
        found = found.beside(other_occurrence(found, other, f"{len(named)} tables with {read.key!r} together"))
    similar = [row for column in every if not column.header.is_exact for row in column.table.rows]
    if len(named) < len(every) and (other := other_number(found, pick, [sorted([*rows, *similar])])):
        why = f"is {found.value:.7g}, but a column of a similar name in another table was left, and would give {other}"
        found = found.beside([Rival("similar column", why)] * (not read.occurrence))
    return found.beside([], [k for column in every for k, _ in column.table.rows])


def _as_one(columns: Sequence[Column]) -> Table:
    """Rows that were left between the tables become its strays."""
    whole = Table(columns[-1].table.heading, stop=columns[-1].table.stop)
    for column in columns:
        table = column.table
        whole.unsure += [len(whole.rows) + place for place in table.unsure]
        whole.rows += table.rows
        whole.torn = whole.torn or table.torn
        whole.strays += [row for row in table.strays if len(row[1]) == table.width]
        if column is not columns[-1]:
            whole.strays += [row for later in column.extent.later(table, column.end) for row in later.rows]
    return whole


@dataclass
class _Delimited(Layout):
    delimiter: str = " "

    def cells(self, line: str) -> list[str]:
        return _split(line, self.delimiter, len(self.model))

    def row(self, line: str, rows: Sequence[Row]) -> list[str] | None:
        cells = self.cells(line)
        if (
            len(cells) != len(self.model)
            or not any(cells)
            or (self.shape[0] and not is_field(cells[0]) and has_words(cells[0]))
        ):
            return None
        if self.delimiter == " ":
            return super().row(line, rows)
        return cells if any(map(_is_numeric, cells)) or not has_words("".join(cells[1:])) else None

    def is_torn(self, line: str) -> bool:
        cells = self.cells(line)
        if self.delimiter == " ":
            return bool(row_of(line)) or super().is_torn(line)
        return bool(cells and NUMBER.fullmatch(cells[0]))


def _headers(lines: Sequence[str], name: str) -> Iterator[Header]:
    folded = name.strip().casefold()
    for k, line in enumerate(lines):
        if folded not in line.casefold() or len(line) > _LONGEST_HEADER:
            continue
        outside_brackets = BRACKETS.sub("", line).strip()
        delimiter = next((mark for mark in _DELIMITERS if mark in outside_brackets), ",")
        whole = _split(line.lstrip("#% "), delimiter)
        labels = [label if label.casefold() == folded else BRACKETS.sub("", label).strip() for label in whole]
        places = [j for j, label in enumerate(whole) if label == name]
        places = places or [j for j, label in enumerate(labels) if label == name]
        places = places or [j for j, label in enumerate(whole) if label.casefold() == folded]
        places = places or [j for j, label in enumerate(labels) if label.casefold() == folded]
        if not places or any(NUMBER.fullmatch(label) or label in ("=", ":") for label in whole):
            continue
        if (is_aside(line) and delimiter == " ") or not (row := _first_row(lines, k, delimiter, len(whole), places[0])):
            continue
        if len(places) > 1:
            raise Unreadable(f"two columns have its name in {quoted(line)}", *({"key": whole[j]} for j in places))
        is_exact = whole[places[0]].casefold() == folded
        yield Header(k, labels, places[0], is_exact, _Delimited(row[1], delimiter), row[0])


def _first_row(lines: Sequence[str], header: int, delimiter: str, width: int, column: int) -> Row | None:
    """A rule, a row of units or a message may come first."""
    passed = 0
    for k in range(header + 1, len(lines)):
        cells = _split(lines[k], delimiter, width)
        if (len(cells) > 1 and not any(cells)) or (is_aside(lines[k]) and len(cells) != width):
            continue
        is_numeric = any(map(_is_numeric, cells))
        if len(cells) == width and is_numeric:
            is_row = delimiter != " " or row_of(" ".join(cells[1:])) or (is_field(cells[0]) and is_field(cells[column]))
            return (k, cells) if is_row else None
        passed += 1
        if passed > 2 or is_numeric or (len(cells) != width and has_words(lines[k])):
            break
    return None


def _add_totals(lines: Sequence[str], table: Table, header: Header, end: int) -> None:
    """Last rows that have a word for their index may be totals, or messages."""
    for k in range(table.rows[-1][0] + 1, end):
        cells = header.layout.cells(lines[k])
        if len(cells) != table.width or table.width < 2 or shape_of(cells)[1:] != header.layout.shape[1:]:
            return
        if is_aside(lines[k]) or not is_field(cells[header.column]):
            return
        table.unsure.append(len(table.rows))
        table.rows.append((k, cells))
        table.strays = [stray for stray in table.strays if stray[0] != k]


def _is_a_message(header: Header, above: Column) -> bool:
    """Whether it only mentions the name, amid the rows of the table above."""
    below = Table("", [(header.first_row, header.layout.model)])
    is_amid_rows = above.table.stop == header.first_row and not starts_again(above.table, below)
    return is_amid_rows and not _are_alike(header, above.header)


def _is_other_order(one: Header, other: Header) -> bool:
    """A line of words that merely mentions the name may be a message."""
    return one.labels != other.labels and (other.layout.delimiter != " " or _are_alike(one, other))


def _are_alike(one: Header, other: Header) -> bool:
    return one.labels == other.labels or len(set(one.labels) & set(other.labels)) > 1


def _is_numeric(part: str) -> bool:
    return bool(is_field(part) or re.match(r"[-+]?\.?\d", part)) or "***" in part


def _split(line: str, delimiter: str, width: int = 0) -> list[str]:
    """`width` is that of the header, if this is to be a row."""
    line = line.strip(" ")
    if delimiter == " ":  # a unit in brackets belongs to the name before it
        cells = re.sub(r"(?<!\s)\s++(?=[\[(])", "", line).split()
    else:
        try:
            cells = [
                part.strip()
                for part in next(csv.reader([line.strip("|")], delimiter=delimiter, skipinitialspace=True), [])
            ]
        except csv.Error:
            return []
    if width and delimiter in " \t" and not all(map(is_field, cells)) and not re.search("[,;|]", line):
        spread = cells_of(line)  # vectors in brackets, and fields that touch
        return spread if len(spread) == width and all(map(is_field, spread)) else cells
    return cells
