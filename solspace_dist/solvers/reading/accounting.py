"""Telling whether a number depends on rows that were left, or on rows that were joined in doubt."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import islice, takewhile
from typing import TypeVar

from ...study.read import Read
from .choosing import FIRST_OR_LAST
from .extent import Block, Table
from .found import Found, Mend, Rival, Spoilt, Unreadable, quoted
from .numbers import NUMBER, words_of
from .tables import Row, index_of, is_heading, is_torn
from .wording import phrase_in

T = TypeVar("T")
Pick = Callable[[Sequence[Row]], Found]  # what a `read` makes of a table with these rows

LEFT_ROWS = "left rows"

_HEADINGS = 20  # that are tried for `until`
_SAY_WHERE = "Say where its table ends, with `until`"


def other_number(found: Found, attempt: Callable[[T], Found], among: Iterable[T], must_fit: bool = False) -> str:
    """What the first of these gives that is not the value found."""
    for each in among:
        try:
            if (other := attempt(each)).differs_from(found):
                return f"{other.value:.7g} ({quoted(other.text)})"
        except Unreadable as error:
            if must_fit or isinstance(error, Spoilt):
                return f"no number ({error})"
    return ""


def other_occurrence(found: Found, other: str, what: str, mends: Sequence[Mend] = FIRST_OR_LAST) -> list[Rival]:
    why = f"is {found.value:.7g} in the {what}, but another gives {other}. Say which one counts, with `occurrence`"
    return [Rival("occurrence", why, mends)] if other else []


def earlier_pages(found: Found, above: Table, rows: Sequence[Row], pick: Pick, mend: Mend) -> list[Rival]:
    """`occurrence` counts headings, so it may name a later page of the table `above`, which ends at these rows."""
    *earlier, last = above.rows + above.left_rows
    is_page = last[0] == rows[0][0] and all(_may_go_on(above, block) for block in above.left)
    other = other_number(found, pick, [[*earlier, *rows]]) if is_page else ""
    why = f"is {found.value:.7g}, but its `occurrence` may name a later page of a table, which gives {other}"
    return [Rival("later page", f"{why}. Name its first page", [mend])] if other else []


def accounted(tables: Sequence[Table], read: Read, pick: Pick) -> Found:
    """The number in these tables together, with its rivals."""
    rows, blocks, strays = list[Row](), list[Block](), list[Row]()
    for table in tables:
        _check_unbroken(table)
        counted = list(takewhile(partial(_counts, read, table), table.left))
        end = table.left[len(counted)].rows[0][0] if table.left[len(counted) :] else table.end
        rows += table.rows
        blocks += counted
        strays += table.strays(table.rows[0][0] if read.is_single else end)
    lines, found, rivals = tables[0].lines, pick(rows), []

    def with_more(*variants: list[Row]) -> list[list[Row]]:
        return [[row] for row in variants[-1]] if read.is_single else [sorted(rows + more) for more in variants]

    def warn(topic: str, other: str, why: str, *mends: Mend) -> None:
        if other:
            rivals.append(Rival(topic, f"is {found.value:.7g}, but {other} {why}", mends))

    def until_after(row: Row) -> Mend:
        return {"until": _next_heading(lines, row[0]) or read.after or read.key}

    if unsure := {k for table in tables for k in table.unsure}:
        sure = [row for row in rows if row[0] not in unsure]
        why = f"without {quoted(lines[min(unsure)])} and such rows, which may belong to something else. {_SAY_WHERE}"
        other = other_number(found, pick, [sure], must_fit=True)
        warn("unsure rows", other, why, until_after(rows[-1]), until_after(sure[-1]))
    if blocks:
        more = [row for block in blocks for row in block.rows]
        # Rows that start again under no heading of their own may also stand in the table's place.
        instead = [b.rows for b in blocks if not (_has_heading(b) or _may_go_on(tables[0], b))]
        other = other_number(found, pick, with_more(blocks[0].rows, more) + instead)
        why = f"with the rows from {quoted(lines[more[0][0]])} on, which were left. {_SAY_WHERE}"
        why += "" if read.occurrence else ", or which one counts, with `occurrence`"
        places = FIRST_OR_LAST if any(block.gap.repeats_heading for block in blocks) else ()
        warn(LEFT_ROWS, other, why, *places, until_after(rows[-1]), until_after(more[-1]), FIRST_OR_LAST[0])
    if strays:
        why = f"with lines such as {quoted(lines[strays[0][0]])}, which do not fit its table and were left"
        warn("stray rows", other_number(found, pick, with_more(strays[:1], strays)), why, until_after(rows[-1]))
    left = [*rows, *strays, *(row for table in tables for row in table.left_rows)]
    return found.beside(rivals, [k for k, _ in left])


def _has_heading(block: Block) -> bool:
    return bool(block.gap.other_text) or block.gap.repeats_heading


def _counts(read: Read, table: Table, block: Block) -> bool:
    """Whether the `read` leaves open that these rows are meant too."""
    if read.is_single and _has_heading(block):
        return False  # one number is asked for, and this is the next
    return not read.occurrence or _may_go_on(table, block)


def _may_go_on(table: Table, block: Block) -> bool:
    """Whether it may be more of a table that is not sorted, as against one that starts again."""
    if block.gap.repeats_heading and not block.gap.is_page_break:
        return False
    return index_of(block.rows[0][1]) != index_of(table.rows[0][1])


def _check_unbroken(table: Table) -> None:
    """A row that was cut off, or has a cell too many."""
    rows = {k for k, _ in table.rows}
    for line in (table.lines[k + 1] for k in sorted(rows - {*table.unsure}) if k + 1 not in rows and k + 1 < table.end):
        if is_torn(line) and NUMBER.match(words_of(line)[1]) and not table.is_message(line):
            raise Unreadable(f"its table is broken by {quoted(line)}")


def _next_heading(lines: Sequence[str], row: int) -> str:
    """The first words below this row that do not stand above it too, as those of each page do."""
    above = "\n".join(lines[:row])
    phrases = map(phrase_in, islice(filter(is_heading, lines[row + 1 :]), _HEADINGS))
    return next((phrase for phrase in phrases if phrase not in above), "")
