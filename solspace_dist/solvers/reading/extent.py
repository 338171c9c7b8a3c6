"""How far a table reaches: across any text, for as long as its first column rises.

Nothing here has to be right about a gap. Rows that are joined in doubt and rows that are left are both noted,
so that `accounting` can tell whether the number depends on them.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from .numbers import cells_of, has_number, has_real
from .tables import Row, index_of, labels_of, shape_of
from .wording import PAGE, is_aside

_TEXT = re.compile(r"[^\W_]")


class Gap(NamedTuple):
    """The lines between two rows."""

    is_blank: bool = False
    is_page_break: bool = False
    has_form_feed: bool = False
    repeats_heading: bool = False
    other_text: Sequence[int] = ()  # neither a message nor the top of a page, so perhaps the heading of another table


class Block(NamedTuple):
    """Rows in adjacent lines."""

    gap: Gap  # above it
    rows: list[Row]


@dataclass
class Table:
    lines: Sequence[str]
    top: int  # the line of its title, or -1
    title: str  # text that each of its pages may repeat
    rows: list[Row]  # at first, those with which it begins
    row_in: Callable[[str], list[str] | None]  # the cells of a line that has the shape of a row
    end: int  # the line at which the search ends
    unsure: list[int] = field(default_factory=list)  # the lines of rows that may belong to something else
    amid: list[int] = field(default_factory=list)  # the other text among its rows
    left: list[Block] = field(default_factory=list)  # later rows of its shape

    def follow(self, joins: bool, is_bounded: bool) -> "Table":
        """Adds the later rows that belong to it. All do if it `is_bounded` by the user."""
        blocks = self._blocks()
        self.rows = next(blocks).rows
        highest, is_sure = max(index_of(cells) for _, cells in self.rows), True
        for gap, rows in blocks:
            index = index_of(rows[0][1])
            if self.left or not (is_bounded or (joins and self._goes_on(gap, index, highest))):
                self.left.append(Block(gap, rows))
                continue
            is_sure &= is_bounded or self._surely_goes_on(gap, index)
            self.unsure += [k for k, _ in rows if not is_sure]
            self.amid += gap.other_text
            self.rows += rows
            highest = max(highest, *(index_of(cells) for _, cells in rows))
        self.unsure = sorted(k for k in self.unsure if k <= self.rows[-1][0])
        return self

    @property
    def left_rows(self) -> list[Row]:
        return [row for block in self.left for row in block.rows]

    def is_message(self, line: str) -> bool:
        """Or a line that numbers the pages, unless such lines hold the titles."""
        return is_aside(line) or bool(PAGE.search(line) and not (self.top >= 0 and PAGE.search(self.lines[self.top])))

    def _goes_on(self, gap: Gap, index: float, highest: float) -> bool:
        if gap.has_form_feed and (gap.repeats_heading or not gap.other_text):
            return index != index_of(self.rows[0][1])  # pages need not be sorted
        rises = index > highest or (gap.is_blank and index == index_of(self.rows[-1][1]))
        return rises and (self._has_index or not gap.other_text)

    def _surely_goes_on(self, gap: Gap, index: float) -> bool:
        *earlier, last = (index_of(cells) for _, cells in self.rows[-2:])
        if gap.other_text or index < last or not self._has_index:
            return False
        # A heading that comes again may begin another load case, with a first column that rises by chance.
        counts_on = math.isclose(index - last, last - earlier[0] if earlier else 1, rel_tol=1e-4)
        return gap.is_page_break or not gap.repeats_heading or counts_on

    @cached_property
    def _has_index(self) -> bool:
        """A lone column of numbers holds the values themselves."""
        return sum(shape_of(self.rows[0][1])) > 1

    @cached_property
    def _heading(self) -> set[str]:
        return {" ".join(line.split()) for line in self.lines[max(self.top, 0) : self.rows[0][0]]}

    def _blocks(self) -> Iterator[Block]:
        block, labels = Block(Gap(), list(self.rows)), {labels_of(cells) for _, cells in self.rows}
        model = self.rows[-1][1]
        for k in range(block.rows[-1][0] + 1, self.end):
            if (cells := self.row_in(self.lines[k])) is None:
                continue
            above, last = block.rows[-1]
            if (own := labels_of(cells)) not in labels:
                # Text may have the shape of a row, as `0 SUBCASE 1` has that of `7 G 2.5`.
                if self.is_message(self.lines[k]) or not (has_real(cells) or (cells[0] != "0" and has_number(cells))):
                    continue
                has_id, had_id = shape_of([cells[0], model[0]])
                rises = self._has_index and index_of(cells) >= index_of(last)
                if has_id == had_id and (has_real(cells) or rises or not (has_id or has_real(model))):
                    labels.add(own)
                else:
                    self.unsure.append(k)
            if k > above + 1:
                yield block
                block = Block(self._gap(range(above + 1, k)), [])
            block.rows.append((k, cells))
        yield block

    def _gap(self, gap: range) -> Gap:
        texts = {k: " ".join(self.lines[k].split()) for k in gap if _TEXT.search(self.lines[k])}
        feeds = [k for k in gap if "\f" in self.lines[k]]
        pages = feeds + [k for k in texts if PAGE.search(texts[k])]
        titles = [k for k in texts if self.title and self.title in self.lines[k]]
        repeated = {*titles, *(k for k in texts if texts[k] in self._heading and not self.is_message(texts[k]))}
        top_of_page = range(max(pages), titles[-1]) if pages and titles else range(0)
        other = [k for k in texts if not (k in repeated or k in top_of_page or self.is_message(texts[k]))]
        return Gap(not texts, bool(pages), bool(feeds), bool(repeated), other)

    def strays(self, end: int) -> Iterator[Row]:
        """The lines up to `end` that are almost rows. The cells of one that does not fit at all are no numbers."""
        model, last = self.rows[-1][1], self.rows[-1][0]
        shape = shape_of(model)
        numbers = [j for j, is_number in enumerate(shape, 1) if is_number] or [len(shape)]
        rows = {k for k, _ in self.rows + self.left_rows}
        near = {*self.amid, last + 1}
        for k in range(self.top + 1, end):
            line = self.lines[k]
            if k in rows or not _TEXT.search(line):
                continue
            cells = cells_of(line.lstrip(" *!>"))
            own, count = shape_of(cells), numbers[-1]
            if own[: numbers[0]] != shape[: numbers[0]] or self.is_message(line):
                continue
            is_marked = own[:count] == shape[:count] and not any(own[count : count + 1])
            if is_marked and (k in near or has_real(cells[:count]) == has_real(model)):
                yield k, cells[:count] + model[count:]
            elif k in near:
                yield k, ["?"] * len(model)
