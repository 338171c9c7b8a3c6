"""One column of a table: the rows that surely belong to it, and those that may."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from functools import partial
from itertools import dropwhile

from .blocks import LONGEST_BLOCK, SHORTEST_BLOCK, BlockParser
from .listing import Listing, quoted, wording_of
from .numbers import NUMBER, cells_of, has_decimal_commas, is_field, is_real, shape_of, to_float
from .selection import Ambiguous, Block, Cell, Part, Unreadable

_TEXT = re.compile(r"[^\W_]")
_LONGEST_INTERRUPTION = 8  # lines


@dataclass(frozen=True)
class Column:
    index: int  # from 0, or negative from the end
    heading: range  # the text above the rows
    delimiter: str = ""  # none if any of the usual ones separates the cells
    unit: str = ""

    def split(self, line: str) -> list[str]:
        return split_at(line, self.delimiter) if self.delimiter else cells_of(line)

    def cell(self, place: int, line: str, cells: Sequence[str]) -> Cell:
        word = cells[self.index]
        cell = Cell(math.nan, place, word, self.unit, self.heading, before=cells[: self.index])
        is_number = NUMBER.fullmatch(word)
        # Fields that overflow or touch run together, and so shift the rest of their row.
        garbled = [other for other in cells if is_field(other) and not NUMBER.fullmatch(other)]
        if is_number and not garbled and (self.delimiter or not has_decimal_commas(line)):
            return cell._replace(value=to_float(word))
        if not NUMBER.match(word) or any("***" in other or other[-1] in "eEdD+-" for other in garbled):
            return cell._replace(flaw=Unreadable(f"a field is not a number in {quoted(line)}"))
        return cell._replace(flaw=Ambiguous("it is not clear where the numbers of a row begin and end", [cell]))


def split_at(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ").strip("|")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


@dataclass
class Table:
    """The rows from a given line to the end of a section. Only blank lines, rules and its own heading never end it."""

    listing: Listing
    column: Column
    parser: BlockParser
    first: list[str]  # the cells of its first row
    last: list[str]  # and of the last of `rows`
    rows: list[Part] = field(default_factory=list)
    later: list[Part] = field(default_factory=list)  # of the same shape, but beyond something that may end the table
    strays: list[Cell] = field(default_factory=list)  # lines that are almost rows
    gap: list[str] = field(default_factory=list)  # the lines of text before the first of `later`
    first_later: list[str] = field(default_factory=list)
    bottom: int = 0  # the place below the last of `rows` and `later`
    reach: int = 0  # likewise, but only as far as the text between the rows may be a mere interruption

    def cell_in(self, block: range, index: int) -> Cell:
        """Of the row at this index among adjacent ones."""
        lines = self.listing.text[block.start : block.stop].split("\n")
        place = block.start + sum(map(len, lines[:index])) + index
        return self.column.cell(place, lines[index], self.column.split(lines[index]))

    def starts_again_with(self, cells: Sequence[str]) -> bool:
        """Whether a row has the node, the time or the name with which this table began."""
        if len(cells) < 2 or len(self.first) < 2 or cells[0] != self.first[0]:
            return False
        # A first column that never changes, such as Fortran's carriage control, tells nothing.
        is_constant = self.last[0] == self.first[0] or len(self.last) != len(self.first)
        has_second_index = is_constant and len(cells) > 2 and not is_real(cells[1])
        return not has_second_index or cells[1] == self.first[1]

    def rises_into(self, other: "Table") -> bool:
        """Whether the first column of the other table carries on from that of this one."""
        ends = (self.last[0], other.first[0])
        if len(self.last) < 2 or not all(map(NUMBER.fullmatch, ends)):
            return False
        return to_float(ends[0]) < to_float(ends[1])


class _Scan:
    """Sorts the lines of a section into a `Table`."""

    def __init__(self, listing: Listing, column: Column, top: int) -> None:
        self._listing = listing
        self._column = column
        self._model = column.split(listing.line(top))
        self._shape = shape_of(self._model)
        self._labels = set(_labels(self._model))
        self._heading = {tuple(line.split()) for _, line in listing.lines(column.heading.start, top)}
        # Some tables give each element several lines, of which only the first has its number.
        second = column.split(listing.line(min(listing.below(top), listing.size)))
        self._has_short_rows = 1 < len(second) < len(self._model) and _same_reals(second, self._model, lead=0)
        self._tried_to = 0  # where the latest attempt at a block ended
        parser = BlockParser(self._shape, column.index, column.delimiter)
        parser.learn(self._labels)
        self.table = Table(listing, column, parser, self._model, self._model)

    def run(self, place: int, end: int) -> None:
        table, listing = self.table, self._listing
        gap: list[str] = []
        strays: list[Cell] = []  # beyond a gap, and so of interest only if the table goes on
        while place < min(end, listing.size):
            line = listing.line(place)
            cells = self._column.split(line)
            below = listing.below(place)
            if self._is_row(line, cells):
                table.strays += strays
                self._add(self._column.cell(place, line, cells), cells, gap)
                is_in_reach = table.reach == table.bottom and not (gap and self._begins_another_table(gap, cells))
                table.bottom = below = self._add_blocks(below, end)
                table.reach = table.bottom if is_in_reach else table.reach
                gap, strays = [], []
            elif _TEXT.search(line) and tuple(line.split()) not in self._heading:
                stray = self._stray(place, line)
                if stray:
                    (strays if gap and not self._is_flagged(line) else table.strays).append(stray)
                else:
                    gap.append(line)
            place = below

    def _is_row(self, line: str, cells: list[str]) -> bool:
        shape = shape_of(cells)
        if self._column.delimiter:
            return (
                len(shape) == len(self._shape)
                and any(shape)
                and (shape[self._column.index] or shape[0] == self._shape[0])
            )
        if shape != self._shape:
            return self._column.index < 0 and self._ends_like_a_row(cells)
        if is_remark(line) or is_rule(cells):
            return False
        # Text may have the shape of a row, as `0 SUBCASE 1` has that of `7 G 2.5`.
        is_new = not self._labels.issuperset(_labels(cells))
        return not is_new or any(map(is_real, cells)) or not any(map(is_real, self._model))

    def _ends_like_a_row(self, cells: list[str]) -> bool:
        """Counted from the end, a column is the same in rows that differ only before their first real."""
        own, model = _from_first_real(cells), _from_first_real(self._model)
        if _labels(model):
            return _labels(own) == _labels(model) and shape_of(own) == shape_of(model)
        return self._has_short_rows and _same_reals(cells, self._model)

    def _begins_another_table(self, gap: list[str], cells: list[str]) -> bool:
        """It only decides which reads are offered: the gap is long, or has a title much like the table's own."""
        if sum(map(is_real, self._model)) > 1 and not any(map(is_real, cells)):
            return True
        title = wording_of(self._listing.line(self._column.heading.start))
        titles = (wording_of(line) for line in gap)
        return len(gap) > _LONGEST_INTERRUPTION or any(SequenceMatcher(None, title, t).ratio() > 0.7 for t in titles)

    def _add(self, cell: Cell, cells: list[str], gap: list[str]) -> None:
        table = self.table
        if not self._labels.issuperset(_labels(cells)):
            self._labels.update(_labels(cells))
            table.parser.learn(_labels(cells))
        is_apart = bool(table.rows) and cell.place > table.bottom
        may_be_another = is_apart and (not self._shape[0] or table.starts_again_with(cells))
        if not table.later and not gap and not may_be_another:
            table.rows.append(cell)
            table.last = cells
            return
        if not table.later:
            table.gap = gap
            table.first_later = cells
        table.later.append(cell)

    def _stray(self, place: int, line: str) -> Cell | None:
        """A line that begins like a row, or differs from one in a cell, but does not fit."""
        cells = self._column.split(line.lstrip(" *!>"))
        shape = shape_of(cells)
        is_adjacent = place == self.table.bottom
        ends_the_text = is_adjacent and self._listing.below(place) >= self._listing.size
        numbers = [k for k, is_number in enumerate(self._shape) if is_number]
        lead = numbers[:2][-1] + 1
        is_cut_short = len(shape) < len(self._shape) and shape == self._shape[: len(shape)] and any(shape[-1:])
        if is_cut_short and ends_the_text and not self._has_short_rows:
            raise Unreadable(f"its table is cut off in {quoted(line)}")
        begins_alike = shape[:lead] == self._shape[:lead] or is_cut_short
        misfits = [own != model for own, model in zip(shape, self._shape, strict=False)]
        is_as_wide = (
            len(shape) == len(self._shape) and is_adjacent and shape[0] and not misfits[0] and sum(misfits) <= 1
        )
        has_only_numbers = all(shape) and any(map(is_real, cells))
        if self._has_another_label(cells) and (is_adjacent or shape[0]) and not is_remark(line):
            from_the_end = self._column.index - len(self._model) if self._column.index >= 0 else self._column.index
            if -from_the_end <= len(cells):
                return replace(self._column, index=from_the_end).cell(place, line, cells)
        if is_remark(line) or not cells or not (begins_alike or is_as_wide or has_only_numbers):
            return None
        # Whole numbers alone belong to something else, such as a heading after Fortran's carriage control.
        lacks_reals = any(map(is_real, self._model)) and not any(map(is_real, cells))
        is_unlike = len(cells) != len(self._model) or len(set(_labels(cells)) - self._labels) > 1
        if lacks_reals and (cells[0] == "0" or (len(cells) > 2 and is_unlike)):
            return None
        if shape[: len(self._shape)] == self._shape and not any(shape[len(self._shape) :][:1]):
            return self._column.cell(place, line, cells[: len(self._shape)])
        return Cell(math.nan, place, "", flaw=Unreadable("it does not fit the table"))

    def _has_another_label(self, cells: list[str]) -> bool:
        """Whether it differs from a row only in the number of its words, as `top flange 6.0` does from `web 5.0`."""
        shape = shape_of(cells)
        if all(self._shape) or all(shape) or len(shape) == len(self._shape) or sum(shape) != sum(self._shape):
            return False
        has_reals = any(map(is_real, cells)) == any(map(is_real, self._model))
        return has_reals and shape[0] == self._shape[0] and shape[-1] and self._shape[-1]

    def _is_flagged(self, line: str) -> bool:
        is_like_the_model = any(map(is_real, cells_of(line))) or sum(self._shape) > 2
        return is_like_the_model and is_marked_row(line, self._model)

    def _add_blocks(self, start: int, end: int) -> int:
        """Parses the rows from here on at once, for as long as they are all like the first. Returns where they end."""
        table, text = self.table, self._listing.text
        size = SHORTEST_BLOCK + 100 * (self._listing.below(start) - start)
        while start >= self._tried_to:
            span = range(start, text.rfind("\n", start, min(end, start + size)) + 1)
            values = table.parser.column_of_all(text[start : span.stop - 1]) if len(span) > LONGEST_BLOCK / 2 else None
            if values is None:
                lines = table.parser.leading_rows(text[start : span.stop])
                span = range(start, start + sum(map(len, lines)) + len(lines))
                values = table.parser.column_of(lines) if len(span) >= SHORTEST_BLOCK else None
            self._tried_to = span.stop
            if values is None:
                break
            (table.later or table.rows).append(Block(values, start, partial(table.cell_in, span)))
            if not table.later:
                table.last = self._column.split(self._listing.line(span.stop - 1))
            start = span.stop
            size = min(2 * size, LONGEST_BLOCK)
        return start


