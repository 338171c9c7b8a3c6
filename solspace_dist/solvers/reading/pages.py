"""A quick way through thousands of pages that differ only in their rows and page numbers."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate

from ...study.read import Read
from .blocks import LONGEST_BLOCK
from .selection import Block, Cell
from .tables import Table

_NO_DIGITS = str.maketrans("123456789", "000000000")
_FEWEST_PAGES = 20


def read_sections(sections: Sequence[range], read: Read, table_in: Callable[[range], Table | None]) -> list[Table]:
    """The table of each section that has one. Under `take`, a table absorbs the pages that have just its form."""
    tables = []
    may_join = bool(read.take) and not read.until and len(sections) >= _FEWEST_PAGES
    tried_to = 0  # A stretch of pages that could not be joined is read one by one.
    index = 0
    while index < len(sections):
        section = sections[index]
        table = table_in(section)
        index += 1
        if not table:
            continue
        tables.append(table)
        while may_join and index >= tried_to and not table.later and not table.strays:
            bodies = _bodies(table, section, sections, index)
            tried_to = index + len(bodies)
            if not bodies or not _join(table, bodies):
                break
            index = tried_to
    return tables


def _bodies(table: Table, first: range, sections: Sequence[range], index: int) -> list[range]:
    """The spans of the rows on the pages from `index` on that are like the `first`, as far as they fill a block."""
    text = table.listing.text
    head = text[first.start : table.rows[0].place]
    foot = text[table.bottom : sections[index - 1].stop].translate(_NO_DIGITS)
    # The foot of one section holds the title of the next, so the table must stand under the same one.
    if text[max(first.start - len(foot), 0) : first.start].translate(_NO_DIGITS) != foot:
        return []
    bodies = []
    for k in range(index, len(sections) - 1):
        page = sections[k]
        body = range(page.start + len(head), page.stop - len(foot))
        has_the_head = bool(body) and text.startswith(head, page.start)
        has_the_foot = text[body.stop - 1 : page.stop].translate(_NO_DIGITS) == "\n" + foot
        if not (has_the_head and has_the_foot) or body.stop - sections[index].start > LONGEST_BLOCK:
            break
        bodies.append(body)
    return bodies


def _join(table: Table, bodies: list[range]) -> bool:
    """Adds these rows to the table, if all of them have its shape."""
    text = table.listing.text
    values = table.parser.whole_block("".join([text[body.start : body.stop] for body in bodies]))
    if values is None:
        return False

    def cell(index: int) -> Cell:
        firsts = [0, *accumulate(text.count("\n", body.start, body.stop) for body in bodies)]
        page = bisect_right(firsts, index) - 1
        return table.cell_in(bodies[page], index - firsts[page])

    table.rows.append(Block(values, bodies[0].start, cell))
    table.last = table.column.split(table.listing.line(bodies[-1].stop - 1))
    table.bottom = bodies[-1].stop
    table.reach = table.bottom
    return True
