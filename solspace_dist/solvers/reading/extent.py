"""How far a table reaches: across page breaks, messages and blank lines, until its first column starts again."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from .numbers import NUMBER, cells_of, has_real, is_field, row_of
from .tables import Row, Table, heading_above, index_of, is_heading, is_torn, labels_of, shape_of
from .wording import PAGE, gist, has_words, is_aside

_NUMBERS = re.compile(rf"(?<![\w.]){NUMBER.pattern}(?![\w.])", re.IGNORECASE | re.ASCII)
_DIGIT = re.compile(r"\d")
_SORTED_BY_DESIGN = 5  # rows; fewer may rise by chance
_FAR = 10  # steps of the first column, beyond which a message may be a heading
_TITLE = 8  # lines above a table that each page may repeat


@dataclass
class Layout:
    """Tells the rows of one table from other lines, by the shape of its first row."""

    model: list[str]
    _labels: set[tuple[str, ...]] = field(default_factory=set, init=False)  # the words of the rows so far

    @cached_property
    def shape(self) -> tuple[bool, ...]:
        return shape_of(self.model)

    def cells(self, line: str) -> list[str]:
        return cells_of(line)

    def row(self, line: str, rows: Sequence[Row]) -> list[str] | None:
        """The cells of a line, if it has the shape of these rows."""
        cells = self.cells(line)
        if len(cells) != len(self.model) or shape_of(cells) != self.shape:
            return None
        if all(self.shape):
            return cells if len(cells) > 1 or row_of(cells[0]) else None
        self._labels.add(labels_of(self.model))
        is_new = labels_of(cells) not in self._labels
        if is_new and (is_aside(line) or PAGE.search(line.strip()) or not self._may_have_new_words(cells, rows)):
            return None
        self._labels.add(labels_of(cells))
        return cells

    def is_torn(self, line: str) -> bool:
        return is_torn(line) and "." in line and not row_of(" ".join(cells_of(line))) and not PAGE.search(line)

    def _may_have_new_words(self, cells: list[str], rows: Sequence[Row]) -> bool:
        """A heading such as `0 SUBCASE 1` or a total may have the shape of a row."""
        if self.shape[0]:
            return has_real(cells) or index_of(cells) >= index_of(rows[-1][1])
        is_one_label = len(rows) > 1 and len(self._labels) == 1
        return not is_one_label and (has_real(cells) or not has_real(self.model))


@dataclass(frozen=True)
class Extent:
    lines: Sequence[str]
    layout: Layout
    title: str = ""  # text that stands above the table, and perhaps on each of its pages
    is_bounded: bool = False  # the user has said where it ends, so every row until then belongs to it

    def follow(self, table: Table, end: int) -> Table:
        """Adds to the first rows of a table those that belong to it, up to the line `end`."""
        rows, index = table.rows, _Index(table.rows)
        for k in range(rows[-1][0] + 1, end):
            if (cells := self.layout.row(self.lines[k], rows)) is None:
                continue
            if gap := range(rows[-1][0] + 1, k):
                if not (self.is_bounded or self._continues(table, index, gap, cells)):
                    end = k
                    break
                self._account_for(table, gap, index_of(cells))
                if not (self.is_bounded or self._is_surely_a_break(table, index, gap, cells)):
                    table.unsure.append(len(rows))
            rows.append((k, cells))
        table.stop = end
        self._account_for(table, range(rows[-1][0] + 1, end), None)
        return table

    def later(self, table: Table, end: int) -> Iterator[Table]:
        """The other tables of its shape, up to the line `end`."""
        while (k := table.stop) < end:
            heading = heading_above(self.lines, k, table.rows[-1][0] + 1) or table.heading
            table = self.follow(Table(heading, [(k, self.layout.cells(self.lines[k]))]), end)
            yield table

    def look_above(self, table: Table, top: int) -> None:
        """Notes the lines from `top` on that were passed for headings, and may be its first rows."""
        first = table.rows[0][0]
        for k in range(top, first):
            cells = self.layout.cells(self.lines[k].lstrip(" *!>"))
            is_near = not all(self.layout.shape) and (k == first - 1 or len(self.layout.shape) > 2)
            if (stray := self._flagged(cells, is_near)) and not is_aside(self.lines[k]):
                table.strays += [(k, stray)] * (is_near or len(cells) > 1 or has_real(stray))

    def is_next_page(self, table: Table, other: Table) -> bool:
        """Whether `other` looks like more of a table that is not sorted."""
        gap = self.lines[table.rows[-1][0] + 1 : other.rows[0][0]]
        return any(map(PAGE.search, gap)) and not starts_again(table, other)

    def _continues(self, table: Table, index: "_Index", gap: range, cells: list[str]) -> bool:
        index.update()
        first, lines = index_of(cells), [self.lines[k] for k in gap]
        # A lone column holds the values themselves, which may rise by chance.
        has_index = sum(self.layout.shape) > 1
        is_named = not self.layout.shape[0] and len(index.names | {cells[0]}) > 1
        if is_named and not (has_index and index.is_whole and index.is_sorted and first > index.highest):
            return cells[0] not in index.names and not self._foreign(table, gap)
        if not any(map(has_words, lines)) and first >= index.last:
            return True
        if any("\f" in line for line in lines) and heading_above(self.lines, gap.stop, gap.start) == table.heading:
            return first not in index.seen  # a new page of a table that need not be sorted
        if not first > index.highest:
            return False
        if self._last_title(gap) is None:
            return has_index or not self._foreign(table, gap)
        return has_index and (index.counts(first) or (index.is_sorted and len(table.rows) > 1))

    def _is_surely_a_break(self, table: Table, index: "_Index", gap: range, cells: list[str]) -> bool:
        """Otherwise the gap may hold the heading of another quantity, for nodes that happen to have higher numbers."""
        title, first = self._last_title(gap), index_of(cells)
        if title is not None and not index.counts(first) and not index.names and sum(self.layout.shape) > 1:
            return any(PAGE.search(self.lines[k]) for k in gap)
        foreign = self._foreign(table, range(gap.start if title is None else title + 1, gap.stop))
        if not foreign:
            return True
        is_set_off = not all(self.lines[k].strip() for k in gap)
        is_near = index.is_sorted and index.steps_to(first) <= (1.001 if is_set_off else _FAR)
        return is_near and not any(self._is_like_the_title(table, line) for line in foreign)

    def _last_title(self, gap: range) -> int | None:
        return max((k for k in gap if self.title and self.title in self.lines[k]), default=None)

    def _is_like_the_title(self, table: Table, line: str) -> bool:
        """As `ELEMENT FORCES` is like `ELEMENT STRESSES`."""
        title = self._last_title(range(max(table.rows[0][0] - _TITLE, 0), table.rows[0][0]))
        own, words = set(gist(line).split()), set() if title is None else set(gist(self.lines[title]).split())
        return 2 * len(own & words) >= max(len(own), len(words))

    def _foreign(self, table: Table, gap: range) -> list[str]:
        """Its lines of words that are neither a message nor a part of each page."""
        first, title = table.rows[0][0], set[str]()
        for line in reversed(self.lines[max(first - _TITLE, 0) : first]):
            if row_of(line):
                break
            title.add(" ".join(line.split()))
        lines = (self.lines[k] for k in gap)
        return [line for line in lines if is_heading(line) and " ".join(line.split()) not in title and gist(line)]

    def _account_for(self, table: Table, gap: range, following: float | None) -> None:
        """Notes the lines of a gap that may be rows. `following` is the index after it, unless the table is over."""
        last, is_near = index_of(table.rows[-1][1]), True
        for k in gap:
            line = self.lines[k]
            is_adjacent = k == gap.start or (following is not None and k == gap.stop - 1)
            if is_adjacent and self.layout.is_torn(line):
                table.torn = line
            if not _DIGIT.search(line):
                is_near &= following is not None or self.is_bounded or not is_heading(line)
                continue
            if is_aside(line) or PAGE.search(line):
                continue
            cells = self.layout.cells(line.lstrip(" *!>"))
            if index_of(cells) == 0 < last and labels_of(cells) and not has_real(cells):
                continue  # Fortran begins a heading with 0, to skip a line
            is_next = index_of(cells) == last + 1
            if stray := self._flagged(cells, is_near) or ((is_near or is_next) and self._odd(cells, last, following)):
                table.strays.append((k, stray))
                last = index_of(stray) if is_next else last
            elif following is None and not self.is_bounded:
                if not is_near and all(shape_of(cells)):
                    return  # another table
                is_near = False

    def _flagged(self, cells: list[str], is_near: bool) -> list[str] | None:
        """A row with a mark before it, or a remark after it."""
        shape, labels = self.layout.shape, labels_of(self.layout.model)
        row = cells_of(" ".join(cells))
        own, rest = row[: len(shape)], row[len(shape) :]
        is_like = has_real(own) == has_real(self.layout.model) or is_near
        is_telling = is_near or sum(shape) > 1 or bool(labels)
        return own if shape_of(own) == shape and is_like and is_telling and not any(shape_of(rest[:1])) else None

    def _odd(self, cells: list[str], last: float, following: float | None) -> list[str] | None:
        """A row of another width, or one with other words among its numbers."""
        shape, own = self.layout.shape, shape_of(cells)
        if all(own):
            return cells if len(cells) > 1 or len(shape) == 1 else None
        numbers, count = _NUMBERS.findall(" ".join(cells)[:2000]), sum(shape)
        first = index_of(numbers)
        is_in_order = count > 1 and (first == last + 1 if following is None else last < first < following)
        if len(cells) == len(shape) and (own[1:] == shape[1:] or (is_in_order and own[0])) and any(own):
            return cells if has_real(cells) or is_in_order or not shape[0] else None
        has_other_words = not all(shape) and own[0] == shape[0] and own[-1] == shape[-1] and len(numbers) == count
        if len(numbers) < count or not (is_in_order or has_other_words):
            return None
        filling = iter(numbers)
        return [next(filling) if is_number else "" for is_number in shape]


def starts_again(table: Table, other: Table) -> bool:
    """Whether `other` begins with a node, a time or a name that the table has had."""

    def key(cells: list[str]) -> object:
        is_numbered = is_field(cells[0]) or (len(table.rows) > 1 and table.rows[0][1][0] == table.rows[1][1][0])
        return index_of(cells) if is_numbered else cells[0]

    return table.width > 1 and key(other.rows[0][1]) in (key(cells) for _, cells in table.rows)


class _Index:
    """The first column of a table, as far as it has been followed."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._rows, self._known = rows, 0
        self.seen: set[float] = set()
        self.names: set[str] = set()
        self.last = self.highest = -math.inf
        self._step = 0.0  # the longest so far
        self.is_whole = self.is_sorted = True

    def counts(self, following: float) -> bool:
        """Whether with this it looks like numbers of nodes or like times, and not like results."""
        is_regular = self._known >= _SORTED_BY_DESIGN or math.isclose(self.steps_to(following), 1, rel_tol=1e-3)
        return self.is_whole or (self.is_sorted and is_regular)

    def steps_to(self, following: float) -> float:
        """In units of its longest step."""
        return (following - self.last) / (self._step or (1.0 if self.is_whole else abs(self.last) or 1.0))

    def update(self) -> None:
        new = [cells for _, cells in self._rows[self._known :]]
        values = list(map(index_of, new))
        steps = [b - a for a, b in pairwise([self.last] * bool(self._known) + values)]
        self.is_whole &= not has_real([next(filter(is_field, cells), "") for cells in new])
        self.is_sorted &= all(step >= 0 for step in steps)
        self._step = max([self._step, *steps])
        self.seen.update(values)
        self.names.update(cells[0] for cells in new if not is_field(cells[0]))
        self.last, self.highest, self._known = [self.last, *values][-1], max([self.highest, *values]), len(self._rows)
