"""Which sections of a text a `read` means, and what it selects from their tables together."""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby, islice, pairwise, takewhile

from ...study.read import Read
from .listing import Listing, phrase_in, wording_of
from .numbers import cells_of, is_field, is_real
from .selection import (
    FIRST_OR_LAST_ROW,
    WORST,
    Block,
    Change,
    Part,
    Selection,
    Unreadable,
    check_alike,
    count_of,
    index_of,
    reduced,
    selected,
)
from .tables import Table

FIRST_OR_LAST: tuple[Change, ...] = ({"occurrence": 1}, {"occurrence": -1})

_LINES_FOR_UNTIL = 40


def all_sections(listing: Listing, anchors: Sequence[int]) -> list[range]:
    """Each begins with an anchor, which is a line with the text of `after` or a header, and ends at the next."""
    return [range(start, stop) for start, stop in pairwise([*anchors, listing.size + 1])]


def chosen_sections(listing: Listing, anchors: Sequence[int], read: Read, what: str) -> list[range]:
    """Those that `occurrence` and `until` leave."""
    sections = all_sections(listing, anchors)
    if read.occurrence:
        sections = sections[index_of(read.occurrence, len(sections), "occurrence", what) :]
    if not read.until or _ends_at_the_next(listing, sections[0], read):
        return sections[:1] if read.occurrence else sections
    ended: list[range] = []
    end = -1
    for section in sections:
        if end <= section.start:
            if ended and (read.occurrence or not read.after):
                break
            end = next(listing.lines_with(read.until, listing.below(section.start)), -1)
        if end < 0:
            break
        ended.append(range(section.start, min(section.stop, end)))
    if not ended:  # the text may have been cut off
        raise Unreadable(f"no line after line {listing.line_number(sections[0].start)} has {read.until!r} of `until`")
    return ended


def sections_cut_off(listing: Listing, anchors: Sequence[int], chosen: Sequence[range], read: Read) -> list[range]:
    """Those after the last line of `until`, if its text recurs like the top of a page, and so may end no section."""
    if read.occurrence or not read.until or listing.text.count(read.until, 0, chosen[-1].stop) == 0:
        return []
    return all_sections(listing, anchors)[len(chosen) :]


def _ends_at_the_next(listing: Listing, section: range, read: Read) -> bool:
    return bool(read.until and read.until in listing.line(section.start))


def from_tables(tables: Sequence[Table], read: Read) -> Selection:
    """What the `read` selects from one table for each section. Raises if that depends on where a table ends."""
    own = [table.rows + table.later if read.until else table.rows for table in tables]
    rows = _joined(own)
    if read.is_single:
        reduced(selected(rows, read), read, [WORST, *(FIRST_OR_LAST if len(tables) > 1 else FIRST_OR_LAST_ROW)])
    _check_ends(tables, own, read)
    strays = [stray for table in tables for stray in table.strays]
    if strays:
        first = next(table for table in tables if table.strays)
        with_strays = sorted([*rows, *strays], key=lambda part: part.place)
        why = "some lines are almost rows of its table, and may count"
        check_alike(why, [rows, with_strays], read, *_around_strays(first, tables[-1], read))
    is_one_table = all(above.rises_into(below) for above, below in pairwise(tables))
    if read.row and not is_one_table:
        changes = [WORST | {"row": None}, *FIRST_OR_LAST]
        is_too_short = abs(read.row) > count_of(own[0])
        check_alike(f"there are {len(tables)} such tables", [*own, rows] if is_too_short else own, read, *changes)
        return selected(own[0], read)
    return selected(rows, read)


def check_pages(
    listing: Listing, anchors: Sequence[int], read: Read, table_in: Callable[[range], Table | None]
) -> None:
    """`occurrence` counts headings, so it may name just one page of a longer table."""
    if not read.occurrence or read.is_single:
        return
    sections = all_sections(listing, anchors)
    index = index_of(read.occurrence, len(sections), "occurrence", "sections")
    own = None if _ends_at_the_next(listing, sections[index], read) else table_in(sections[index])
    if not own or len(own.first) < 2:
        return
    title = wording_of(listing.line(anchors[index]))

    def pages(others: Iterable[range]) -> list[Table]:
        alike = takewhile(lambda section: wording_of(listing.line(section.start)) == title, others)
        tables = takewhile(lambda table: table and not table.starts_again_with(own.first), map(table_in, alike))
        return [table for table in tables if table]

    above = pages(reversed(sections[:index]))[::-1]
    below = [] if read.until else pages(sections[index + 1 :])
    if not above and not below:
        return
    tables = [*above, own, *below]
    longest = _joined([*table.rows, *table.later, *table.strays] for table in tables)
    changes: list[Change] = [{"occurrence": None}, {"until": read.after or read.key}]
    why = "its `occurrence` may name just one page of a longer table"
    check_alike(why, [own.rows, _joined(table.rows for table in tables), longest], read, *changes)


