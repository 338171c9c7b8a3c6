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
    """A read that takes the lines that are almost rows, and one that leaves them out."""
    ends = ends_of(table, tables, read)
    if table.column.delimiter or read.key or len(table.last) != len(table.first):
        return ends
    if read.row and not is_field(table.first[0]):
        return [{"after": table.first[0], "row": None, "column": None}]
    return [rows_like(table) | {"until": read.until or ends[0]["until"]}, ends[-1]]


def rows_like(table: Table) -> Change:
    """A `pattern` for each line that has the table's column, whatever else it holds."""
    cells = table.first
    index = table.column.index % len(cells)
    if all(len(stray.before) == index for stray in table.strays if not stray.flaw):
        runs = groupby(_NUMBER if is_field(cell) else r"\S+" for cell in cells[:index])
        before = "".join(f"(?:{cell}{_GAP}){{{len(list(run))}}}" for cell, run in runs)
        return {"pattern": rf"^[ \t*!>|]*{before}{_VALUE}", "column": None}
    after = "".join(rf"{_GAP}\S+" for _ in cells[index + 1 :])
    return {"pattern": rf"{_GAP}{_VALUE}{after}[ \t|]*$", "column": None}


def _phrase_below(place: int, table: Table, tables: Sequence[Table]) -> str:
    """The first words below a place that can serve as `until`, if there are any."""
    text = table.listing.text
    for _, line in islice(table.listing.lines(place, len(text)), _LINES_FOR_UNTIL):
        phrase = phrase_in(line)
        if not phrase or _has_values(line):
            continue
        if phrase in table.listing.line(table.column.heading.start):  # Only its number tells `CASE 2` from `CASE 1`.
            phrase = line[line.index(phrase) :].strip()
        would_end_early = text.find(phrase, table.column.heading.start, place) >= 0
        may_top_each_page = text.find(phrase, 0, tables[0].column.heading.start) >= 0
        follows_the_last_table = text.find(phrase, tables[-1].rows[0].place) >= 0
        if follows_the_last_table and not would_end_early and not may_top_each_page:
            return phrase
    return ""


def _has_values(line: str) -> bool:
    return sum(map(is_real, cells_of(line))) > 1
