"""Reading an output where a `read` says that it is."""

import re
from bisect import bisect_right
from itertools import accumulate
from typing import Any

from ...study.read import Read
from .accounting import other_number, other_occurrence
from .choosing import FIRST_OR_LAST, ROW_OR_TAKE, chosen, end_of, nth, taken
from .columns import headers_with, read_columns
from .documents import Document, Pairs, as_number, at_path, failure_in, shown
from .found import ADVICE, Absent, Found, Spoilt, Unreadable, quoted
from .listing import Listing
from .numbers import NUMBER, apart, goes_on, row_of, to_float
from .positions import by_position
from .wording import reports_failure

_BEGAN_EARLIER = re.compile(r"(?:[\d.]|\d[,']|\d[edED][-+]?|(?<![\w-])-)$")


def by_rule(listing: Listing, read: Read) -> Found:
    if read.pattern:
        return _by_pattern(listing, read.pattern, read)
    return _by_key(listing, read.key, read) if read.key else by_position(listing, read)


def _by_pattern(listing: Listing, pattern: str, read: Read) -> Found:
    text = "\n".join(listing.lines)
    ends = list(accumulate(len(line) + 1 for line in listing.lines))
    every = list(re.finditer(pattern, text, re.MULTILINE))
    if not every:
        raise Absent(f"no line matches the pattern '{pattern}'")
    end = end_of(listing.lines, bisect_right(ends, every[0].start()) + 1, read)
    matches = chosen([match for match in every if match.start() < ends[end - 1]], read, "matches of its pattern")
    if read.occurrence:
        matches = [nth(matches, read.occurrence, "matches of its pattern", "occurrence")]
    found = [_of_match(listing, match, ends) for match in matches]
    if not read.take and (rival := next((each for each in found if each.differs_from(found[0])), None)):
        raise Unreadable(
            f"its pattern matches {quoted(found[0].text)} and {quoted(rival.text)}; "
            f"{ADVICE}, by adding `occurrence` or `take`",
            {"occurrence": -1},
            *ROW_OR_TAKE[:2],
        )
    return taken(found, read).beside([], [bisect_right(ends, max(m.start(m.re.groups), m.start())) for m in every])


def _of_match(listing: Listing, match: re.Match[str], ends: list[int]) -> Found:
    group = match.re.groups
    raw = match[group] or ""
    word = raw.strip().rstrip(",;")
    if not re.search(r"[\s,;|]", word):
        word = (row_of(apart(word)) or [word])[0]  # a negative neighbour may touch it
    start = max(match.start(group), 0) + len(raw) - len(raw.lstrip())
    k = bisect_right(ends, start)
    line = listing.lines[k]
    if not NUMBER.fullmatch(word) or _is_cut(match, start, start + len(word)):
        raise Unreadable(f"its pattern gives {word!r:.60}, which is not a whole number of {quoted(line)}")
    if listing.failed(k) and not reports_failure(match.re.pattern):
        raise Unreadable(f"its line reports a failure: {quoted(line)}")
    return Found(to_float(word), k, line)


def _is_cut(match: re.Match[str], start: int, end: int) -> bool:
    """Whether this span is part of a longer number. What the pattern itself matches after it is meant."""
    before, word, after = match.string[max(start - 4, 0) : start], match.string[start:end], match.string[end : end + 40]
    rest = apart(word + after)[len(word) :]
    is_a_cell = "." in word or (before.endswith(",") and match.start() < start)  # so commas are separators
    if _BEGAN_EARLIER.search(before) and word[0] not in "+-" and not (is_a_cell and before.endswith(",")):
        return True
    return match.end() <= end and not (is_a_cell and after.startswith(",")) and goes_on(word, rest)


def _by_key(listing: Listing, key: str, read: Read) -> Found:
    absent, held = None, list[tuple[Document, Any]]()
    for document in reversed(listing.documents):
        try:
            held.append((document, at_path(document.value, key.removeprefix("$"))))
        except Absent as error:
            absent = error if isinstance(document.value, Pairs) else absent
        except Unreadable:
            if not held:
                raise
    if held:
        end = end_of(listing.lines, held[-1][0].last + 1, read)
        return _of_documents(listing, [each for each in reversed(held) if each[0].first < end], read)
    if headers := list(headers_with(listing.prose, key)):
        return read_columns(listing.prose, headers, read)
    raise absent or listing.lacks(f"there is no JSON, and no column {key!r}", "key", key)


def _of_documents(listing: Listing, held: list[tuple[Document, Any]], read: Read) -> Found:
    """Documents that hold one number each are rows. Otherwise the last one counts."""

    def of(*parts: tuple[Document, Any]) -> Found:
        items = [(document, item) for document, value in parts for item in _listed(value)]
        if len(items) > 1 and read.is_single:
            raise Unreadable(f"{read.key} is {shown(parts[0][1])}; {ADVICE}, by adding `row` or `take`", *ROW_OR_TAKE)
        return taken([_of_item(listing, *item, read) for item in chosen(items, read, f"values in {read.key}")], read)

    lines = [document.first for document, _ in held]
    if read.occurrence:
        return of(nth(held, read.occurrence, f"documents with {read.key!r}", "occurrence")).beside([], lines)
    if not read.is_single and not any(isinstance(value, list) for _, value in held):
        return of(*held).beside([], lines)
    found = of(held[-1])
    mends = [*FIRST_OR_LAST[1:], *ROW_OR_TAKE[:2] * read.is_single]
    other = other_number(found, of, held[:-1])
    return found.beside(other_occurrence(found, other, f"last document with {read.key!r}", mends), lines)


def _listed(value: Any) -> list[Any]:
    return value if type(value) is list and value else [value]


def _of_item(listing: Listing, document: Document, item: Any, read: Read) -> Found:
    if isinstance(document.value, Pairs) and (failure := failure_in(document.value, [*listing.names, read.key or ""])):
        raise Unreadable(f"its JSON reports a failure: {failure}")
    if (number := as_number(item)) is None:
        raise Spoilt(f"{read.key} is {shown(item)}, which is not a number")
    return Found(number, document.first, f"{read.key}: {shown(item)}")
