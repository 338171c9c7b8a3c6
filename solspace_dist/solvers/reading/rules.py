"""Reading an output where a `read` says that it is."""

import math
import re
from bisect import bisect_right
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from itertools import accumulate
from typing import TypeVar

from ...study.read import Read
from .documents import Pairs, as_number, at_path, failure_in, shown
from .found import ADVICE, Absent, Found, Unreadable, quoted
from .listing import Listing
from .numbers import NUMBER, goes_on, leading_number, row_of, to_float
from .tables import Table, cell, column_tables, is_torn, tables
from .wording import gist, reports_failure

T = TypeVar("T")

_BEGAN_EARLIER = re.compile(r"(?:[\d.]|\d[,']|\d[edED][-+]?|(?<![\w-])-)$")
_TAKE: dict[str, Callable[[float], float]] = {"max": float, "min": lambda value: -value, "max-abs": abs}


def by_rule(listing: Listing, read: Read) -> Found:
    if read.pattern:
        return _by_pattern(listing, read.pattern, read)
    return _by_key(listing, read.key, read) if read.key else _by_position(listing, read)


def _by_position(listing: Listing, read: Read) -> Found:
    lines, start, anchor = listing.lines, 0, ""
    if read.after:
        anchors = [k for k, line in enumerate(lines) if read.after in line]
        if not anchors:
            raise Absent(f"no line has {read.after!r}{_near(read.after, lines)}")
        k = _nth(anchors, read.occurrence or 1, f"lines with {read.after!r}", "occurrence")
        start, anchor = k + 1, lines[k]
        beside = re.match(r"\s*+[=:]\s*+(?=\S)", rest := anchor.partition(read.after)[2])
        if beside and not (read.row or read.column or read.take or row_of(next(filter(str.strip, lines[start:]), ""))):
            if listing.failed(k) or not (number := leading_number(rest[beside.end() :])):
                raise Unreadable(f"there is no result in {quoted(anchor)}")
            return Found(number[0], k, anchor)
    if not (table := next(tables(lines, start, anchor), None)):
        raise Absent(f"no line of numbers follows {quoted(anchor)}" if anchor else "there is no line of numbers")
    for k in range(max(start - 1, 0), table.rows[0][0]) if anchor else ():
        if (listing.failed(k) and not reports_failure(read.after or "")) or (k >= start and is_torn(lines[k])):
            raise Unreadable(f"{quoted(lines[k])} stands before its table")
    first = quoted(lines[table.rows[0][0]])
    if not read.column and any(len(cells) > 1 for _, cells in table.rows):
        raise Unreadable(f"its table has several columns, as in {first}; {ADVICE}, by adding `column`")
    rows = _rows(table, read, lines)
    columns = [_nth(range(len(cells)), read.column or 1, f"columns in {first}", "column") for _, cells in rows]
    if len({len(cells) for _, cells in rows}) > 1:
        raise Unreadable(f"the rows of its table differ in length, from {first} on")
    kind = f"under '{gist(table.heading)}'" if anchor and table.heading is not anchor else ""
    return _taken([cell(lines, row, column, kind) for row, column in zip(rows, columns, strict=True)], read)


def _by_pattern(listing: Listing, pattern: str, read: Read) -> Found:
    text = "\n".join(listing.lines)
    matches = list(re.finditer(pattern, text, re.MULTILINE))
    if not matches:
        raise Absent(f"no line matches the pattern '{pattern}'")
    if read.occurrence:
        matches = [_nth(matches, read.occurrence, "matches of its pattern", "occurrence")]
    ends = list(accumulate(len(line) + 1 for line in listing.lines))
    found = []
    for match in matches:
        group = match.re.groups
        raw = match[group] or ""
        word = raw.strip().rstrip(",;")
        start = max(match.start(group), 0) + len(raw) - len(raw.lstrip())
        k, end = bisect_right(ends, start), start + len(word)
        line = listing.lines[k]
        if not NUMBER.fullmatch(word) or _is_cut(match, start, end):
            raise Unreadable(f"its pattern gives {word!r:.60}, which is not a whole number of {quoted(line)}")
        if listing.failed(k) and not reports_failure(pattern):
            raise Unreadable(f"its line reports a failure: {quoted(line)}")
        found.append(Found(to_float(word), k, line))
    if not read.take and (rival := next((f for f in found if repr(f.value) != repr(found[0].value)), None)):
        raise Unreadable(
            f"its pattern matches {quoted(found[0].text)} and {quoted(rival.text)}; "
            f"{ADVICE}, by adding `occurrence` or `take`"
        )
    return _taken(found, read)


