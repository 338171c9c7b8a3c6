"""Reading by `after`, `row` and `column`: the numbers on the lines with some text, or the tables below them."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from ...study.read import Read
from ...study.units import unit_in
from .columns import labels_in
from .labels import Label
from .listing import Listing, phrase_in, quoted, wording_of
from .numbers import cells_of, is_field, is_real, shape_of
from .pages import Pages
from .sections import FIRST_OR_LAST, check_pages, chosen_sections, from_tables, sections_cut_off
from .selection import (
    FIRST_OR_LAST_ROW,
    WORST,
    Absent,
    Ambiguous,
    Cell,
    Change,
    Part,
    Selection,
    Unreadable,
    candidate,
    check_alike,
    count_of,
    reduced,
    selected,
)
from .tables import Column, Table, is_marked_row, is_remark, is_rule, table_at

_LONGEST_BREAK = 12  # lines between two rows that show a table of whole numbers to be one


def anchors_of(listing: Listing, after: str) -> list[int]:
    anchors = list(listing.lines_with(after))
    if not anchors:
        near = listing.nearest(after)
        if near:
            raise Absent(f"no line has {after!r} (did you mean {near!r}?)", {"after": near})
        raise Absent(f"no line has {after!r}")
    return anchors


def select_after(listing: Listing, read: Read) -> Selection:
    reader = _Reader(listing, read)
    if not read.after:
        return reader.from_the_top()
    anchors = anchors_of(listing, read.after)
    sections = chosen_sections(listing, anchors, read, f"lines with {read.after!r}")
    cells: list[Cell] = []
    tables: list[Table] = []
    pages = Pages(sections, read)
    index = 0
    while index < len(sections):
        found = reader.in_section(sections[index])
        if isinstance(found, Table):
            tables.append(found)
            index = pages.join(found, index)
        else:
            cells += found
            index += 1
    if cells:
        # `occurrence` counts lines that have no number too, and `row` does not.
        are_all_numbered = len(cells) == len(anchors)
        return reader.from_lines(cells, tables, FIRST_OR_LAST if are_all_numbered else FIRST_OR_LAST_ROW)
    if not tables:
        line = listing.line(sections[0].start)
        further = re.search(rf"{re.escape(read.after)}.*?(?=[-+]?\d*\.\d)", line)
        changes = [{"after": further[0].rstrip()}] if further else []
        raise reader.several_columns or Absent(f"no number follows {read.after!r} in {quoted(line)}", *changes)
    if reader.several_columns and read.column and read.take:
        raise reader.several_columns
    check_pages(listing, anchors, read, reader.table_in)
    rows = [part for table in tables for part in table.rows]
    beyond = map(reader.table_in, sections_cut_off(listing, anchors, sections, read))
    more = [part for table in beyond if table for part in table.rows]
    why = "the text of `until` recurs, and tables follow its last line"
    check_alike(
        why, [rows + more, rows] if more else [], read, {"until": read.after}, {"until": None}, {"occurrence": 1}
    )
    # A column has another meaning in a table of another form, or under a further heading.
    forms: dict[object, list[Part]] = {}
    usual = _heading_of(listing, tables[0])
    for table in tables:
        form = len(table.first) if table.column.index >= 0 else shape_of(table.first[table.column.index :])
        heading = _heading_of(listing, table)
        is_further = not read.until and len(heading) != len(usual) and heading[-1:] != usual[-1:]
        forms.setdefault((form, is_further), []).extend(table.rows)
    changes = [*FIRST_OR_LAST, {"until": read.after}]
    check_alike("the tables below its lines have different columns or headings", list(forms.values()), read, *changes)
    return from_tables(tables, read)


def _heading_of(listing: Listing, table: Table) -> list[str]:
    heading = table.column.heading
    return [wording_of(line) for _, line in listing.lines(heading.start, heading.stop) if wording_of(line)]


class _Reader:
    def __init__(self, listing: Listing, read: Read) -> None:
        self._listing = listing
        self._read = read
        self._after = read.after or ""
        self._index = None if not read.column else read.column - 1 if read.column > 0 else read.column
        self._model: list[str] = []  # the first row of the first table
        self._has_read_a_title = False  # a line on which a number follows the text, and which heads a table
        self.several_columns: Ambiguous | None = None  # about the first table that was passed over for that reason

    def from_the_top(self) -> Selection:
        listing, until = self._listing, self._read.until
        end = next(listing.lines_with(until), None) if until else listing.size
        if end is None:
            raise Absent(f"no line has {until!r} of `until`")
        table = self._table(0, 0, end)
        if not table:
            raise self.several_columns or Absent("there is no line of numbers")
        return from_tables([table], self._read)

    def in_section(self, section: range) -> list[Cell] | Table:
        """The numbers that follow the text on its line, or else the table below."""
        read = self._read
        labels = list(self._labels(section.start))
        numbered = [label for label in labels if label.words()]
        if not numbered:
            # A sign promises a number, so one that is missing was not merely put on another line.
            spoilt = [label for label in labels if "=" in label.marks and label.rest]
            spoilt += [label for label in labels if ".." in label.marks and not label.rest and read.is_single]
            table = None if spoilt else self.table_in(section)
            if table:
                self._check_no_value_further_on(labels[0], table)
            return table or [label.cell(None) for label in spoilt[:1]] or self._spoilt(labels)
        cells = [label.cell(self._index, *self._pattern()) for label in numbered if self._has_column(label.words())]
        # The 2 of `LOAD CASE 2` is part of a heading.
        is_counter = not numbered[0].marks.strip("([ _") and not any(map(is_real, numbered[0].words()))
        if cells and read.is_single and not is_counter:
            return cells
        was_a_title = is_counter and self._has_read_a_title
        table = self.table_in(section, begins_with_numbers=True)
        is_long = bool(table and (count_of(table.rows) > 1 or was_a_title))
        if table and ((not cells and (is_counter or is_long)) or (is_counter and is_long and not read.is_single)):
            self._has_read_a_title = True
            return table
        if is_counter and not read.is_single:
            self._check_not_a_title(section, numbered[0], cells)
        if not cells:
            label = numbered[0]
            columns = [label.cell(k) for k in range(len(label.words()))]
            why = f"`column` is {read.column}, but it counts the numbers after the label, which are {len(columns)}"
            raise Ambiguous(why, columns, *({"column": k} for k in range(1, len(columns) + 1)))
        if table and (is_counter or is_long):
            self._check_line_against(cells, [table])
        return cells

    def from_lines(self, cells: list[Cell], tables: list[Table], ends: Sequence[Change]) -> Selection:
        self._check_line_against(cells, [table for table in tables if is_field(table.first[0])])
        selection = selected(cells, self._read)
        reduced(selection, self._read, [WORST, *ends])
        return selection

    def table_in(self, section: range, begins_with_numbers: bool = False) -> Table | None:
        return self._table(section.start, self._listing.below(section.start), section.stop, begins_with_numbers)

    def _labels(self, anchor: int) -> Iterator[Label]:
        for match in re.finditer(re.escape(self._after), self._listing.line(anchor)):
            yield Label(self._listing, anchor + match.end(), self._after)

    def _spoilt(self, labels: list[Label]) -> list[Cell]:
        """As in `stress: n/a`, but not in `Computing stress: done`."""
        line = self._listing.line(labels[0].place)
        is_spoilt = labels[0].has_sign and labels[0].rest and line.lstrip().startswith(self._after.lstrip())
        return [labels[0].cell(None)] if is_spoilt else []

    def _has_column(self, cells: list[str]) -> bool:
        return abs(self._read.column or 1) <= len(cells)

    def _pattern(self) -> list[Change]:
        label = re.sub(r"[\\.^$*+?()\[\]|{}]", r"\\\g<0>", self._after)
        return [{"after": None, "column": None, "pattern": rf"{label}[ \t=:]*(\S+?)[A-Za-z]*(?!\S)"}]

    def _check_no_value_further_on(self, label: Label, table: Table) -> None:
        """As in `Peak stress in web 120.5`: the line may have the value, and the table be something else."""
        words = cells_of(label.rest.replace("=", " ").strip("<>"))
        numbers = [k for k, word in enumerate(words) if is_field(word)]
        if not numbers:
            return
        heading = table.column.heading
        has_text_between = any(self._listing.lines(self._listing.below(heading.start), heading.stop))
        is_like_its_rows = not is_field(table.first[0]) and sum(shape_of(table.first)) == len(numbers)
        is_labelled = bool(re.search(r"(?:^\W*|[=:]\s*)[-+.]*\d", label.rest))
        has_real = any(is_real(words[k]) for k in numbers)
        may_be_the_value = self._read.is_single and has_real and (has_text_between or is_labelled)
        if may_be_the_value or (
            is_like_its_rows and not has_text_between and has_real == any(map(is_real, table.first))
        ):
            cells = [Column(k, range(0)).cell(label.place, label.rest, words) for k in numbers]
            longer = (
                self._after + self._listing.line(label.place).partition(self._after)[2].partition(words[numbers[0]])[0]
            )
            changes: list[Change] = [{"after": longer.rstrip()}, {"row": 1}]
            why = "a number stands further on in the line with the text, and others below it"
            raise Ambiguous(why, [*cells, candidate(table.rows[:1], Read())], *changes, count=1)

    def _check_not_a_title(self, section: range, label: Label, cells: list[Cell]) -> None:
        """A whole number after the text may only count the table below, whose rows begin with words."""
        index = self._index or 0
        lines = islice(self._listing.lines(self._listing.below(section.start), section.stop), _LONGEST_BREAK)
        rows = ((place, line, cells_of(line)) for place, line in lines if not is_remark(line))
        below = [
            Column(index, range(0)).cell(place, line, own)
            for place, line, own in rows
            if self._read.column and self._has_column(own) and is_field(own[index])
        ]
        if below and cells:
            title = self._listing.text[section.start : label.place + len(label.words()[0])].strip()
            why = "the line with the text has a whole number, and the lines below have numbers too"
            raise Ambiguous(why, [cells[0], below[0]], *self._pattern(), {"after": title}, count=1)

    def _check_line_against(self, cells: list[Cell], tables: list[Table]) -> None:
        if not tables:
            return
        heading = self._listing.line(tables[0].column.heading.stop - 1)
        changes = [*self._pattern(), {"after": phrase_in(heading) or heading.strip()}]
        why = "the line with the text has a number, and so has a table below such a line"
        check_alike(why, [cells, *(table.rows for table in tables)], self._read, *changes)

    def _table(self, anchor: int, start: int, end: int, begins_with_numbers: bool = False) -> Table | None:
        """The first table. Lines above it that have a number in its column may be rows too, so they are strays."""
        passed: list[tuple[int, str]] = []
        for place, line in self._listing.lines(start, end):
            cells = cells_of(line)
            if is_remark(line) or not cells or is_rule(cells) or (begins_with_numbers and not is_field(cells[0])):
                continue
            if not self._is_a_row(place, cells, end) or self._has_a_mark(place, line):
                if any(shape_of(cells)):
                    passed.append((place, line))
                continue
            if self._index is None and len(cells) > 1:
                if not is_field(cells[0]) and sum(shape_of(cells)) == 1:
                    continue
                self.several_columns = self.several_columns or self._several_columns(place, line, cells)
                return None
            if not self._has_column(cells) or not is_field(cells[self._index or 0]):
                if is_field(cells[0]):
                    self.several_columns = self.several_columns or self._several_columns(place, line, cells)
                    return None
                continue
            top = anchor if self._after else next(self._listing.lines_above(place), (place, ""))[0]
            heading = range(top, place)
            table = table_at(
                self._listing, Column(self._index or 0, heading, unit=self._unit(heading, cells)), place, end
            )
            table.strays += self._strays(passed, cells)
            self._model = self._model or cells
            self._check_not_a_heading(table, end)
            return table
        marked = [(place, line) for place, line in passed if is_marked_row(line, self._model)]
        if marked:
            raise Ambiguous("a section has only lines that are almost rows", self._strays(marked, self._model), {})
        return None

    def _has_a_mark(self, place: int, line: str) -> bool:
        """Whether it is a row like the next one, but with a mark or words at its end."""
        below = cells_of(next(self._listing.lines(self._listing.below(place), self._listing.size), (0, ""))[1])
        return any(map(is_real, below)) and len(below) < len(cells_of(line)) and is_marked_row(line, below)

    def _strays(self, lines: list[tuple[int, str]], model: list[str]) -> list[Cell]:
        """Those of the lines above a table that may be rows of it."""
        column = Column(self._index or 0, range(0))
        strays = []
        for place, line in lines:
            cells = cells_of(line.lstrip(" *!>"))
            has_the_column = len(cells) > 2 and self._has_column(cells) and is_field(cells[column.index])
            is_mostly_numbers = len(cells) > 2 and 2 * sum(shape_of(cells)) > len(cells)
            if cells[0] == "0" and not any(map(is_real, cells)):  # a heading after Fortran's carriage control
                continue
            if is_marked_row(line, model):
                strays.append(Cell(math.nan, place, "", flaw=Unreadable("it does not fit the table")))
            elif has_the_column and (self._read.column or is_mostly_numbers):
                strays.append(column.cell(place, line, cells))
        return strays

    def _is_a_row(self, place: int, cells: list[str], end: int) -> bool:
        """Messages hold numbers too, so a line with words is a row only if it has a real, or another is like it."""
        shape = shape_of(cells)
        if not any(shape) or (not all(shape) and not any(cell[-1].isdigit() for cell in cells if is_field(cell))):
            return False
        is_like_the_first = shape == shape_of(self._model) and not any(map(is_real, self._model)) and cells[0] != "0"
        if all(shape) or is_like_the_first or (any(map(is_real, cells)) and (2 * sum(shape) > len(shape) or shape[-1])):
            return True
        below = self._listing.lines(self._listing.below(place), end)
        near = [cells_of(line) for _, line in islice(below, _LONGEST_BREAK if 2 * sum(shape) > len(shape) else 1)]
        has_real = any(map(is_real, cells))
        is_alike = any(shape_of(other) == shape and (has_real or not any(map(is_real, other))) for other in near)
        return is_alike and (has_real or cells[0] != "0")

    def _check_not_a_heading(self, table: Table, end: int) -> None:
        """Lines that begin with a word, such as `Time 0.5`, may only introduce the table that is meant."""
        if is_field(table.first[0]):
            return
        lines = self._listing.lines(table.bottom, end)
        for place, line in islice(lines, _LONGEST_BREAK):
            cells = cells_of(line)
            if cells and is_field(cells[0]) and self._has_column(cells) and self._is_a_row(place, cells, end):
                below = table_at(self._listing, Column(table.column.index, range(place, place)), place, end)
                last = self._listing.line(table.rows[-1].place)
                rivals = [table.rows, below.rows] if len(cells) > 1 and "*" not in line else []
                changes: list[Change] = [{"after": phrase_in(last)}]
                if not self._read.until:
                    heading = next(self._listing.lines_above(place))[1]
                    changes.append({"until": phrase_in(heading)})
                check_alike("there are two tables below its heading", rivals, self._read, *changes)
                return

    def _several_columns(self, place: int, line: str, cells: list[str]) -> Ambiguous:
        numbers = [k for k, cell in enumerate(cells) if is_field(cell)]
        candidates = [Column(k, range(0)).cell(place, line, cells) for k in numbers]
        candidates = [cell for cell in candidates if not math.isnan(cell.value)]
        reals = [k for k in numbers if is_real(cells[k])] or numbers
        why = f"its table has {len(cells)} columns, and `column` names none that holds numbers"
        return Ambiguous(why, candidates, *({"column": k + 1} for k in reals), count=1)

    def _unit(self, heading: range, cells: list[str]) -> str:
        """From a line of the heading that has a label for each column, or from the brackets after the text."""
        for _, line in reversed(list(self._listing.lines(heading.start, heading.stop))[-3:]):
            labels = labels_in(line, len(cells))
            if labels and unit_in(labels[self._index or 0]):
                return unit_in(labels[self._index or 0])
        is_the_only_real = sum(map(is_real, cells)) <= 1 and is_real(cells[self._index or 0])
        return next(self._labels(heading.start)).unit if self._after and is_the_only_real else ""