def table_at(listing: Listing, column: Column, top: int, end: int) -> Table:
    """The table whose first row is at `top`."""
    scan = _Scan(listing, column, top)
    line = listing.line(top)
    scan.table.rows.append(column.cell(top, line, scan.table.first))
    scan.table.bottom = scan.table.reach = listing.below(top)
    scan.run(scan.table.bottom, end)
    return scan.table


def is_marked_row(line: str, model: Sequence[str]) -> bool:
    """Whether a line has the cells of the model, with at most a mark before them or words after them."""
    shape = shape_of(cells_of(line.lstrip(" *!>")))
    return len(model) > 1 and shape[: len(model)] == shape_of(model) and not any(shape[len(model) :][:1])


def is_remark(line: str) -> bool:
    return (line.startswith("#") and not line.startswith("###")) or "=" in line


def is_rule(cells: Sequence[str]) -> bool:
    """Whether a line is one long run of stars or hashes, which no overflow fills."""
    return len(cells) == 1 and len(cells[0]) > 24 and not NUMBER.fullmatch(cells[0])


def _labels(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if not is_field(cell)]


def _from_first_real(cells: list[str]) -> list[str]:
    return list(dropwhile(lambda cell: not is_real(cell), cells))


def _same_reals(cells: list[str], model: list[str], lead: int | None = None) -> bool:
    """Whether a line has the model's cells from its first real on. Only whole numbers, `lead` at most, come before."""
    own, models = _from_first_real(cells), _from_first_real(model)
    before = cells[: len(cells) - len(own)]
    has_plain_lead = all(map(is_field, before)) and (lead is None or len(before) <= lead)
    return bool(own) and has_plain_lead and shape_of(own) == shape_of(models)
