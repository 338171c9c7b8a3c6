"""One column of a table: the rows that surely belong to it, and those that may."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from .blocks import LONGEST_BLOCK, SHORTEST_BLOCK, BlockParser
from .layout import MARKS, Layout, is_flagged_row, is_remark, words_of
from .listing import Listing, quoted
from .numbers import NUMBER, cells_of, has_inner_commas, has_real, is_field, is_real, shape_of, to_float
from .selection import Ambiguous, Block, Cell, Part, Unreadable

_TEXT = re.compile(r"[^\W_]")
_LONGEST_INTERRUPTION = 8  # More lines of text than these between two rows suggest another table.


@dataclass(frozen=True)
class Column:
    """Where a value stands in each row."""

    index: int  # It counts from 0, or from the end if it is negative.
    heading: range  # This text stands above the rows.
    delimiter: str = ""  # With none, any of the usual ones separates the cells.
    unit: str = ""

    def split(self, line: str) -> list[str]:
        return split_at(line, self.delimiter) if self.delimiter else cells_of(line)

    def cell(self, place: int, line: str, cells: Sequence[str]) -> Cell:
        word = cells[self.index]
        cell = Cell(math.nan, place, word, self.unit, self.heading, before=cells[: self.index])
        is_number = NUMBER.fullmatch(word)
        # Fields that overflow or touch run together, and so shift the rest of their row.
        garbled = [other for other in cells if is_field(other) and not NUMBER.fullmatch(other)]
        if is_number and not garbled and (self.delimiter or not has_inner_commas(line)):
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
    """The rows from a given line to the end of a section. Blank lines, rules and its own heading never end it.

    Attributes:
        first: The cells of its first row.
        last: The cells of the last of `rows`.
        rows: The rows that surely belong to it.
        names: The words of each row, of which there are several if they tell rows apart.
        later: Rows of the same shape, beyond something that may end it.
        strays: Lines that are almost rows.
        gap: The lines of text before the first of `later`.
        first_later: The cells of the first of `later`.
        bottom: The place below the last of `rows` and `later`.
        reach: The place below the last row before anything suggests another table. It only guides the offers.
    """

    listing: Listing
    column: Column
    parser: BlockParser
    first: list[str]
    last: list[str]
    rows: list[Part] = field(default_factory=list)
    names: set[tuple[str, ...]] = field(default_factory=set)
    later: list[Part] = field(default_factory=list)
    strays: list[Cell] = field(default_factory=list)
    gap: list[str] = field(default_factory=list)
    first_later: list[str] = field(default_factory=list)
    bottom: int = 0
    reach: int = 0

    def cell_in(self, block: range, index: int) -> Cell:
        """The cell of the row at this index in a block of adjacent rows."""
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


def table_at(listing: Listing, column: Column, top: int, end: int) -> Table:
    """The table whose first row is at `top`, in a section that ends at `end`."""
    return _Scan(listing, column, top, end).run()


def misfit(place: int) -> Cell:
    """The cell of a line that may be a row, but in which the column cannot be told."""
    return Cell(math.nan, place, "", flaw=Unreadable("it does not fit the table"))


class _Scan:
    """Sorts the lines of a section into a `Table`."""

    def __init__(self, listing: Listing, column: Column, top: int, end: int) -> None:
        self._listing = listing
        self._column = column
        self._end = min(end, listing.size + 1)
        self._heading = {tuple(line.split()) for _, line in listing.lines(column.heading.start, top)}
        line = listing.line(top)
        below = listing.below(top)
        first = column.split(line)
        self._layout = Layout(first, column.split(listing.line(min(below, listing.size))))
        parser = BlockParser(self._layout.shape, column.index, column.delimiter)
        parser.learn(self._layout.words)
        rows: list[Part] = [column.cell(top, line, first)]
        self._table = Table(
            listing, column, parser, first, first, rows, {tuple(words_of(first))}, bottom=below, reach=below
        )
        self._gap: list[str] = []  # These lines of text follow the latest row.
        self._strays: list[Cell] = []  # These lie beyond the gap, and so count only if the table goes on.
        self._is_in_reach = True
        self._tried_to = 0  # The latest attempt at a block ended here.

    def run(self) -> Table:
        place = self._table.bottom
        while place < min(self._end, self._listing.size):
            line = self._listing.line(place)
            cells = self._column.split(line)
            # A whole number that stands alone after a blank line may well be that of a page.
            is_alone = len(cells) == 1 and cells[0].isdigit() and place > self._table.bottom and not self._gap
            if self._is_row(line, cells) and not is_alone:
                self._add_row(place, line, cells)
                place = self._table.bottom
                continue
            if _TEXT.search(line) and tuple(line.split()) not in self._heading:
                self._add_other_line(place, line)
            place = self._listing.below(place)
        return self._table

    def _is_row(self, line: str, cells: list[str]) -> bool:
        layout = self._layout
        shape = shape_of(cells)
        if self._column.delimiter:
            is_as_wide = len(shape) == len(layout.shape)
            return is_as_wide and any(shape) and (shape[self._column.index] or shape[0] == layout.shape[0])
        if shape == layout.shape:
            return layout.fits(line, cells)
        return self._column.index < 0 and layout.ends_alike(cells)

    def _add_row(self, place: int, line: str, cells: list[str]) -> None:
        table = self._table
        new_words = set(words_of(cells)) - self._layout.words
        self._layout.words |= new_words
        table.parser.learn(new_words)
        table.names.add(tuple(words_of(cells)))
        # After a blank line, only a first column of numbers that does not start again shows that the table goes on.
        may_be_another = place > table.bottom and (not self._layout.shape[0] or table.starts_again_with(cells))
        cell = self._column.cell(place, line, cells)
        if table.later:
            table.later.append(cell)
        elif self._gap or may_be_another:
            table.later.append(cell)
            table.gap = self._gap
            table.first_later = cells
        else:
            table.rows.append(cell)
            table.last = cells
        table.strays += self._strays
        table.bottom = self._add_blocks(self._listing.below(place))
        self._is_in_reach = self._is_in_reach and not self._suggests_another_table(cells)
        if self._is_in_reach:
            table.reach = table.bottom
        self._gap = []
        self._strays = []

    def _add_other_line(self, place: int, line: str) -> None:
        first = self._layout.first
        cells = self._column.split(line.lstrip(MARKS))
        is_flagged = is_flagged_row(line, first) and (has_real(cells) or not has_real(first))
        stray = self._stray(place, line, cells) if is_flagged or not is_remark(line) else None
        if not stray:
            self._gap.append(line)
            return
        if self._gap and not is_flagged:
            self._strays.append(stray)
        else:
            self._table.strays.append(stray)
        if not stray.flaw and self._is_in_reach and not self._suggests_another_table(cells):
            self._table.reach = self._listing.below(place)

    def _stray(self, place: int, line: str, cells: list[str]) -> Cell | None:
        """The cell of a line that is almost a row, or None if the line is just text."""
        layout = self._layout
        width = len(layout.first)
        follows_a_row = place == self._table.bottom
        from_the_end = self._column.index % width - width
        has_other_name = layout.has_longer_name(cells) and (follows_a_row or is_field(cells[0]))
        continues_a_row = not self._gap and layout.lacks_its_lead(cells)
        if (has_other_name or continues_a_row) and -from_the_end <= len(cells):
            return replace(self._column, index=from_the_end).cell(place, line, cells)
        ends_the_text = self._listing.below(place) >= self._listing.size
        is_cut_off = layout.is_cut_short(cells) and not (layout.has_short_rows or continues_a_row)
        if follows_a_row and ends_the_text and is_cut_off:
            raise Unreadable(f"its table is cut off in {quoted(line)}")
        if not layout.resembles(cells, follows_a_row):
            return None
        shape = shape_of(cells)
        if shape[:width] == layout.shape and not any(shape[width : width + 1]):
            return self._column.cell(place, line, cells[:width])
        return misfit(place)

    def _suggests_another_table(self, cells: list[str]) -> bool:
        """Whether the gap before these cells is long, or they have lost the reals of the rows above."""
        has_lost_reals = sum(map(is_real, self._layout.first)) > 1 and not has_real(cells)
        return len(self._gap) > _LONGEST_INTERRUPTION or (bool(self._gap) and has_lost_reals)

    def _add_blocks(self, start: int) -> int:
        """Parses the rows from here on at once, for as long as they are all like the first. Returns where they end."""
        table = self._table
        text = self._listing.text
        size = SHORTEST_BLOCK + 100 * (self._listing.below(start) - start)
        while start >= self._tried_to:
            stop = text.rfind("\n", start, min(self._end, start + size)) + 1
            values, length = table.parser.leading_block(text, start, stop)
            block = range(start, start + length)
            self._tried_to = block.stop
            if values is None:
                break
            (table.later or table.rows).append(Block(values, start, partial(table.cell_in, block)))
            if not table.later:
                table.last = self._column.split(self._listing.line(block.stop - 1))
            start = block.stop
            size = min(2 * size, LONGEST_BLOCK)
        return start
