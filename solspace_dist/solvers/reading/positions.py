"""Reading by `after`, `row` and `column`: the numbers on a line with some text, or the table below it."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile

from ...study.read import Read
from .accounting import LEFT_ROWS, accounted, earlier_pages, other_number, other_occurrence
from .choosing import chosen_rows, end_of, nth, taken
from .extent import Table
from .found import ADVICE, Absent, Found, Rival, Spoilt, Unreadable, quoted
from .listing import Listing
from .numbers import NUMBER, cells_of, has_number, has_real, is_field, leading_number, row_of
from .tables import Row, cell, is_heading, is_torn, labels_of, shape_of
from .wording import PAGE, gist, is_aside, reports_failure

_LONGEST_BREAK = 12  # lines
_CUT_OFF = re.compile(r"[-+]?\d*+\.\d")


def by_position(listing: Listing, read: Read) -> Found:
    reader = _Reader(listing, read)
    if not read.after:
        return reader.in_table(-1, end_of(listing.lines, 0, read))
    if not reader.anchors:
        raise listing.lacks(f"no line has {read.after!r}", "after", read.after)
    anchor = nth(reader.anchors, read.occurrence or 1, f"lines with {read.after!r}", "occurrence")
    found = reader.at(anchor, end_of(listing.lines, anchor + 1, read))
    if read.occurrence:
        return found.beside([], reader.anchors)
    # Of the later lines with the text, `until` rules out those that its own text does not follow.
    last = max(k for k, line in enumerate(listing.lines) if (read.until or "") in line)
    ends = [*reader.anchors[1:], len(listing.lines)]
    later = [span for span in zip(reader.anchors, ends, strict=True) if anchor < span[0] <= last]
    later = [span for span in later if span[0] not in found.reach]
    other = other_number(found, lambda span: reader.at(*span, is_rival=True), reversed(later))
    is_told = any(rival.topic == LEFT_ROWS for rival in found.rivals)
    rivals = [] if is_told else other_occurrence(found, other, f"first of the places with {read.after!r}")
    return found.beside(rivals, [k for k, _ in later])


class _Reader:
    """An anchor is a line with the text of `after`, or -1 for the top of the text."""

    def __init__(self, listing: Listing, read: Read) -> None:
        self._listing, self._lines, self._read = listing, listing.lines, read
        self._after = read.after or ""
        self.anchors = [k for k, line in enumerate(self._lines) if self._after in line] if read.after else []

    def at(self, anchor: int, end: int, is_rival: bool = False) -> Found:
        """A number directly after the text comes first, unless the `read` asks for what only the table has."""
        read, (sign, beside) = self._read, self._beside(anchor)

        def below() -> Found:
            return self._pick(self._table(anchor, end).rows) if is_rival else self.in_table(anchor, end)

        if not (beside and abs(read.column or 1) <= len(beside) and abs(read.row or 1) == 1):
            return below()
        is_value = bool(sign) or has_real(beside)  # as against the 2 of "load case 2"
        if is_value and read.is_single:
            return self._on_the_line(anchor, end)
        own_end = min([end, *self.anchors[bisect_left(self.anchors, anchor + 1) :][:1]])
        try:
            rows = [k for k, _ in self._table(anchor, end).rows]
        except Absent:
            rows = []
        if not read.is_single and len(rows) > 1 and rows[0] < own_end and (rows[1] == rows[0] + 1 or not is_value):
            found = below()
            other = other_number(found, self._pick, [[(anchor, beside)]] * (is_value and not read.until))
        else:
            found = self._on_the_line(anchor, end)
            cells = ((k, cells_of(self._lines[k])) for k in range(anchor + 1, own_end) if not is_value)
            others = ([row] for row in cells if sum(shape_of(row[1])) > read.is_single or row[0] in rows)
            other = other_number(found, self._pick, others, must_fit=bool(read.rows))
        why = (
            f"is {found.value:.7g}, but its line and the table below both have numbers, and the other gives {other}. "
            "For the line, give a `pattern`; for the table, let `after` include the number or name a later line"
        )
        return found.beside([Rival("on the line", why)] * bool(other))

    def in_table(self, anchor: int, end: int) -> Found:
        read, lines = self._read, self._lines
        table = self._table(anchor, end)
        first = table.rows[0][0]
        for k in range(anchor, first) if read.after else range(max(first - 1, 0), first):
            if (read.after and self._has_failed(k)) or (k > anchor and is_torn(lines[k])):
                raise Unreadable(f"{quoted(lines[k])} stands before its table")
        heading = next(filter(is_heading, reversed(lines[anchor + 1 : first])), "") if read.after else ""
        found = accounted([table], read, self._pick)._replace(reach=range(first, table.rows[-1][0]))
        found = found._replace(kind=heading and f"under '{gist(heading)}'").beside(*self._passed(found, anchor, first))
        if read.occurrence and not read.is_single and (place := self.anchors.index(anchor)):
            with suppress(Absent):
                above = self._table(self.anchors[place - 1], first + 1, is_bounded=False)
                if above.rows[0][0] < anchor:
                    mend = {"occurrence": read.occurrence - 1}
                    return found.beside(earlier_pages(found, above, table.rows, self._pick, mend))
        return found

    def _on_the_line(self, anchor: int, end: int) -> Found:
        """`take` is over all such lines."""
        over_all = self._read.take and not self._read.occurrence
        anchors = self.anchors[bisect_left(self.anchors, anchor) : bisect_left(self.anchors, end)]
        rows = [(k, cells) for k in (anchors if over_all else [anchor]) if (cells := self._beside(k)[1])]
        for k in (k for k, _ in rows if self._has_failed(k)):
            raise Spoilt(f"there is no result in {quoted(self._lines[k])}")
        lines = [k for k, _ in rows]
        return self._pick(rows)._replace(kind="on its line", left=lines, reach=range(anchor, lines[-1] + 1))

    def _beside(self, anchor: int) -> tuple[str, list[str]]:
        """The `=` or `:` after the text, and the numbers directly after that. Raises if one is spoilt."""
        line, column = self._lines[anchor], self._read.column
        tail = self._after[len(self._after.rstrip(" \t=:")) :] + line.partition(self._after)[2][:1000]
        rest = tail.lstrip(" \t=:")
        sign = tail[: len(tail) - len(rest)].strip()
        if not rest or (rest == tail and rest[0] not in "+-"):
            return sign, []
        cells = list(takewhile(is_field, cells_of(rest))) if column and (sign or rest[0] not in "[{") else []
        if len(cells) > 1 and has_number(cells) and ("." in rest or not re.search(r"\d,\d", rest)):
            return sign, cells
        if (number := NUMBER.match(rest)) and leading_number(rest):
            return sign, [number[0]]
        if self._read.is_single and (sign in ("=", ":") or has_real(cells_of(rest)[:1])):
            below = next(filter(str.strip, self._lines[anchor + 1 : anchor + 9]), "")
            if number or rest.startswith("***") or not (column or row_of(below)):
                raise Spoilt(f"there is not one whole number in {quoted(line)}", *[{"column": 1}] * (not column))
        return sign, []

    def _table(self, anchor: int, end: int, is_bounded: bool = True) -> Table:
        """The first whose rows begin with a number, or else the first whose rows begin with a word."""
        lines, read, worded = self._lines, self._read, None
        for first in range(anchor + 1, end):
            if self._begins_a_table(first, cells := cells_of(lines[first])):
                if is_field(cells[0]):
                    break
                worded = first if worded is None else worded
        else:
            if worded is None or not read.column:
                where = f"follows {quoted(lines[anchor])}" if read.after else "is there"
                raise Absent(f"no line of numbers {where}", *[{"column": -1}] * (worded is not None))
            first = worded
        rows = [(first, cells_of(lines[first]))]
        while all(shape_of(rows[0][1])) and (k := rows[-1][0] + 1) < end and (row := row_of(lines[k])):
            rows.append((k, row))
        shape = shape_of(rows[-1][1])

        def row_in(line: str) -> list[str] | None:
            cells = cells_of(line)
            fits = len(cells) == len(shape) and shape_of(cells) == shape
            return cells if fits and (len(cells) > 1 or row_of(cells[0])) else None

        table = Table(lines, anchor, self._after, rows, row_in, end)
        return table.follow(not read.is_single, is_bounded and bool(read.until))

    def _begins_a_table(self, k: int, cells: list[str]) -> bool:
        """Messages hold numbers too, so a line with words does only if most are numbers or the next is like it."""
        shape = shape_of(cells)
        if all(shape):
            return bool(row_of(" ".join(cells)))
        is_text = _is_remark(self._lines[k]) or (self._after and self._after in self._lines[k])
        if is_text or sum(shape) <= shape[0] or any(map(_CUT_OFF.match, labels_of(cells))):
            return False
        is_mostly_numbers = 2 * sum(shape) > len(shape)
        if has_real(cells) and (is_mostly_numbers or (shape[-1] and not shape[0])):
            return True
        below = map(cells_of, self._lines[k + 1 : k + 1 + (_LONGEST_BREAK if is_mostly_numbers and shape[0] else 1)])
        alike = [other for other in below if shape_of(other) == shape]
        return bool(alike) and (has_real(cells) or not (has_real(alike[0]) or cells[0] == "0"))

    def _passed(self, found: Found, anchor: int, first: int) -> tuple[list[Rival], list[int]]:
        """The lines above its table that have a number in its column, and may be the rows that were meant."""
        lines, column = self._lines, self._read.column or 0
        above = {k: cells_of(lines[k]) for k in range(anchor + 1, first) if not _is_remark(lines[k])}
        fitting = {k: c for k, c in above.items() if 0 < abs(column) <= len(c) and is_field(c[column - (column > 0)])}
        shapes = Counter(map(shape_of, [*fitting.values(), cells_of(lines[first])]))
        passed = [k for k, cells in fitting.items() if has_real(cells) or len(cells) > 2 or shapes[shape_of(cells)] > 1]
        if not (passed and self._after):
            return [], []
        why = (
            f"is {found.value:.7g}, but {quoted(lines[passed[0]])} stands above its table, and may be a row. "
            "To read such rows, say where they end with `until`; otherwise let `after` name a line below them"
        )
        return [Rival("passed rows", why)], passed

    def _has_failed(self, k: int) -> bool:
        return self._listing.failed(k) and not reports_failure(self._after)

    def _pick(self, rows: Sequence[Row]) -> Found:
        read, lines = self._read, self._lines
        first = quoted(lines[rows[0][0]])
        if not read.column and any(len(cells) > 1 for _, cells in rows):
            raise Unreadable(
                f"its table has several columns, as in {first}; {ADVICE}, by adding `column`",
                {"column": max((j for j, is_number in enumerate(shape_of(rows[0][1]), 1) if is_number), default=1)},
            )
        rows = chosen_rows(rows, read, lines)
        column = nth(range(len(rows[0][1])), read.column or 1, f"columns in {first}", "column")
        if any(len(cells) != len(rows[0][1]) for _, cells in rows):
            raise Unreadable(f"the rows of its table differ in length, from {first} on")
        return taken([cell(lines, row, column) for row in rows], read)


def _is_remark(line: str) -> bool:
    return line.startswith("#") or "=" in line or is_aside(line) or bool(PAGE.search(line))
