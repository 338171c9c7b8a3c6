"""Columns under a header that names them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from ...study.read import Read
from ...study.units import unit_in
from .listing import Listing, phrase_in, quoted, wording_of
from .numbers import NUMBER, cells_of, is_field, shape_of
from .pages import read_sections
from .sections import check_pages, chosen_sections, from_tables
from .selection import Ambiguous, Change, Part, Selection, Unreadable, check_alike
from .tables import Column, Table, split_at, table_at

_BRACKETS = re.compile(r"[\[(][^\[\]()]{0,20}[\])]")
_SPACE_BEFORE_BRACKET = re.compile(r"(?<=[^\s\])])\s++(?=[\[(])")
_LONGEST_HEADER = 100_000
_LINES_BELOW_HEADER = 4  # Rules, units and more of the header may come before the first row.


class Header(NamedTuple):
    """A line that names the wanted column, and has a row below it."""

    place: int
    labels: list[str]
    column: Column
    first_row: int

    def table(self, listing: Listing, end: int) -> Table | None:
        return table_at(listing, self.column, self.first_row, end) if self.first_row < end else None


def labels_in(line: str, width: int) -> list[str]:
    """The labels of a line, if it has one for each of so many columns."""
    return next((labels for _, labels in _splits(line) if len(labels) == width), [])


def headers_with(listing: Listing, name: str) -> Iterator[Header]:
    """Each header that has a column of this name."""
    previous: Header | None = None
    heading = ""  # It is the text of the previous header, down to its first row.
    width = 0  # That row has so many words.
    for place in listing.lines_with_any_case(name.strip()):
        line = listing.line(place)
        start = place + len(heading)
        words = listing.line(start).split() if listing.text.startswith(heading, place) else []
        if previous and width > 1 and len(words) == width and is_field(words[-1]) and not previous.column.delimiter:
            # It is the same header on another page, and needs no second look.
            yield previous._replace(
                place=place, column=replace(previous.column, heading=range(place, start)), first_row=start
            )
            continue
        may_be_one = len(line) <= _LONGEST_HEADER and "=" not in line
        header = _header(listing, place, line, name.strip()) if may_be_one else None
        if header and not (previous and _interrupts(listing, header, previous)):
            previous = header
            heading = listing.text[place : header.first_row]
            width = len(listing.line(header.first_row).split())
            yield header


def _interrupts(listing: Listing, header: Header, previous: Header) -> bool:
    """Whether it may be a message amid the rows of the table before. Those beyond it are then in doubt."""
    if len(header.labels) < 2 or len(set(header.labels) & set(previous.labels)) > 1:
        return False
    rows = (previous.first_row, header.place - 1, header.first_row)
    return len({shape_of(cells_of(listing.line(place))) for place in rows}) == 1


def select_column(listing: Listing, headers: Sequence[Header], read: Read) -> Selection:
    """Tables that repeat the header count as one, unless `occurrence` chooses among them."""
    by_place = {header.place: header for header in headers}

    def table_in(section: range) -> Table | None:
        return by_place[section.start].table(listing, section.stop)

    sections = chosen_sections(listing, list(by_place), read, f"tables with {read.key!r}")
    check_pages(listing, list(by_place), read, table_in)
    headed = [(by_place[table.column.heading.start], table) for table in read_sections(sections, read, table_in)]
    if not headed:
        raise Unreadable(f"the column {read.key!r} has no row before {read.until!r} of `until`")
    return from_headed_tables(listing, headed, read)


def from_headed_tables(listing: Listing, tables: Sequence[tuple[Header, Table]], read: Read) -> Selection:
    """Raises if tables under different titles or headers give different numbers, since they may be other quantities."""
    kinds: dict[tuple[str, ...], list[Part]] = {}
    changes: list[Change] = []
    title = ""
    for number, (header, table) in enumerate(tables, start=1):
        above = _title_of(listing, header)
        if above and not (number > 1 and _is_next_page(tables[number - 2][1], above, table)):
            title = above
        kind = (wording_of(title), *header.labels)
        if kind not in kinds:
            changes.append({"after": phrase_in(title)} if phrase_in(title) else {"occurrence": number})
        kinds.setdefault(kind, []).extend(table.rows)
    if not (read.after or read.occurrence):
        first, _ = tables[0]
        if read.take and all(header.labels == first.labels for header, _ in tables):
            changes.insert(0, _every_table_like(listing, first))
        check_alike(f"{len(kinds)} different tables have a column {read.key!r}", list(kinds.values()), read, *changes)
    return from_tables([table for _, table in tables], read)


def _title_of(listing: Listing, header: Header) -> str:
    """The line of words above a header, unless that is a row of the table before."""
    _, line = next(listing.lines_above(header.place), (0, ""))
    shape = shape_of(cells_of(line))
    return line if 2 * sum(shape) < len(shape) and wording_of(line) else ""


def _is_next_page(before: Table, title: str, table: Table) -> bool:
    """Whether the first column carries on, beyond a form feed or a line that may number the page."""
    has_form_feed = table.listing.text.find("\f", before.bottom, table.column.heading.stop) >= 0
    return before.rises_into(table) and (has_form_feed or any(map(str.isdigit, title)))


def _every_table_like(listing: Listing, header: Header) -> Change:
    """A change that reads the column below each line like this header, whatever its title."""
    line = listing.line(header.place).strip()
    if header.column.delimiter:
        return {"after": line}
    index = header.column.index
    return {"key": None, "after": line, "column": index + 1 if index >= 0 else index}


def _splits(line: str) -> list[tuple[str, list[str]]]:
    """The ways in which a header may divide into labels, each with its delimiter."""
    line = line.lstrip("#% \f")
    outside_brackets = _BRACKETS.sub("", line).strip()
    for delimiter in ",;\t|":
        if delimiter in outside_brackets:
            labels = split_at(line, delimiter)
            return [(delimiter, labels), *([("", labels)] if delimiter == "\t" else [])]
    line = _SPACE_BEFORE_BRACKET.sub("", line).strip()
    return [("", line.split()), ("", re.split(r"\s{2,}", line))]


def _places_of(name: str, labels: list[str]) -> list[int]:
    """An exact name comes before one with a unit or in another case."""
    bare = [_BRACKETS.sub("", label).strip() for label in labels]
    squeezed = _SPACE_BEFORE_BRACKET.sub("", name)
    for fold in (str, str.casefold):
        for own in (labels, bare):
            places = [k for k, label in enumerate(own) if fold(label) in (fold(name), fold(squeezed))]
            if places:
                return places
    return []


def _header(listing: Listing, place: int, line: str, name: str) -> Header | None:
    splits = [(delimiter, labels) for delimiter, labels in _splits(line) if _places_of(name, labels)]
    if not splits or any(NUMBER.fullmatch(label) or label.endswith(":") for label in splits[0][1]):
        return None
    between: list[str] = []
    lines = list(islice(listing.lines(listing.below(place), listing.size), _LINES_BELOW_HEADER))
    for _, below in lines:
        if any(map(_is_numeric, cells_of(below.replace('"', " ")))):
            break
        if name.casefold() in below.casefold() or not _may_continue_a_header(below, splits):
            return None
        between.append(below)
    if len(between) == len(lines):
        return None
    start, below = lines[len(between)]
    for delimiter, labels in splits:
        cells = split_at(below, delimiter) if delimiter else cells_of(below)
        places = _places_of(name, labels)
        if len(cells) != len(labels) or not any(map(_is_numeric, cells)):
            continue
        if not delimiter and (";" in below or not (_is_numeric(cells[places[0]]) or _is_numeric(cells[0]))):
            continue
        heading = range(place, start)
        if len(places) > 1:
            candidates = [Column(k, heading, delimiter).cell(start, below, cells) for k in places]
            changes = ({"key": None, "after": line.strip(), "column": k + 1} for k in places)
            raise Ambiguous(f"two columns have its name in {quoted(line)}", candidates, *changes, count=1)
        label = labels[places[0]]
        units = (labels_in(other, len(labels)) for other in between)
        stated = [unit_in(f"({own[places[0]].strip('()[]')})") for own in units if own]
        unit = next(filter(None, [unit_in(label), *stated]), "")
        column = Column(places[0], heading, delimiter, unit)
        return Header(place, labels, column, start)
    return _aligned_header(place, line, start, below, name)


def _may_continue_a_header(line: str, splits: list[tuple[str, list[str]]]) -> bool:
    """A rule, a row of units, or the second line of labels, which stand apart."""
    has_a_label_each = any(labels_in(line, len(labels)) for _, labels in splits)
    is_a_rule = not any(map(str.isalpha, line))
    return is_a_rule or has_a_label_each or bool(re.search(r"\S\s{2,}\S|^\s*[\[(]", line))


def _aligned_header(place: int, line: str, start: int, row: str, name: str) -> Header | None:
    """Where labels and cells differ in number: the name stands over a cell, and as many of each follow it."""
    words = list(re.finditer(r"\S+", line))
    cells = list(re.finditer(r"\S+", row))
    labels = [word[0] for word in words]
    places = _places_of(name, labels)
    if len(places) != 1 or len(cells) != len(cells_of(row)) or not re.search(r"\S\s{2,}\S", line):
        return None
    index = places[0] - len(words)
    word = words[index]
    if -index > len(cells) or not is_field(cells[index][0]):
        return None
    is_above = word.start() < cells[index].end() and cells[index].start() < word.end()
    column = Column(index, range(place, start), unit=unit_in(word[0]))
    return Header(place, labels, column, start) if is_above else None


def _is_numeric(cell: str) -> bool:
    return bool(is_field(cell) or re.match(r"[-+]?\.?\d[\d.,]*+(?![^\W\d]|/)", cell))
