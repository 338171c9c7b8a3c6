"""Choosing one number among rows, and telling whether those that were left would give another."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise, takewhile
from typing import TypeVar

from ...study.read import Read
from .extent import Extent, starts_again
from .found import ADVICE, Found, Mend, Rival, Spoilt, Unreadable, quoted
from .tables import Row, Table, is_heading
from .wording import gist, phrase_in

T = TypeVar("T")
Pick = Callable[[Sequence[Row]], Found]  # what a `read` makes of a table with these rows

ROW_OR_TAKE: tuple[Mend, ...] = ({"take": "max"}, {"take": "min"}, {"row": -1})
FIRST_OR_LAST: tuple[Mend, ...] = ({"occurrence": 1}, {"occurrence": -1})

_TRIED = 5  # of the places at either end where a table may have ended
_SIZE: dict[str, Callable[[float], float]] = {"max": float, "min": lambda value: -value, "max-abs": abs}


def nth(items: Sequence[T], place: int, what: str, key: str) -> T:
    if abs(place) > len(items):
        mend = {key: (1, -1) if key == "rows" else -1}
        raise Unreadable(f"`{key}` asks for {place}, but there are only {len(items)} {what}; {ADVICE}", mend)
    return items[place - (place > 0)]


def chosen(items: Sequence[T], read: Read, what: str) -> Sequence[T]:
    """Those that `row` or `rows` names."""
    if read.row:
        return [nth(items, read.row, what, "row")]
    if not read.rows:
        return items
    first, last = (nth(range(len(items)), place, what, "rows") for place in read.rows)
    if first > last:
        raise Unreadable(f"`rows` is {list(read.rows)}, which leaves none of the {len(items)} {what}; {ADVICE}")
    return items[first : last + 1]


def chosen_rows(rows: Sequence[Row], read: Read, lines: Sequence[str]) -> Sequence[Row]:
    if len(rows) > 1 and not (read.row or read.take):
        has = f"its table has {len(rows)} rows, down to {quoted(lines[rows[-1][0]])}"
        raise Unreadable(f"{has}; {ADVICE}, by adding `row` or `take`", *ROW_OR_TAKE)
    return chosen(rows, read, f"rows from {quoted(lines[rows[0][0]])} on")


def taken(found: Sequence[Found], read: Read) -> Found:
    """One NaN among the values makes the result NaN."""
    size = _SIZE.get(read.take or "max", lambda value: 0.0 if math.isfinite(value) else 1.0)
    best = max(found, key=lambda each: math.inf if math.isnan(each.value) else size(each.value))
    if read.take == "mean":
        best = best._replace(value=sum(each.value for each in found) / len(found))
    elif read.take == "max-abs":
        best = best._replace(value=abs(best.value))
    return best._replace(read=[each.line for each in found])


def other_number(found: Found, attempt: Callable[[T], Found], among: Iterable[T]) -> str:
    """What the first of these gives that is not the value found. Those that the `read` does not fit are no rivals."""
    for each in among:
        try:
            if (other := attempt(each)).differs_from(found):
                return f"{other.value:.7g} ({quoted(other.text)})"
        except Spoilt as error:
            return f"no number ({error})"
        except Unreadable:
            continue
    return ""


def other_occurrence(found: Found, other: str, what: str, mends: Sequence[Mend] = FIRST_OR_LAST) -> list[Rival]:
    why = f"is {found.value:.7g} in the {what}, but another gives {other}. Say which one counts, with `occurrence`"
    return [Rival("occurrence", why, mends)] if other else []


def accounted(found: Found, extent: Extent, table: Table, end: int, read: Read, pick: Pick) -> Found:
    """Adds what was left in and after its table, up to the line `end`."""
    if table.torn:
        raise Unreadable(f"its table is broken by {quoted(table.torn)}")
    lines, later = extent.lines, list(extent.later(table, end))
    is_single = not (read.row or read.take)
    value = f"is {found.value:.7g}"
    rivals: list[Rival] = []

    strays = [row for row in table.strays if row[0] < end or not starts_again(table, Table("", [row]))]
    fitting = [(k, cells) for k, own in strays if (cells := _fitted(own, table.width, read))]

    def up_to(count: int) -> list[Sequence[Row]]:
        return [table.rows[:count], sorted(table.rows[:count] + [row for row in fitting if row < table.rows[count]])]

    def with_rows(more: Sequence[Row]) -> list[Sequence[Row]]:
        return [[row] for row in more] if is_single else [sorted([*table.rows, *more])] * bool(more)

    for count in {*table.unsure[:_TRIED], *table.unsure[-_TRIED:]}:
        if not rivals and (other := other_number(found, pick, up_to(count))):
            why = (
                f"{value}, but {other} without the rows from {quoted(lines[table.rows[count][0]])} on, which may be "
                "another table. Say where its table ends, with `until`"
            )
            ends = [*_until(lines, table.rows[count - 1][0], end), *_until(lines, table.rows[-1][0], end)]
            rivals.append(Rival("unsure rows", why, ends))
    if other := other_number(found, pick, with_rows(fitting)):
        why = f"{value}, but lines that do not fit its table were left, and would give {other}. Check what they are"
        rivals.append(Rival("stray rows", why, _until(lines, table.rows[-1][0], end)))

    # `occurrence` chooses one table, but says nothing of rows that may be more of it, in another order.
    counted = list(takewhile(lambda each: not starts_again(table, each), later)) if read.occurrence else later
    # Tables under the same heading are alternatives to it. Others matter only if they would change the result.
    is_named = bool(read.after and read.after in table.heading)
    alike = [t.rows for t in counted if t.heading is table.heading or (not is_named and _is_alike(t, table))]
    more = [row for each in counted for row in each.rows]
    fitting += [row for each in counted for row in each.strays if len(row[1]) == table.width]
    together = with_rows(more) + with_rows(more + fitting) if more and not is_single else []
    if other := other_number(found, pick, together + alike * (not read.occurrence)):
        why = (
            f"{value}, but the rows from {quoted(lines[later[0].rows[0][0]])} on were left, and would give {other}. "
            "Say where its table ends, with `until`, or which one counts, with `occurrence`"
        )
        ends = _until(lines, table.rows[-1][0], later[0].rows[0][0]) or [{"occurrence": 1}]
        rivals.append(Rival("left rows", why, [*ends, *_until(lines, later[-1].rows[-1][0], len(lines))]))
    left = [*table.rows, *strays, *(row for each in later for row in each.rows)]
    return found.beside(rivals, [k for k, _ in left])


def other_pages(found: Found, extent: Extent, tables: Sequence[Table], own: int, pick: Pick) -> list[Rival]:
    """`occurrence` may have chosen one page of a table whose first column does not rise."""
    breaks = [k + 1 for k, pair in enumerate(pairwise(tables)) if not extent.is_next_page(*pair)]
    first, end = max(k for k in [0, *breaks] if k <= own), min(k for k in [*breaks, len(tables)] if k > own)
    whole = [row for table in tables[first:end] for row in table.rows]
    other = other_number(found, pick, [whole]) if end > first + 1 else ""
    why = f"is {found.value:.7g}, but its table seems to have more pages, which give {other}"
    return [Rival("other pages", f"{why}. To read them all, give `until` instead of `occurrence`")] if other else []


def end_of(lines: Sequence[str], start: int, read: Read) -> int:
    """The line with the text of `until`. A text that lacks it may have been cut off."""
    if not read.until:
        return len(lines)
    end = next((k for k in range(start, len(lines)) if read.until in lines[k]), None)
    if end is None and not (start and read.until in lines[start - 1]):  # the last of sections with one heading
        where = f" after {quoted(lines[start - 1])}" if start else ""
        raise Unreadable(f"no line{where} has {read.until!r}, the text of `until`; {ADVICE}", {"until": None})
    return len(lines) if end is None else end


def _fitted(cells: list[str], width: int, read: Read) -> list[str]:
    """A row of another width, cut or padded so that the same `column` names the same cell. Empty if it has none."""
    if len(cells) == width:
        return cells
    if not read.column or abs(read.column) > len(cells):
        return []
    return (cells + [""] * width)[:width] if read.column > 0 else ([""] * width + cells)[-width:]


def _is_alike(one: Table, other: Table) -> bool:
    return gist(one.heading) == gist(other.heading)


def _until(lines: Sequence[str], row: int, end: int) -> list[Mend]:
    """Ends a table at the next heading below this row."""
    headings = (line for line in lines[row + 1 : end + 1] if is_heading(line))
    phrase = next(filter(None, map(phrase_in, headings)), None)
    return [{"until": phrase}] if phrase else []
