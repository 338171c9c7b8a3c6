"""Which sections of a text a `read` means, and what it selects from their tables together."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

from ...study.read import Read
from .ends import around_strays, ends_of
from .listing import Listing, wording_of
from .selection import (
    FIRST_OR_LAST_ROW,
    WORST,
    Absent,
    Ambiguous,
    Change,
    Part,
    Selection,
    Unreadable,
    candidate,
    check_alike,
    count_of,
    index_of,
    reduced,
    selected,
)
from .tables import Table
from .totals import check_totals

FIRST_OR_LAST: tuple[Change, ...] = ({"occurrence": 1}, {"occurrence": -1})


def anchors_of(listing: Listing, after: str) -> list[int]:
    """Where the lines begin that hold the text of `after`."""
    anchors = list(listing.lines_with(after))
    if anchors:
        return anchors
    near = listing.nearest(after)
    if near:
        raise Absent(f"no line has {after!r} (did you mean {near!r}?)", {"after": near})
    raise Absent(f"no line has {after!r}")


def all_sections(listing: Listing, anchors: Sequence[int]) -> list[range]:
    """A section runs from one anchor to the next. An anchor is a line with the text of `after`, or a header."""
    return [range(start, stop) for start, stop in pairwise([*anchors, listing.size + 1])]


def chosen_sections(listing: Listing, anchors: Sequence[int], read: Read, what: str) -> list[range]:
    """The sections that `occurrence` and `until` leave. `what` names the anchors in a message."""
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
    if not ended:  # The text may have been cut off.
        raise Unreadable(f"no line after line {listing.line_number(sections[0].start)} has {read.until!r} of `until`")
    return ended


def sections_cut_off(listing: Listing, anchors: Sequence[int], chosen: Sequence[range], read: Read) -> list[range]:
    """The sections after the last line of `until`, if its text recurs as the top of a page does."""
    if read.occurrence or not read.until or listing.text.count(read.until, 0, chosen[-1].stop) == 0:
        return []
    return all_sections(listing, anchors)[len(chosen) :]


def _ends_at_the_next(listing: Listing, section: range, read: Read) -> bool:
    return bool(read.until and read.until in listing.line(section.start))


def from_tables(tables: Sequence[Table], read: Read) -> Selection:
    """What the `read` selects from one table for each section. Raises if that depends on where a table ends."""
    own = [table.rows + table.later if read.until else table.rows for table in tables]
    rows = joined(own)
    if read.is_single:
        reduced(selected(rows, read), read, [WORST, *(FIRST_OR_LAST if len(tables) > 1 else FIRST_OR_LAST_ROW)])
    _check_ends(tables, own, read)
    strays = [stray for table in tables for stray in table.strays]
    if strays:
        first = next(table for table in tables if table.strays)
        with_strays = sorted([*rows, *strays], key=lambda part: part.place)
        why = "some lines are almost rows of its table, and may count"
        check_alike(why, [rows, with_strays], read, *around_strays(first, tables, read))
    for table in tables:
        check_totals(table, read, is_alone=len(tables) == 1)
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
    """`occurrence` counts headings, so it may name just one page, unless the tables around it begin as it does."""
    if not read.occurrence or read.is_single:
        return
    sections = all_sections(listing, anchors)
    index = index_of(read.occurrence, len(sections), "occurrence", "sections")
    own = None if _ends_at_the_next(listing, sections[index], read) else table_in(sections[index])
    row = read.row or 0
    has_the_row = bool(own and 0 < abs(row) <= count_of(own.rows))
    neighbours = [] if read.until or (has_the_row and row > 0) else sections[index + 1 : index + 2]
    if index and not (has_the_row and row < 0):
        above = sections[index - 1]
        neighbours += [] if read.until and listing.text.find(read.until, above.start, above.stop) >= 0 else [above]
    title = wording_of(listing.line(anchors[index]))
    for section in neighbours:
        if not own or wording_of(listing.line(section.start)) != title:
            continue
        other = table_in(section)
        if not (other and other.starts_again_with(own.first)):
            tables = [own, other] if other else [own]
            why = "its `occurrence` may name just one page of a longer table"
            candidates = [candidate(table.rows, read) for table in tables]
            count = count_of(joined(table.rows for table in tables))
            raise Ambiguous(why, candidates, {"occurrence": None}, {"until": read.after or read.key}, count=count)


def joined(tables: Iterable[Sequence[Part]]) -> list[Part]:
    return [part for parts in tables for part in parts]


def _check_ends(tables: Sequence[Table], own: Sequence[list[Part]], read: Read) -> None:
    open_ended = [table for table in tables if table.later and not read.until and _may_go_on(table, read)]
    if not open_ended:
        return
    longer = joined(table.rows + table.later if _may_go_on(table, read) else table.rows for table in tables)
    why = "more rows of the same shape follow its table, and nothing says where that ends"
    check_alike(why, [longer, joined(own)], read, *ends_of(open_ended[-1], tables, read))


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
