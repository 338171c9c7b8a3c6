"""Finding the first table below a heading."""

import math
import re
from itertools import islice

from ...study.read import Read
from ...study.units import unit_in
from .columns import labels_in
from .labels import Label
from .layout import MARKS, has_carriage_control, is_flagged_row, is_remark, is_rule, kinds_of
from .listing import Listing, phrase_in
from .numbers import cells_of, has_real, is_field, is_mostly_numbers, is_real, shape_of
from .selection import Ambiguous, Cell, Change, check_alike
from .tables import Column, Table, misfit, table_at

NEAR = 12  # Rows of one table are sought within so many lines of each other.


class TableFinder:
    """Finds the tables of one `read`. The first of them shows what a row of the others looks like."""

    def __init__(self, listing: Listing, read: Read) -> None:
        self._listing = listing
        self._read = read
        self._index = read.column_index or 0
        self._model: list[str] = []
        self.wrong_column: Ambiguous | None = None  # It tells of the first table in which `column` names no number.

    def below(self, section: range, begins_with_a_number: bool = False) -> Table | None:
        """The first table below the first line of a section."""
        return self.within(range(self._listing.below(section.start), section.stop), section.start, begins_with_a_number)

    def within(self, span: range, title: int | None, begins_with_a_number: bool = False) -> Table | None:
        """The first table in a span. Its heading begins at `title`, or else is just the line above it."""
        passed: list[tuple[int, str]] = []
        for place, line in self._listing.lines(span.start, span.stop):
            cells = cells_of(line)
            if not any(shape_of(cells)) or is_remark(line) or is_rule(cells):
                continue
            is_numbered = is_field(cells[0])
            if begins_with_a_number and not is_numbered:
                continue
            if not self._is_a_row(place, cells, span.stop) or self._is_flagged(place, line):
                passed.append((place, line))
            elif self._has_the_column(cells) and (self._read.column or len(cells) == 1):
                return self._table(title, place, passed, span.stop)
            elif is_numbered or (not self._read.column and sum(shape_of(cells)) > 1):
                self.wrong_column = self.wrong_column or _wrong_column(place, line, cells)
                return None
            else:
                passed.append((place, line))
        flagged = [misfit(place) for place, line in passed if is_flagged_row(line, self._model)]
        if flagged:
            raise Ambiguous("a section has only lines that are almost rows", flagged, {})
        return None

    def _table(self, title: int | None, row: int, passed: list[tuple[int, str]], end: int) -> Table:
        """The table with the row at this place. It begins earlier if a line that was passed over is just like it."""
        listing = self._listing
        kinds = kinds_of(cells_of(listing.line(row)))
        alike = (place for place, line in passed if kinds_of(cells_of(line)) == kinds and line.split()[0] != "0")
        top = next(alike, row)
        first = cells_of(listing.line(top))
        above, _ = next(listing.lines_above(top), (top, ""))
        heading = range(above if title is None else title, top)
        column = Column(self._index, heading, unit=self._unit(heading, first))
        table = table_at(listing, column, top, end)
        table.strays += filter(None, (self._stray(place, line, first) for place, line in passed if place < top))
        self._model = self._model or first
        if not is_field(first[0]):
            self._check_against_the_next(table, end)
        return table

    def _has_the_column(self, cells: list[str]) -> bool:
        return -len(cells) <= self._index < len(cells) and is_field(cells[self._index])

    def _is_a_row(self, place: int, cells: list[str], end: int) -> bool:
        """Messages hold numbers too, so a line with words is a row only if it has a real, or another is like it."""
        shape = shape_of(cells)
        if all(shape):
            return True
        if has_carriage_control(cells) or not any(cell[-1].isdigit() for cell in cells if is_field(cell)):
            return False
        if has_real(cells) and (is_mostly_numbers(cells) or shape[-1]):
            return True
        below = self._listing.lines(self._listing.below(place), end)
        near = [cells_of(line) for _, line in islice(below, NEAR if is_mostly_numbers(cells) else 1)]
        alike = [other for other in (self._model, *near) if shape_of(other) == shape]
        return any(has_real(cells) or not has_real(other) for other in alike)

    def _is_flagged(self, place: int, line: str) -> bool:
        """Whether a line is like the row below it, but with a mark or words at its end."""
        _, next_line = next(self._listing.lines(self._listing.below(place), self._listing.size), (0, ""))
        below = cells_of(next_line)
        return has_real(below) and len(below) < len(cells_of(line)) and is_flagged_row(line, below)

    def _stray(self, place: int, line: str, first: list[str]) -> Cell | None:
        """The cell of a line above the table, if that may be a row too."""
        cells = cells_of(line.lstrip(MARKS))
        if not cells or has_carriage_control(cells):
            return None
        has_marked_number = len(cells) == len(first) and re.match(r"[-+]?\d*\.\d+[^\w\s.]", cells[self._index])
        if has_marked_number or is_flagged_row(line, first):
            return misfit(place)
        if len(cells) > 2 and self._has_the_column(cells) and (self._read.column or is_mostly_numbers(cells)):
            return Column(self._index, range(0)).cell(place, line, cells)
        return None

    def _check_against_the_next(self, table: Table, end: int) -> None:
        """Rows that begin with a word, such as `Time 0.5`, may only introduce the table that is meant."""
        listing = self._listing
        for place, line in islice(listing.lines(table.bottom, end), NEAR):
            cells = cells_of(line)
            if not (self._has_the_column(cells) and is_field(cells[0]) and self._is_a_row(place, cells, end)):
                continue
            if len(cells) > 1 and "*" not in line:
                other = table_at(listing, Column(self._index, range(place, place)), place, end)
                _, heading = next(listing.lines_above(place))
                changes: list[Change] = [
                    {"after": phrase_in(listing.line(table.rows[-1].place))},
                    {"until": self._read.until or phrase_in(heading)},
                ]
                check_alike("there are two tables below its heading", [table.rows, other.rows], self._read, *changes)
            return

    def _unit(self, heading: range, first: list[str]) -> str:
        """The unit in the column's own label, or else in brackets after the text of `after`."""
        last_lines = list(self._listing.lines(heading.start, heading.stop))[-3:]
        for _, line in reversed(last_lines):
            labels = labels_in(line, len(first))
            if labels and unit_in(labels[self._index]):
                return unit_in(labels[self._index])
        after = self._read.after
        is_the_only_real = is_real(first[self._index]) and sum(map(is_real, first)) == 1
        if not after or not is_the_only_real:
            return ""
        return Label(self._listing, self._listing.text.index(after, heading.start) + len(after), after).unit


def _wrong_column(place: int, line: str, cells: list[str]) -> Ambiguous:
    numbers = [k for k, cell in enumerate(cells) if is_field(cell)]
    reals = [k for k in numbers if is_real(cells[k])]
    candidates = (Column(k, range(0)).cell(place, line, cells) for k in numbers)
    return Ambiguous(
        f"its table has {len(cells)} columns, and `column` names none that holds numbers",
        [cell for cell in candidates if not math.isnan(cell.value)],
        *({"column": k + 1} for k in reals or numbers),
        count=1,
    )