def _is_cut(match: re.Match[str], start: int, end: int) -> bool:
    """Whether this span is part of a longer number. What the pattern itself matches after it is meant."""
    before, word, after = match.string[max(start - 4, 0) : start], match.string[start:end], match.string[end : end + 20]
    is_a_cell = "." in word or (before.endswith(",") and match.start() < start)  # so commas are separators
    if _BEGAN_EARLIER.search(before) and word[0] not in "+-" and not (is_a_cell and before.endswith(",")):
        return True
    return match.end() <= end and not (is_a_cell and after.startswith(",")) and goes_on(word, after)


def _by_key(listing: Listing, key: str, read: Read) -> Found:
    absent = None
    for value, line, _ in reversed(listing.documents):
        try:
            item = at_path(value, key.removeprefix("$"))
        except Absent as error:
            absent = error if isinstance(value, Pairs) else absent
            continue
        if isinstance(value, Pairs) and (failure := failure_in(value, [*listing.names, key])):
            raise Unreadable(f"its JSON reports a failure: {failure}")
        return _of_json(item, line, read)
    if not (columns := list(column_tables(listing.prose, key))):
        raise absent or Absent(f"there is no JSON, and no column {key!r}{_near(key, listing.lines)}")
    _, column, table = columns[0]
    for _, other, more in columns[1:]:  # a header that is repeated
        table.rows += [(k, [cells[other]] * (column + 1)) for k, cells in more.rows]
        table.torn = table.torn or more.torn
    return _taken([cell(listing.lines, row, column) for row in _rows(table, read, listing.lines)], read)


def _of_json(value: object, line: int, read: Read) -> Found:
    items = value if type(value) is list and value else [value]
    if len(items) > 1 and not (read.row or read.take):
        raise Unreadable(f"{read.key} is {shown(value)}; {ADVICE}, by adding `row` or `take`")
    found = []
    for item in [_nth(items, read.row, f"values in {read.key}", "row")] if read.row else items:
        if (number := as_number(item)) is None:
            raise Unreadable(f"{read.key} is {shown(item)}, which is not a number")
        found.append(Found(number, line, f"{read.key}: {shown(item)}"))
    return _taken(found, read)


def _rows(table: Table, read: Read, lines: Sequence[str]) -> list[tuple[int, list[str]]]:
    if table.torn:
        raise Unreadable(f"its table is broken by {quoted(table.torn)}")
    if read.row:
        return [_nth(table.rows, read.row, f"rows from {quoted(lines[table.rows[0][0]])} on", "row")]
    if len(table.rows) > 1 and not read.take:
        last = quoted(lines[table.rows[-1][0]])
        raise Unreadable(f"its table has {len(table.rows)} rows, down to {last}; {ADVICE}, by adding `row` or `take`")
    return table.rows


def _nth(items: Sequence[T], place: int, what: str, key: str) -> T:
    if abs(place) > len(items):
        raise Unreadable(f"`{key}` is {place}, but there are only {len(items)} {what}; {ADVICE}")
    return items[place - (place > 0)]


def _taken(found: list[Found], read: Read) -> Found:
    """One NaN among the values makes their extreme NaN."""
    size = _TAKE[read.take or "max"]
    best = max(found, key=lambda each: math.inf if math.isnan(each.value) else size(each.value))
    return best._replace(value=abs(best.value)) if read.take == "max-abs" else best


def _near(text: str, lines: Sequence[str]) -> str:
    count = len(text.split())
    words = [re.findall(r"[^\s,;]+", line[:200]) for line in lines[:5000] if not row_of(line[:200])]
    phrases = {
        " ".join(own[k : k + count]).lower(): " ".join(own[k : k + count]) for own in words for k in range(len(own))
    }
    near = get_close_matches(" ".join(text.lower().split()), phrases, n=1, cutoff=0.85)
    return f" (did you mean {phrases[near[0]]!r}?)" if near and phrases[near[0]] != text else ""
