"""A quick way through thousands of pages that differ only in their rows and page numbers."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

from ...study.read import Read
from .blocks import LONGEST_BLOCK
from .selection import Block, Cell
from .tables import Table

_NO_DIGITS = str.maketrans("123456789", "000000000")
_FEWEST_PAGES = 20


class Pages:
    """Of the sections that `take` covers, a table adds to itself those that follow it and have just its form."""

    def __init__(self, sections: Sequence[range], read: Read) -> None:
        self._sections = sections
        # The sections before this one are read one by one.
        self._tried_to = 0 if read.take and not read.until and len(sections) >= _FEWEST_PAGES else len(sections)

    def join(self, table: Table, index: int) -> int:
        """`table` is that of the section at `index`. Returns the index of the next section that is left to read."""
        text, section = table.listing.text, self._sections[index]
        index += 1
        if index < self._tried_to or table.later or table.strays:
            return index
        head = text[section.start : table.rows[0].place]
        foot = text[table.bottom : section.stop].translate(_NO_DIGITS)
        # The foot of one section holds the title of the next, so the table must stand under the same one.
        if text[max(section.start - len(foot), 0) : section.start].translate(_NO_DIGITS) != foot:
            return index
        while bodies := self._bodies(text, index, head, foot):
            self._tried_to = index + len(bodies)
            if not self._add(table, bodies):
                break
            index += len(bodies)
        return index

    def _bodies(self, text: str, index: int, head: str, foot: str) -> list[range]:
        """The places of the rows on the pages from this one on, as far as they fill a block."""
        bodies: list[range] = []
        for k in range(index, len(self._sections) - 1):
            section = self._sections[k]
            body = range(section.start + len(head), section.stop - len(foot))
            if not body or not text.startswith(head, section.start) or text[body.stop - 1] != "\n":
                break
            is_full = body.stop - self._sections[index].start > LONGEST_BLOCK
            if is_full or text[body.stop : section.stop].translate(_NO_DIGITS) != foot:
                break
            bodies.append(body)
        return bodies

    def _add(self, table: Table, bodies: list[range]) -> bool:
        text = table.listing.text
        rows = "".join(text[body.start : body.stop] for body in bodies)
        lines = table.parser.leading_rows(rows)
        values = table.parser.column_of(lines) if sum(map(len, lines)) + len(lines) == len(rows) else None
        if values is None:
            return False

        def cell(index: int) -> Cell:
            firsts = [0, *accumulate(text.count("\n", body.start, body.stop) for body in bodies)]
            page = bisect_right(firsts, index) - 1
            return table.cell_in(bodies[page], index - firsts[page])

        table.rows.append(Block(values, bodies[0].start, cell))
        table.last = table.column.split(table.listing.line(bodies[-1].stop - 1))
        table.bottom = table.reach = bodies[-1].stop
        return True
