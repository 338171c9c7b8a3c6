"""Reading by `after`, `row` and `column`: the numbers on a line with some text, or the table below it."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cached_property

from ...study.read import Read
from .choosing import accounted, chosen_rows, end_of, nth, other_number, other_occurrence, other_pages, taken
from .extent import Extent, Layout
from .found import ADVICE, Absent, Found, Rival, Spoilt, Unreadable, quoted
from .listing import Listing
from .numbers import NUMBER, cells_of, has_real, is_field, leading_number, row_of
from .tables import Row, Table, cell, first_rows, heading_above, is_lone_row, is_torn, shape_of
from .wording import gist, reports_failure

_BETWEEN = re.compile(r"[\s=:]*+")


def by_position(listing: Listing, read: Read) -> Found:
    reader = _Reader(listing, read)
    if not read.after:
        return reader.below(-1)
    if not reader.anchors:
        raise listing.lacks(f"no line has {read.after!r}", "after", read.after)
    anchor = nth(reader.anchors, read.occurrence or 1, f"lines with {read.after!r}", "occurrence")
    return reader.at(anchor)


class _Reader:
    """An anchor is a line with the text of `after`, or -1 for the top of the text."""

    def __init__(self, listing: Listing, read: Read) -> None:
        self._listing, self._lines, self._read = listing, listing.lines, read
        self._after = read.after or ""
        self._is_single = not (read.row or read.take)
        self.anchors = [k for k, line in enumerate(self._lines) if self._after in line] if read.after else []

    def at(self, anchor: int) -> Found:
        """A number directly after the text comes first, unless the `read` asks for what only the table has."""
        read, beside = self._read, self._beside(anchor)
        if not beside:
            return self.below(anchor)
        fits = abs(read.column or 1) <= len(beside) and abs(read.row or 1) == 1
        is_a_number = has_real(beside) or self._separator(anchor).strip()  # as against the 2 of "load case 2"
        if fits and self._is_single and (is_a_number or len(beside) == 1):
            return self._on_the_line(anchor)
        try:
            found = self.below(anchor)
        except Absent:
            if not (is_a_number or self._is_single):
                raise
            return self._on_the_line(anchor)
        if not fits or read.until or not (is_a_number or self._is_single):
            return found
        if is_a_number and len({*found.read, *self._table_lines(anchor)}) == 1:
            return self._on_the_line(anchor)
        other = other_number(found, self._pick, [[(anchor, beside)]])
        why = (
            f"is {found.value:.7g} in the table below its line, but the line itself gives {other}. "
            "For the table, say where it ends with `until`; for the line, give neither `row` nor `take`"
        )
        mend = {"row": None, "rows": None, "take": None}
        return found.beside([Rival("on the line", why, [mend])] * bool(other), [anchor])

    def below(self, anchor: int) -> Found:
        read, lines = self._read, self._lines
        end = end_of(lines, anchor + 1, read)
        extent, table, passed = self._table(anchor, end)
        kind = f"under '{gist(table.heading)}'" if read.after and table.heading is not lines[anchor] else ""
        self._check_above(anchor, table)
        found = self._pick(table.rows)._replace(kind=kind)
        later = [] if read.occurrence else list(self._tables_after(end - 1 if read.until else table.rows[-1][0]))
        limit = self._next_anchor(table.rows[-1][0], end) if read.occurrence else later[0][0] if later else end
        found = accounted(found, extent, table, end if read.until else limit, read, self._pick)
        if passed:
            why = (
                f"is {found.value:.7g}, but {quoted(lines[passed[0]])} stands above its table, and may be a row. "
                "To read such rows, say where they end with `until`; otherwise let `after` name a line below them"
            )
            found = found.beside([Rival("passed rows", why)], passed)
        if read.occurrence:
            return self._with_other_pages(found, anchor, extent)
        others = [each.rows for _, each in later]
        if self._is_single:
            beside = ((k, self._numbers_beside(k)) for k in self.anchors if k != anchor and self._is_closed(k))
            others += [[row] for row in beside if has_real(row[1])]
        rivals = other_occurrence(found, other_number(found, self._pick, reversed(others)), self._the_first)
        return found.beside(rivals, [k for rows in others for k, _ in rows])

    @property
    def _the_first(self) -> str:
        return f"first of the places with {self._after!r}"

    def _on_the_line(self, anchor: int) -> Found:
        read = self._read
        end = end_of(self._lines, anchor + 1, read)
        others = [k for k in self.anchors if k != anchor and (k < end or self._is_closed(k))]
        if read.take and not read.occurrence:
            within = [anchor, *(k for k in others if k < end)]
            rows = [(k, cells) for k in within if (cells := self._beside(k))]
            return self._of_lines(rows)._replace(left=[k for k, _ in rows])
        found = self._of_lines([(anchor, self._beside(anchor))])

        def at(k: int) -> Found:
            if not (cells := self._beside(k)):
                raise Absent
            return self._of_lines([(k, cells)])

        other = "" if read.occurrence else other_number(found, at, reversed(others))
        return found.beside(other_occurrence(found, other, self._the_first), others)

    def _of_lines(self, rows: Sequence[Row]) -> Found:
        for k, _ in rows:
            if self._listing.failed(k) and not reports_failure(self._after):
                raise Spoilt(f"there is no result in {quoted(self._lines[k])}")
        return self._pick(rows)._replace(kind="on its line")

    def _separator(self, anchor: int) -> str:
        """What stands between the words of `after` and the next thing in its line."""
        rest = self._after[len(self._after.rstrip(" \t=:")) :] + self._lines[anchor].partition(self._after)[2]
        return match[0] if (match := _BETWEEN.match(rest)) else ""

    def _beside(self, anchor: int) -> list[str]:
        """The numbers directly after the text. Raises if one should be there, and is spoilt."""
        line, separator = self._lines[anchor], self._separator(anchor)
        rest = line.partition(self._after)[2].lstrip(" \t=:")[:1000]
        if not rest or not (separator or rest[0] in "+-"):
            return []
        cells = cells_of(rest) if self._read.column and (rest[0] not in "[{" or separator.strip()) else []
        count = next((k for k, part in enumerate(cells) if not is_field(part)), len(cells))
        if count > 1 and any(map(NUMBER.fullmatch, cells[:count])) and ("." in rest or not re.search(r"\d,\d", rest)):
            return cells[:count]
        if leading_number(rest) and (number := NUMBER.match(rest)):
            return [number[0]]
        if self._is_single and (separator.strip() in ("=", ":") or has_real(cells_of(rest)[:1])):
            is_spoilt = bool(NUMBER.match(rest)) or rest.startswith("***")
            is_last = not self._read.column and not row_of(
                next(filter(str.strip, self._lines[anchor + 1 : anchor + 9]), "")
            )
            if is_spoilt or is_last:
                mends = [{"column": 1}] if not self._read.column else []
                raise Spoilt(f"there is not one whole number in {quoted(line)}", *mends)
        return []

    def _numbers_beside(self, anchor: int) -> list[str]:
        try:
            return self._beside(anchor)
        except Spoilt:
            return []

    def _table(self, anchor: int, end: int) -> tuple[Extent, Table, list[int]]:
        """The table below an anchor, and the lines above it that may be the rows of another."""
        numbered, labelled = first_rows(self._lines, anchor + 1, end)
        first = numbered if numbered is not None or not self._read.column else labelled
        if first is None:
            where = f"follows {quoted(self._lines[anchor])}" if self._after else "is there"
            raise Absent(f"no line of numbers {where}", *[{"column": -1}] * (labelled is not None))
        extent, table = self._from(anchor, first, end)
        passed = [k for k, _ in table.strays if k < first and heading_above(self._lines, first, k + 1)]
        if labelled is not None and labelled < first:
            rows = self._from(anchor, labelled, first)[1].rows
            passed += [k for k, cells in rows if has_real(cells) or len(cells) > 2]
        if self._after and self._read.column and not passed:
            passed = [k for k in range(anchor + 1, first) if is_lone_row(self._lines, k, end)]
        return extent, table, passed

    def _from(self, anchor: int, first: int, end: int) -> tuple[Extent, Table]:
        lines, read = self._lines, self._read
        rows = [(first, cells_of(lines[first]))]
        while all(shape_of(rows[0][1])) and rows[-1][0] + 1 < end and (row := row_of(lines[rows[-1][0] + 1])):
            rows.append((rows[-1][0] + 1, row))
        table = Table(heading_above(lines, first, anchor + 1) or (lines[anchor] if self._after else ""), rows)
        extent = Extent(lines, Layout(rows[-1][1]), self._after, bool(read.until))
        if self._after:
            extent.look_above(table, anchor + 1)
        if not self._is_single or read.until:
            return extent, extent.follow(table, end)
        # One number is asked for, so rows beyond a gap are left, even if they go on.
        extent.follow(table, self._next_anchor(first, end))
        count = next((j for j, (k, _) in enumerate(table.rows) if k != first + j), len(table.rows))
        sure = min([len(table.rows), *table.unsure])
        table.rows, table.strays, table.unsure = table.rows[:count], table.strays + table.rows[count:sure], []
        return extent, table

    def _table_lines(self, anchor: int) -> list[int]:
        return [k for k, _ in self._table(anchor, len(self._lines))[1].rows]

    def _check_above(self, anchor: int, table: Table) -> None:
        first = table.rows[0][0]
        for k in range(anchor, first) if self._after else range(max(first - 1, 0), first):
            has_failed = self._after and self._listing.failed(k) and not reports_failure(self._after)
            if has_failed or (k > anchor and is_torn(self._lines[k])):
                raise Unreadable(f"{quoted(self._lines[k])} stands before its table")

    def _pick(self, rows: Sequence[Row]) -> Found:
        read, lines = self._read, self._lines
        first = quoted(lines[rows[0][0]])
        if not read.column and any(len(cells) > 1 for _, cells in rows):
            raise Unreadable(
                f"its table has several columns, as in {first}; {ADVICE}, by adding `column`",
                {"column": max((j for j, is_number in enumerate(shape_of(rows[0][1]), 1) if is_number), default=1)},
            )
        rows = chosen_rows(rows, read, lines)
        widths = {len(cells) for _, cells in rows}
        columns = {width: nth(range(width), read.column or 1, f"columns in {first}", "column") for width in widths}
        if len(widths) > 1:
            raise Unreadable(f"the rows of its table differ in length, from {first} on")
        return taken([cell(lines, row, columns[len(row[1])]) for row in rows], read)

    def _next_anchor(self, line: int, end: int) -> int:
        following = bisect_left(self.anchors, line + 1)
        return min([end, *self.anchors[following : following + 1]])

    def _is_closed(self, anchor: int) -> bool:
        """Whether the text of `until` follows this anchor too, so that it does not tell the two apart."""
        return anchor <= self._last_end

    @cached_property
    def _last_end(self) -> int:
        until = self._read.until or ""
        return next((k for k in reversed(range(len(self._lines))) if until in self._lines[k]), -1)

    def _tables_after(self, line: int) -> Iterator[tuple[int, Table]]:
        """Each further table with its anchor. An anchor inside a table only heads one of its pages."""
        for anchor in self.anchors:
            if anchor > line:
                try:
                    end = end_of(self._lines, anchor + 1, self._read)
                except Unreadable:
                    return
                try:
                    table = self._table(anchor, end)[1]
                except Absent:
                    line = end - 1
                    continue
                line = table.rows[-1][0]
                yield anchor, table

    def _with_other_pages(self, found: Found, anchor: int, extent: Extent) -> Found:
        """`occurrence` counts lines, so it may name a later page of a table."""
        every = list(self._tables_after(-1))
        found = found.beside([], [k for _, each in every for k, _ in each.rows])
        own = next((j for j, (_, each) in enumerate(every) if anchor < each.rows[-1][0]), None)
        if own is None or self._is_single:
            return found
        start, whole = every[own]
        if anchor < whole.rows[0][0]:
            return found.beside(other_pages(found, extent, [each for _, each in every], own, self._pick))
        place = self._read.occurrence or 1
        meant = [every[place - (place > 0)][1].rows] if abs(place) <= len(every) else []
        other = other_number(found, self._pick, [whole.rows, *meant])
        why = (
            f"is {found.value:.7g}, but its `occurrence` names a line in the middle of a table; "
            f"whole tables give {other}. Let `after` name a line that stands once for each table"
        )
        mend = {"occurrence": self.anchors.index(start) + (1 if place > 0 else -len(self.anchors))}
        return found.beside([Rival("middle", why, [mend])] * bool(other))
