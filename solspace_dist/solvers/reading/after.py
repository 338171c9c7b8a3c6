"""Reading by `after`, `row` and `column`: the numbers on the lines with some text, or the tables below them."""

import re
from itertools import islice

from ...study.read import Read
from .below import NEAR, TableFinder
from .labels import Label, escaped
from .layout import is_remark
from .listing import Listing, phrase_in, quoted, wording_of
from .numbers import cells_of, has_real, is_field, shape_of
from .pages import read_sections
from .sections import FIRST_OR_LAST, check_pages, chosen_sections, from_tables, joined, sections_cut_off
from .selection import (
    FIRST_OR_LAST_ROW,
    WORST,
    Absent,
    Ambiguous,
    Cell,
    Change,
    Part,
    Selection,
    candidate,
    check_alike,
    count_of,
    reduced,
    selected,
)
from .tables import Column, Table


def anchors_of(listing: Listing, after: str) -> list[int]:
    """Where the lines begin that hold the text of `after`."""
    anchors = list(listing.lines_with(after))
    if anchors:
        return anchors
    near = listing.nearest(after)
    if near:
        raise Absent(f"no line has {after!r} (did you mean {near!r}?)", {"after": near})
    raise Absent(f"no line has {after!r}")


def select_first_table(listing: Listing, read: Read) -> Selection:
    """A `read` with no text to look for means the first table."""
    end = next(listing.lines_with(read.until), None) if read.until else listing.size
    if end is None:
        raise Absent(f"no line has {read.until!r} of `until`")
    finder = TableFinder(listing, read)
    table = finder.within(range(end), None)
    if not table:
        raise finder.wrong_column or Absent("there is no line of numbers")
    return from_tables([table], read)


