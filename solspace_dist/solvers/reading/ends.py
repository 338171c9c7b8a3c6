"""Changes of a `read` that would settle which rows a table has. They are only offered, and never applied."""

from collections.abc import Sequence
from itertools import groupby, islice

from ...study.read import Read
from .listing import phrase_in
from .numbers import cells_of, is_field, is_real
from .selection import Block, Change
from .tables import Table

_LINES_FOR_UNTIL = 40
_GAP = r"[ \t,;|]+"
_NUMBER = r"[-+.\d][^\s,;|]*"
_VALUE = rf"({_NUMBER}|(?i:nan|inf)|\*+)"


def ends_of(table: Table, tables: Sequence[Table], read: Read) -> list[Change]:
    """An `until` below all rows that may belong to one of the tables, and another below those that surely do."""
    last = table.rows[-1]
    if isinstance(last, Block):
        last = last.cell(len(last.values) - 1)
    places = [table.reach, table.listing.below(last.place)]
    # Where each element has several lines, the rows that are sure are only those of the first element.
    if table.gap and _has_values(table.gap[0]):
        places.pop()
    # The text of the anchor itself stands for the end of the section.
    return [{"until": _phrase_below(place, table, tables) or read.after or read.key} for place in places]


def around_strays(table: Table, tables: Sequence[Table], read: Read) -> list[Change]:
    """A `pattern` for each line that has the column, whatever else it holds, and a read that leaves those out."""
    cells = table.first
    ends = ends_of(table, tables, read)
    if table.column.delimiter or read.key or len(table.last) != len(cells):
        return ends
    if read.row and not is_field(cells[0]):
        return [{"after": cells[0], "row": None, "column": None}]
    index = table.column.index % len(cells)
    if all(len(stray.before) == index for stray in table.strays if not stray.flaw):
        runs = groupby(_NUMBER if is_field(cell) else r"\S+" for cell in cells[:index])
        before = "".join(f"(?:{cell}{_GAP}){{{len(list(run))}}}" for cell, run in runs)
        pattern = rf"^[ \t*!>|]*{before}{_VALUE}"
    else:
        after = "".join(rf"{_GAP}\S+" for _ in cells[index + 1 :])
        pattern = rf"{_GAP}{_VALUE}{after}[ \t|]*$"
    return [{"pattern": pattern, "column": None, "until": read.until or ends[0]["until"]}, ends[-1]]


def _phrase_below(place: int, table: Table, tables: Sequence[Table]) -> str:
    """The first words below a place that can serve as `until`, if there are any."""
    text = table.listing.text
    for _, line in islice(table.listing.lines(place, len(text)), _LINES_FOR_UNTIL):
        phrase = phrase_in(line)
        if not phrase or _has_values(line):
            continue
        would_end_early = text.find(phrase, table.column.heading.start, place) >= 0
        may_top_each_page = text.find(phrase, 0, tables[0].column.heading.start) >= 0
        follows_the_last_table = text.find(phrase, tables[-1].rows[0].place) >= 0
        if follows_the_last_table and not would_end_early and not may_top_each_page:
            return phrase
    return ""


def _has_values(line: str) -> bool:
    return sum(map(is_real, cells_of(line))) > 1