def _joined(tables: Iterable[Sequence[Part]]) -> list[Part]:
    return [part for parts in tables for part in parts]


def _check_ends(tables: Sequence[Table], own: Sequence[list[Part]], read: Read) -> None:
    open_ended = [table for table in tables if table.later and not read.until and _may_go_on(table, read)]
    if not open_ended:
        return
    longer = _joined(table.rows + table.later if _may_go_on(table, read) else table.rows for table in tables)
    why = "more rows of the same shape follow its table, and nothing says where that ends"
    check_alike(why, [longer, _joined(own)], read, *_ends_of(open_ended[-1], tables[-1], read))


def _may_go_on(table: Table, read: Read) -> bool:
    """Whether the `read` leaves open that rows beyond a gap are meant too."""
    if read.is_single:
        # It asks for the one number under a heading. Only a header's columns can go on without a new one.
        return bool(read.key) and len(table.first) > 1
    if not (read.occurrence and table.gap and table.starts_again_with(table.first_later)):
        return True
    # It asks for one table, and another begins, unless the same heading introduced the first rows too.
    heading = table.column.heading
    above = table.listing.lines(table.listing.below(heading.start), heading.stop)
    return wording_of(table.gap[0]).split()[:1] in [wording_of(line).split()[:1] for _, line in above]


def _ends_of(table: Table, final: Table, read: Read) -> list[Change]:
    """An `until` below all rows that may belong to the table, and one below those that surely do.

    It must stand below the `final` table too, since it would leave out all that follow its last line.
    """
    listing, top = table.listing, table.column.heading.start
    last = table.rows[-1].cell(len(table.rows[-1].values) - 1) if isinstance(table.rows[-1], Block) else table.rows[-1]

    def may_end(phrase: str, place: int) -> bool:
        is_new = bool(phrase) and listing.text.find(phrase, top, place) < 0
        return is_new and listing.text.find(phrase, final.rows[0].place) >= 0

    ends = []
    below_strays = [listing.below(stray.place) for stray in table.strays if not stray.flaw]
    for place in (max([table.reach, *below_strays]), listing.below(last.place)):
        lines = (line for _, line in islice(listing.lines(place, listing.size), _LINES_FOR_UNTIL))
        phrases = (phrase_in(line) for line in lines if sum(map(is_real, cells_of(line))) < 2)
        ends.append(next((phrase for phrase in phrases if may_end(phrase, place)), None))
    # Rows that stand between all the others, as in a table with several lines for each element, are never left out.
    is_interleaved = bool(table.gap) and sum(map(is_real, cells_of(table.gap[0]))) > 1
    return [{"until": end or read.after or read.key} for end in (ends[:1] if is_interleaved else ends)]


def _around_strays(table: Table, final: Table, read: Read) -> list[Change]:
    """A `pattern` for each line that has the column, whatever else it holds, and a read that leaves those out."""
    cells = table.first
    ends = _ends_of(table, final, read)
    if table.column.delimiter or read.key or len(table.last) != len(cells):
        return ends
    if read.row and not is_field(cells[0]):
        return [{"after": cells[0], "row": None, "column": None}]
    number, gap = r"[-+.\d][^\s,;|]*", r"[ \t,;|]+"
    runs = groupby(number if is_field(cell) else r"\S+" for cell in cells[: table.column.index])
    before = "".join(f"(?:{cell}{gap}){{{len(list(run))}}}" for cell, run in runs)
    pattern = rf"^[ \t*!>|]*{before}({number}|(?i:nan|inf)|\*+)"
    if any(not stray.flaw and len(stray.before) != len(cells[: table.column.index]) for stray in table.strays):
        following = len(cells) - 1 - table.column.index % len(cells)
        pattern = rf"{gap}({number}|(?i:nan|inf)|\*+)" + rf"{gap}\S+" * following + r"[ \t|]*$"
    return [{"pattern": pattern, "column": None, "until": read.until or ends[0]["until"]}, ends[-1]]
