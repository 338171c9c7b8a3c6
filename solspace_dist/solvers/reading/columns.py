"""Columns under a header that names them."""

import csv
import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from ...study.read import Read
from .accounting import accounted, earlier_pages, other_number, other_occurrence
from .choosing import chosen_rows, end_of, nth, taken
from .extent import Table
from .found import Found, Unreadable, quoted
from .numbers import NUMBER, cells_of, is_field
from .tables import Row, cell, index_of, shape_of
from .wording import has_words, is_aside

BRACKETS = re.compile(r"[\[(][^\[\]()]{0,20}[\])]")
_DELIMITERS = ",;\t| "
_LONGEST_HEADER = 100_000


class Header(NamedTuple):
    line: int
    labels: list[str]  # without their units
    column: int
    is_exact: bool  # the name is the whole label, with no unit or suffix in brackets
    delimiter: str
    first_row: Row

    def row_in(self, line: str) -> list[str] | None:
        cells, shape = _split(line, self.delimiter, len(self.labels)), shape_of(self.first_row[1])
        if len(cells) != len(shape) or not any(own := shape_of(cells)):
            return None
        is_alike = own[1:] == shape[1:] or all(own[1:]) or (self.delimiter != " " and own[0] == shape[0])
        return cells if is_alike else None

    def table(self, lines: Sequence[str], end: int) -> Table:
        return Table(lines, self.line, lines[self.line].strip(), [self.first_row], self.row_in, end)


def read_columns(lines: Sequence[str], headers: Sequence[Header], read: Read, joins: bool = True) -> Found:
    """Tables that repeat the header count as one, unless `occurrence` chooses among them."""
    joins &= not read.is_single
    own = [nth(headers, read.occurrence, f"tables with {read.key!r}", "occurrence")] if read.occurrence else headers
    end = end_of(lines, own[0].line + 1, read)
    own = [own[0], *(header for header in own[1:] if header.first_row[0] < end)]
    starts = [header.line for header in own]
    tables = [h.table(lines, k).follow(joins, bool(read.until)) for h, k in zip(own, [*starts[1:], end], strict=True)]
    exact = [table for header, table in zip(own, tables, strict=True) if header.is_exact] or tables

    def pick(rows: Sequence[Row]) -> Found:
        rows = chosen_rows(rows, read, lines)
        return taken([cell(lines, row, own[max(bisect_left(starts, row[0]) - 1, 0)].column) for row in rows], read)

    found = accounted(exact, read, pick)
    if read.occurrence:
        if place := headers.index(own[0]):
            above = headers[place - 1].table(lines, own[0].first_row[0] + 1).follow(joins, False)
            return found.beside(earlier_pages(found, above, tables[0].rows, pick, {"occurrence": place}))
        return found
    every = [row for table in tables for row in table.rows]
    are_alike = all(h.labels == own[0].labels or len({*h.labels} & {*own[0].labels}) > 1 for h in own)
    starts_again = any(index_of(b.rows[0][1]) <= index_of(a.rows[-1][1]) for a, b in pairwise(exact))
    alone = [table.rows for table in exact if len(exact) > 1 and ((read.row and starts_again) or not are_alike)]
    other = other_number(found, pick, alone + [every] * (len(exact) < len(tables)), must_fit=not are_alike)
    rivals = other_occurrence(found, other, f"{len(exact)} tables with {read.key!r} together")
    return found.beside(rivals, [k for k, _ in every])


def headers_with(lines: Sequence[str], name: str) -> Iterator[Header]:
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
        yield Header(k, labels, places[0], is_exact, delimiter, row)


def _first_row(lines: Sequence[str], header: int, delimiter: str, width: int, column: int) -> Row | None:
    """A rule, a row of units or a message may come first."""
    passed = 0
    for k in range(header + 1, len(lines)):
        cells = _split(lines[k], delimiter, width)
        if (len(cells) > 1 and not any(cells)) or (is_aside(lines[k]) and len(cells) != width):
            continue
        is_numeric = any(map(_is_numeric, cells))
        if len(cells) == width and is_numeric:
            shape = shape_of(cells)
            recurs = shape == shape_of(_split("".join(lines[k + 1 : k + 2]), delimiter, width))
            is_row = all(shape[1:] or shape) or (shape[column] and (shape[0] or recurs or 2 * sum(shape) > width))
            return (k, cells) if is_row or delimiter != " " else None
        passed += 1
        if passed > 2 or is_numeric or (len(cells) != width and has_words(lines[k])):
            break
    return None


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
