"""Choosing one number among rows as a `read` asks."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from ...study.read import Read
from .found import ADVICE, Found, Mend, Unreadable, quoted
from .tables import Row

T = TypeVar("T")

ROW_OR_TAKE: tuple[Mend, ...] = ({"take": "max"}, {"take": "min"}, {"row": -1})
FIRST_OR_LAST: tuple[Mend, ...] = ({"occurrence": 1}, {"occurrence": -1})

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
    if len(rows) > 1 and read.is_single:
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


def end_of(lines: Sequence[str], start: int, read: Read) -> int:
    """The line with the text of `until`. A text that lacks it may have been cut off."""
    if not read.until:
        return len(lines)
    end = next((k for k in range(start, len(lines)) if read.until in lines[k]), None)
    if end is None and not (start and read.until in lines[start - 1]):  # the last of sections with one heading
        where = f" after {quoted(lines[start - 1])}" if start else ""
        raise Unreadable(f"no line{where} has {read.until!r}, the text of `until`; {ADVICE}", {"until": None})
    return len(lines) if end is None else end