class AfterReader:
    """Selects the numbers that directly follow the text of `after`, or else the tables below its lines."""

    def __init__(self, listing: Listing, read: Read, after: str) -> None:
        self._listing = listing
        self._read = read
        self._after = after
        self._finder = TableFinder(listing, read)
        self._anchors = anchors_of(listing, after)
        self._sections = chosen_sections(listing, self._anchors, read, f"lines with {after!r}")
        self._cells: list[Cell] = []
        self._rivals: list[Cell] = []  # These follow a longer label, as in `stress at the tip = 9`.
        self._numbered: Label | None = None  # It is the first label that a number follows.

    def select(self) -> Selection:
        tables = read_sections(self._sections, self._read, self._in_section)
        if self._cells:
            return self._from_lines(tables)
        wrong_column = self._finder.wrong_column
        if wrong_column and (not tables or (self._read.column and self._read.take)):
            raise wrong_column
        if not tables:
            line = self._listing.line(self._sections[0].start)
            raise Absent(f"no number follows {self._after!r} in {quoted(line)}", *self._longer_labels())
        # A lone row of words and whole numbers is known for one only now that the first table has shown its shape.
        earlier = (section for section in self._sections if section.stop <= tables[0].column.heading.start)
        tables = [*filter(None, map(self._finder.below, earlier)), *tables]
        check_pages(self._listing, self._anchors, self._read, self._finder.below)
        self._check_until(tables)
        self._check_same_columns(tables)
        return from_tables(tables, self._read)

    def _in_section(self, section: range) -> Table | None:
        """Collects the numbers that follow the text on its line, or else returns the table below."""
        matches = re.finditer(re.escape(self._after), self._listing.line(section.start))
        labels = [Label(self._listing, section.start + match.end(), self._after) for match in matches]
        numbered = [label for label in labels if label.words]
        return self._with_numbers(section, numbered) if numbered else self._without_numbers(section, labels)

    def _with_numbers(self, section: range, labels: list[Label]) -> Table | None:
        read = self._read
        label = labels[0]
        self._numbered = self._numbered or label
        cells = [each.cell(read.column_index) for each in labels if abs(read.column or 1) <= len(each.words)]
        if cells and read.is_single and not label.may_be_a_title:
            self._cells += cells
            return None
        table = self._finder.below(section, begins_with_a_number=True)
        if table and (label.may_be_a_title or count_of(table.rows) > 1):
            asks_for_its_rows = label.may_be_a_title and count_of(table.rows) > 1 and not read.is_single
            if asks_for_its_rows or not cells:
                return table
            self._check_lines_against(cells, [table])
        if not cells:
            columns = [label.cell(k) for k in range(len(label.words))]
            why = f"`column` is {read.column}, but it counts the numbers after the label, which are {len(columns)}"
            raise Ambiguous(why, columns, *({"column": k + 1} for k in range(len(columns))))
        if label.may_be_a_title and read.column and not read.is_single:
            self._check_not_a_title(section, label, cells[0])
        self._cells += cells
        return None

    def _without_numbers(self, section: range, labels: list[Label]) -> Table | None:
        label = labels[0]
        self._rivals += label.assigned_further_on()
        # A number that is missing after `=` or a row of dots was not merely put on another line.
        is_missing = any("=" in each.marks and each.rest for each in labels)
        is_missing |= self._read.is_single and ".." in label.marks and not label.rest
        table = None if is_missing else self._finder.below(section)
        if table:
            self._check_no_value_further_on(label, table)
            return table
        # So it is in `stress: n/a`, but not in `Computing stress: done`.
        begins_its_line = self._listing.line(section.start).lstrip().startswith(self._after.lstrip())
        if is_missing or (label.has_sign and label.rest and begins_its_line):
            self._cells.append(label.missing(*self._longer_labels() if not self._cells else ()))
        return None

    def _from_lines(self, tables: list[Table]) -> Selection:
        cells = self._cells
        self._check_lines_against(cells, [table for table in tables if is_field(table.first[0])])
        exact: list[Change] = [{"after": self._numbered.text}] if self._numbered else []
        if self._read.take and self._rivals:
            why = "other lines have a number after a longer label with the same text"
            check_alike(why, [cells + self._rivals, cells], self._read, self._any_longer_label(), *exact)
        selection = selected(cells, self._read)
        # `occurrence` counts the lines that have no number too, and `row` does not.
        ends = FIRST_OR_LAST if len(cells) == len(self._anchors) else FIRST_OR_LAST_ROW
        reduced(selection, self._read, [WORST, *ends])
        return selection

    def _longer_labels(self) -> list[Change]:
        """A change that finds the numbers further on in all lines with the text."""
        up_to_a_real = re.compile(rf"{re.escape(self._after)}.*?(?=[-+]?\d*\.\d)")
        matches = (up_to_a_real.search(self._listing.line(section.start)) for section in self._sections)
        labels = {match[0].rstrip() for match in matches if match}
        return [{"after": labels.pop()}] if len(labels) == 1 else [self._any_longer_label()]

    def _any_longer_label(self) -> Change:
        return {"after": None, "column": None, "pattern": rf"{escaped(self._after)}[^=:\n]*[=:] *([^\s,;]+)"}

    def _check_no_value_further_on(self, label: Label, table: Table) -> None:
        """In `Peak stress in web 120.5` the line may have the value, and the table be something else."""
        words = cells_of(re.sub(r"=|--+", " ", label.rest).strip("<>"))
        numbers = [k for k, word in enumerate(words) if is_field(word)]
        if not numbers:
            return
        heading = table.column.heading
        between = self._listing.text[self._listing.below(heading.start) : heading.stop]
        # A title such as `mass at time 1.0` shows by a blank line that the number below is its own.
        is_a_title = between.isspace() and not label.assigned_further_on()
        is_one_number = len(table.first) == 1 and not between
        may_be_the_value = self._read.is_single and not is_a_title and (has_real(words) or is_one_number)
        has_as_many_numbers = sum(shape_of(table.first)) == len(numbers) and has_real(words) == has_real(table.first)
        may_be_a_row = has_as_many_numbers and not is_field(table.first[0]) and not between.strip()
        if may_be_the_value or may_be_a_row:
            cells = [Column(k, range(0)).cell(label.place, label.rest, words) for k in numbers]
            longer = label.text + label.rest.partition(words[numbers[0]])[0]
            why = "a number stands further on in the line with the text, and others below it"
            below = candidate(table.rows[:1], Read())
            raise Ambiguous(why, [*cells, below], {"after": longer.rstrip()}, {"row": 1}, count=1)

    def _check_not_a_title(self, section: range, label: Label, cell: Cell) -> None:
        """A whole number after the text may only count the table below, even if its rows begin with words."""
        index = self._read.column_index or 0
        for place, line in islice(self._listing.lines(self._listing.below(section.start), section.stop), NEAR):
            cells = cells_of(line)
            if not is_remark(line) and -len(cells) <= index < len(cells) and is_field(cells[index]):
                below = Column(index, range(0)).cell(place, line, cells)
                title = self._listing.text[section.start : label.place + len(label.words[0])].strip()
                why = "the line with the text has a whole number, and the lines below have numbers too"
                raise Ambiguous(why, [cell, below], label.as_pattern(index), {"after": title}, count=1)

    def _check_lines_against(self, cells: list[Cell], tables: list[Table]) -> None:
        if not tables:
            return
        header = self._listing.line(tables[0].column.heading.stop - 1)
        on_the_line = [self._numbered.as_pattern(self._read.column_index or 0)] if self._numbered else []
        in_the_table = {"after": phrase_in(header) or header.strip()}
        why = "the line with the text has a number, and so has a table below such a line"
        check_alike(why, [cells, *(table.rows for table in tables)], self._read, *on_the_line, in_the_table)

    def _check_until(self, tables: list[Table]) -> None:
        """A text that stands at the top of each page is no end, since the last page is not followed by it."""
        cut_off = sections_cut_off(self._listing, self._anchors, self._sections, self._read)
        more = joined(table.rows for table in map(self._finder.below, cut_off) if table)
        if more:
            rows = joined(table.rows for table in tables)
            changes: list[Change] = [{"until": self._after}, {"until": None}, {"occurrence": 1}]
            why = "the text of `until` recurs, and tables follow its last line"
            check_alike(why, [rows + more, rows], self._read, *changes)

    def _check_same_columns(self, tables: list[Table]) -> None:
        """A column has another meaning in a table of another form, or under a further heading."""
        usual = self._heading_of(tables[0])
        kinds: dict[object, list[Part]] = {}
        for table in tables:
            index = table.column.index
            form = len(table.first) if index >= 0 else shape_of(table.first[index:])
            heading = self._heading_of(table)
            has_further_heading = not self._read.until and len(heading) != len(usual) and heading[-1:] != usual[-1:]
            kinds.setdefault((form, has_further_heading), []).extend(table.rows)
        why = "the tables below its lines have different columns or headings"
        check_alike(why, list(kinds.values()), self._read, *FIRST_OR_LAST, {"until": self._after})

    def _heading_of(self, table: Table) -> list[str]:
        heading = table.column.heading
        return [wording_of(line) for _, line in self._listing.lines(heading.start, heading.stop) if wording_of(line)]
