"""Reading by `after`, `row` and `column`: the numbers on the lines with some text, or the tables below them."""

import re

from ...study.read import Read
from .below import below, check_against_the_next, rival_in, rivals_among, within
from .ends import around_strays, rows_like
from .labels import Label, escaped
from .layout import is_flagged_row
from .listing import Listing, phrase_in, quoted, wording_of
from .longer_labels import check_labels, check_occurrence
from .numbers import has_real, is_field, shape_of
from .pages import read_sections
from .sections import FIRST_OR_LAST, anchors_of, check_pages, chosen_sections, from_tables, joined, sections_cut_off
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
from .tables import Table

_VALUE = r"([^\s,;]+)"


def select_first_table(listing: Listing, read: Read) -> Selection:
    """A `read` with no text to look for means the first table."""
    end = next(listing.lines_with(read.until), None) if read.until else listing.size
    if end is None:
        raise Absent(f"no line has {read.until!r} of `until`")
    table, skipped, wrong_column = within(listing, range(end), read)
    if not table:
        raise wrong_column or Absent("there is no line of numbers")
    table.strays += rivals_among(listing, skipped, read, table.first)
    check_against_the_next(table, end, read)
    return from_tables([table], read)


class AfterReader:
    """Selects the numbers that directly follow the text of `after`, or else the tables below its lines.

    Any other number that stands between the text and its table is a rival, which stops the run.
    """

    def __init__(self, listing: Listing, read: Read, after: str) -> None:
        self._listing = listing
        self._read = read
        self._after = after
        self._anchors = anchors_of(listing, after)
        self._sections = chosen_sections(listing, self._anchors, read, f"lines with {after!r}")
        self._values: list[tuple[Label, Cell]] = []  # These stand on the line with the text.
        self._titles: list[Label] = []  # No number directly follows these.
        self._skipped: list[list[int]] = []  # These lines of each section stand above its table.
        self._wrong_column: Ambiguous | None = None

    def select(self) -> Selection:
        read = self._read
        check_occurrence(self._listing, self._anchors, read)
        tables = read_sections(self._sections, read, self._in_section)
        if self._values:
            return self._from_lines(tables)
        if self._wrong_column and (not tables or read.take):
            raise self._wrong_column
        self._check_rivals(tables)
        if not tables:
            line = self._listing.line(self._sections[0].start)
            raise Absent(f"no number follows {self._after!r} in {quoted(line)}", *self._further_on())
        found = [(self._listing.text.index(self._after, table.column.heading.start), table.rows) for table in tables]
        check_labels(self._listing, found, read, rows_like(tables[0]))
        check_pages(self._listing, self._anchors, read, self._table_below)
        self._check_until(tables)
        self._check_same_columns(tables)
        return from_tables(tables, read)

    def _table_below(self, section: range) -> Table | None:
        return below(self._listing, section, self._read).table

    def _in_section(self, section: range) -> Table | None:
        """Collects the numbers that follow the text on its line, or else returns the table below."""
        line = self._listing.line(section.start)
        matches = re.finditer(re.escape(self._after), line)
        labels = [Label(self._listing, section.start + match.end(), self._after) for match in matches]
        numbered = [label for label in labels if label.words]
        if numbered:
            return self._with_numbers(section, numbered)
        label = labels[0]
        self._titles.append(label)
        # A number that is missing after `=` or a row of dots was not merely put on another line.
        is_missing = any("=" in each.marks and each.rest for each in labels)
        is_missing |= self._read.is_single and ".." in label.marks and not label.rest
        table = None if is_missing else self._table_of(section)
        # So it is in `stress: n/a`, but not in `Computing stress: done`.
        is_assigned = label.has_sign and label.rest and line.lstrip().startswith(self._after.lstrip())
        if is_missing or (is_assigned and not table):
            self._values.append((label, label.missing(*self._further_on() if not self._values else ())))
        return table

    def _with_numbers(self, section: range, labels: list[Label]) -> Table | None:
        read = self._read
        label = labels[0]
        values = [(each, each.cell(read.column_index)) for each in labels if abs(read.column or 1) <= len(each.words)]
        if not values:
            self._titles.append(label)
            table = self._table_of(section)
            if table and is_field(table.first[0]):
                return table
            columns = [label.cell(k) for k in range(len(label.words))]
            why = f"`column` is {read.column}, but it counts the numbers after the label, which are {len(columns)}"
            changes = [*({"column": k + 1} for k in range(len(columns))), *self._further_on()]
            raise Ambiguous(why, columns, *changes)
        if label.may_be_a_title or not read.is_single:
            table, skipped, _ = below(self._listing, section, read)
            is_numbered = bool(table and is_field(table.first[0]))
            has_rows = bool(table and is_numbered and count_of(table.rows) > 1)
            if label.may_be_a_title and has_rows and not read.is_single:
                self._titles.append(label)
                return self._table_of(section)
            may_head_words = label.may_be_a_title and bool(read.column) and not read.is_single
            others: list[Part] = [*rivals_among(self._listing, skipped, read, [])] if may_head_words else []
            if table and (has_rows or may_head_words or (label.may_be_a_title and is_numbered)):
                others += table.rows
            self._check_against(values, others)
        self._values += values
        return None

    def _table_of(self, section: range) -> Table | None:
        table, skipped, wrong_column = below(self._listing, section, self._read)
        self._skipped.append(skipped)
        self._wrong_column = self._wrong_column or wrong_column
        if table:
            check_against_the_next(table, section.stop, self._read)
        return table

    def _from_lines(self, tables: list[Table]) -> Selection:
        read = self._read
        cells = [cell for _, cell in self._values]
        found = [(label.start, [cell]) for label, cell in self._values]
        check_labels(self._listing, found, read, *self._on_the_line(self._values))
        self._check_against(self._values, joined(table.rows for table in tables if is_field(table.first[0])))
        further = [cell for label in self._titles for cell in label.assigned_further_on()]
        if further and not read.is_single:
            why = "other lines have a number after a longer label with the same text"
            exact = {"after": self._values[0][0].text}
            check_alike(
                why, [sorted(cells + further, key=lambda cell: cell.place), cells], read, self._after_any_label(), exact
            )
        selection = selected(cells, read)
        # `occurrence` counts the lines that have no number too, and `row` does not.
        ends = FIRST_OR_LAST if len(cells) == len(self._anchors) else FIRST_OR_LAST_ROW
        reduced(selection, read, [WORST, *ends])
        return selection

    def _check_against(self, values: list[tuple[Label, Cell]], rows: list[Part]) -> None:
        if not rows:
            return
        why = "the line with the text has a number, and so have rows below such a line"
        readings: list[list[Part]] = [[cell for _, cell in values], rows]
        check_alike(why, readings, self._read, *self._on_the_line(values), self._after_the_header(rows[0].place))

    def _check_rivals(self, tables: list[Table]) -> None:
        """In `Peak stress in web 120.5` the line may have the value, and the table below be something else."""
        listing = self._listing
        read = self._read
        first = tables[0].first if tables else []
        by_title = {table.column.heading.start: table for table in tables}
        rivals = [cell for skipped in self._skipped for cell in rivals_among(listing, skipped, read, first)]
        changes = [self._after_the_word_before(cell) for cell in rivals[:1]]
        if tables and any(is_flagged_row(listing.line(cell.place), first) for cell in rivals):
            changes = around_strays(tables[0], tables, read)[:1]
        whole_counts = len(first) == 1 or not has_real(first)
        for label in self._titles if tables else ():
            table = by_title.get(listing.start_of(label.place))
            rival = self._rival_after(label, whole_counts and not label.words)
            if rival and not (table and self._is_a_title(label, table)):
                rivals.append(rival)
                changes = self._further_on()
        if not tables and rivals:
            why = "the lines below its text are not surely rows. If they tell of a failure, list it in `fail_on`"
            raise Ambiguous(why, rivals, *self._further_on(), *changes, {})
        if rivals:
            index = tables[0].column.index
            from_the_other_end = index + len(first) + 1 if index < 0 else index - len(first)
            changes += [{"column": from_the_other_end}, self._after_the_header(tables[0].rows[0].place)]
            changes += [{"column": None}] if len(first) == 1 else []
            why = "a number that may be meant stands between the text and the table"
            rows = joined(table.rows for table in tables)
            raise Ambiguous(why, [*rivals, candidate(rows, read)], *changes, count=1)

    def _rival_after(self, label: Label, whole_counts: bool) -> Cell | None:
        """`column` may count from the text, or from the beginning of its line."""
        start = self._listing.start_of(label.place)
        index = None if self._read.is_single and not self._read.column else self._read.column_index
        in_the_line = rival_in(start, self._listing.line(start), self._read.column_index, whole_counts=False)
        return rival_in(label.place, label.rest, index, whole_counts) or in_the_line

    def _is_a_title(self, label: Label, table: Table) -> bool:
        """CalculiX ends each title with the time, and sets the one row that belongs to it off by a blank line."""
        heading = table.column.heading
        is_set_off = self._listing.text[self._listing.below(heading.start) : heading.stop].isspace()
        ends_with_its_number = label.rest.rstrip()[-1:].isdigit() and not label.assigned_further_on()
        asks_for_one_row = count_of(table.rows) == 1 and (self._read.is_single or not self._read.column)
        return is_set_off and ends_with_its_number and asks_for_one_row and all(shape_of(table.first))

    def _check_until(self, tables: list[Table]) -> None:
        """A text that stands at the top of each page is no end, since the last page is not followed by it."""
        cut_off = sections_cut_off(self._listing, self._anchors, self._sections, self._read)
        more = joined(table.rows for table in map(self._table_below, cut_off) if table)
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

    def _on_the_line(self, values: list[tuple[Label, Cell]]) -> list[Change]:
        return [label.as_pattern(self._read.column_index or 0) for label, _ in values if label.words][:1]

    def _further_on(self) -> list[Change]:
        """A change that finds the numbers further on in all lines with the text."""
        up_to_a_number = re.compile(rf"{re.escape(self._after)}(?:.*?(?=[-+]?\d*\.\d)|.*?(?<!\w)(?=[-+]?\d))")
        matches = (up_to_a_number.search(self._listing.line(section.start)) for section in self._sections)
        labels = {match[0].rstrip() for match in matches if match}
        if len(labels) == 1:
            return [{"after": labels.pop(), "column": None}]
        first_real = rf"{escaped(self._after)}.*?([-+]?\d*\.\d[^\s,;]*)"
        return [self._after_any_label(), {"after": None, "column": None, "pattern": first_real}]

    def _after_any_label(self) -> Change:
        return {"after": None, "column": None, "pattern": rf"{escaped(self._after)}[^=:\n]*[=:] *{_VALUE}"}

    def _after_the_word_before(self, cell: Cell) -> Change:
        """A change that reads each number like this one, as in rows of `name=value`."""
        word = cell.before[-1] if cell.before else ""
        if not phrase_in(f"{word} {word}") or is_field(word):
            return {}
        return {"column": None, "pattern": rf"(?<!\w){escaped(word)}[ \t=]+{_VALUE}"}

    def _after_the_header(self, row: int) -> Change:
        _, header = next(self._listing.lines_above(row))
        return {"after": phrase_in(header) or header.strip()}
