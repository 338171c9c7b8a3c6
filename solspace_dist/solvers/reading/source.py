"""Where an output's number stood, for `try` to show and for designs to be compared."""

import json
from collections.abc import Sequence
from itertools import dropwhile, islice, takewhile
from typing import NamedTuple, Self

from .listing import Listing, quoted, wording_of
from .numbers import NUMBER
from .selection import Cell, Selection, count_of

_HEADING_LINES = 4
_LINES_TO_A_HEADER = 5000
_WIDEST = 200
_LONGEST_HEADING = 20_000


class Source(NamedTuple):
    """Where an output was read. It travels with an outcome as one string.

    Attributes:
        read: The `read` as TOML, or nothing if the study gives none.
        shown: The file, the line's number and its text.
        kind: The unit and the words above the table, which must be the same for all designs.
        excerpt: The heading, and the line with a mark under the number.
        rule: The rule that found the number, if there is no `read`.
    """

    read: str
    shown: str
    kind: str = ""
    excerpt: Sequence[str] = ()
    rule: str = ""

    def packed(self) -> str:
        return json.dumps(self)

    @classmethod
    def unpacked(cls, text: str) -> Self:
        return cls(*json.loads(text))


def source_of(listing: Listing, file: str, read: str, selection: Selection, cell: Cell) -> Source:
    line = listing.line(cell.place)
    number = listing.line_number(cell.place)
    heading = list(listing.lines(cell.heading.start, min(cell.heading.stop, cell.heading.start + _LONGEST_HEADING)))
    heading = heading[:1] + heading[1:][-_HEADING_LINES:]
    above = heading or _header_above(listing, cell)
    excerpt = [_numbered(number - listing.text.count("\n", place, cell.place), text) for place, text in above]
    offset = _offset_of(listing, cell)
    if offset < 0:
        excerpt.append(_numbered(number, cell.word))
    else:
        # A long row is shown from shortly before the number.
        shift = max(offset + len(cell.word) - _WIDEST, 0)
        before = _numbered(number, line[shift:offset] + "^")
        excerpt += [_numbered(number, line[shift:]), " " * (len(before) - 1) + "^" * len(cell.word)]
    taken = len(selection.window)
    total = count_of(selection.parts)
    if taken > 1:
        first, last = (listing.line_number(selection.cell(index).place) for index in (0, -1))
        excerpt.append(f"taken from {taken:,} values, in lines {first:,} to {last:,}")
    if total > taken:
        excerpt.append(f"left out as not asked for: {total - taken:,} of {total:,} rows")
    words = [wording_of(text) for _, text in heading if wording_of(text)]
    kind = " ".join([cell.unit, *words[-1:]]).strip()
    return Source(read, f"{file}, line {number}: {quoted(line if offset >= 0 else cell.word)}", kind, excerpt)


def _header_above(listing: Listing, cell: Cell) -> list[tuple[int, str]]:
    """The nearest lines that do not begin with a number, above a row that a pattern has found."""
    if not NUMBER.match(listing.line(cell.place).lstrip()):
        return []
    above = islice(listing.lines_above(cell.place), _LINES_TO_A_HEADER)
    rest = dropwhile(lambda pair: NUMBER.match(pair[1].lstrip()), above)
    return list(islice(takewhile(lambda pair: not NUMBER.match(pair[1].lstrip()), rest), _HEADING_LINES))[::-1]


def _offset_of(listing: Listing, cell: Cell) -> int:
    """Where the number stands in its line, or -1 if it is from JSON."""
    line = listing.line(cell.place)
    start = cell.place - listing.start_of(cell.place)
    for word in cell.before:
        start = line.find(word, start) + len(word)
    return line.find(cell.word, start)


def _numbered(number: int, line: str) -> str:
    printable = "".join(c if c.isprintable() else " " for c in line[: _WIDEST + 1].expandtabs())
    return f"{number:>7}  {printable}".rstrip()
