"""Outputs that carry no name of their own: a header names them, or they stand in order."""

import math
import re
from collections.abc import Sequence

from ...study.read import Read
from .accounting import other_number
from .choosing import ROW_OR_TAKE
from .columns import BRACKETS, headers_with, read_columns
from .documents import Pairs, as_number
from .found import ADVICE, OTHER_ROWS, Absent, Found, Mend, Unreadable, quoted
from .listing import Listing
from .named import last_of_history
from .numbers import NUMBER, to_float, words_of
from .tables import Numbers, bare_numbers, cell
from .wording import ENUMERATING, FINAL, GIVEN, PROGRESS, gist, is_aside, mention_of, phrase_in, reports_failure


def by_header(listing: Listing, name: str) -> Found:
    """The last row of the column of this name, if the rows are steps toward a result."""
    if not (headers := list(headers_with(listing.prose, name))):
        raise Absent
    lines, last = listing.prose, headers[-1]
    is_progress = bool(PROGRESS.fullmatch(last.labels[0]))
    found = read_columns(lines, headers, Read(key=name, row=-1), joins=is_progress)
    mends = [{"key": name} | more for more in ROW_OR_TAKE]
    extremes = (Read(key=name, take="max"), Read(key=name, take="min"))
    if other := other_number(found, lambda read: read_columns(lines, headers, read, is_progress), extremes):
        has_only_outputs = {*map(str.casefold, last.labels)} <= {*map(str.casefold, listing.names)}
        if not (is_progress or has_only_outputs) or any(header.labels != last.labels for header in headers):
            raise Unreadable(f"there are several values under {quoted(lines[last.line])}; {ADVICE}", *mends)
    if listing.failed(found.line) or GIVEN.search(found.text[:200]):
        raise Unreadable(f"its row is no result: {quoted(found.text)}")
    rivals = [rival._replace(mends=[mends[-1] | mend for mend in rival.mends]) for rival in found.rivals]
    rivals = [last_of_history(found, other, mends)] if other else rivals
    return found._replace(kind="progress" * is_progress, doubt=OTHER_ROWS * bool(other), rivals=rivals)


def in_order(listing: Listing, names: Sequence[str], inputs: Sequence[str]) -> list[Found]:
    """A JSON list at the end, the last line of numbers, or all such lines together."""
    if listed := _json_list(listing, len(names)):
        return listed
    every = list(bare_numbers(listing.prose))
    if not every:
        raise Absent
    last = every[-1]
    for k in range(last.rows[-1][0] + 1, len(listing.lines)):
        line = listing.lines[k]
        is_broken_row = line == last.torn and len(words_of(line)) == last.width
        if is_broken_row or (listing.failed(k) and not is_aside(line)):
            raise Unreadable(f"the last line of numbers is followed by {quoted(line)}")
    if last.width == len(names):
        _check_is_result(listing, every)
        kind = last.kind + " in the last of several rows" * (len(last.rows) > 1)
        found = [_last_row(listing, every, column, kind) for column in _order(last, names)]
        doubt = OTHER_ROWS * (len(every) > 1 or len(last.rows) > 1)
        found = [each._replace(doubt=doubt) for each in found]
    else:
        found = _together(listing, every, names)
    if last.width > 1 and any(words_of(line) == last.rows[-1][1] for text in inputs for line in text.splitlines()):
        raise Unreadable(f"{quoted(found[-1].text)} is an echo of the input; {ADVICE}")
    for name, own in zip(names, found, strict=True):
        labelled = re.compile(
            rf"^\W{{0,9}}{re.escape(name)}\b[^\d\n]{{1,20}}?({NUMBER.pattern})[^\d\n]*+$", re.I | re.M
        )
        matches = list(labelled.finditer("\n".join(listing.prose)))
        if matches and not any(math.isclose(to_float(match[1]), own.value, rel_tol=1e-3) for match in matches):
            raise Unreadable(f"{quoted(own.text)} disagrees with {quoted(matches[-1][0])}; {ADVICE}")
    return found


def _last_row(listing: Listing, every: list[Numbers], column: int, kind: str) -> Found:
    last = every[-1]
    found = cell(listing.lines, last.rows[-1], column, kind)
    rows = [row for table in every if table.kind == last.kind for row in table.rows if len(row[1]) == last.width]
    other = next((k for k, cells in rows if cells[column] != last.rows[-1][1][column]), None)
    if other is None:
        return found
    pattern = r"^[\s|]*" + r"[-+.\d][^\s,;|]*[ \t,;|]+" * column + r"([-+.\d][^\s,;|]*|(?i:nan|inf))"
    pattern += r"[ \t,;|]+[^\s,;|]+" * (last.width - column - 1) + r"[ \t,;|]*$"
    mends = [_place(last, column + 1) | more for more in ROW_OR_TAKE]
    if len(rows) > len(last.rows):
        mends = [{"pattern": pattern} | more for more in ({"take": "max"}, {"take": "min"}, {"occurrence": -1})]
    return found.beside([last_of_history(found, f"in {quoted(listing.lines[other])}", mends)], [k for k, _ in rows])


def _place(table: Numbers, column: int) -> Mend:
    return {"after": phrase_in(table.heading) or None, "column": column}


def _json_list(listing: Listing, count: int) -> list[Found]:
    if not listing.documents:
        return []
    value, first, last = listing.documents[-1]
    if isinstance(value, Pairs) or any(line.strip() for line in listing.lines[last + 1 :]):
        return []
    items = [item for part in value for item in (part if type(part) is list else [part])]
    numbers = [number for item in items if (number := as_number(item)) is not None]
    if not len(numbers) == len(items) == count:
        raise Absent
    text = " ".join(listing.lines[first : last + 1][:100])
    return [Found(number, first, text, "a list") for number in numbers]


def _together(listing: Listing, every: list[Numbers], names: Sequence[str]) -> list[Found]:
    if sum(len(cells) for table in every for _, cells in table.rows) != len(names):
        raise Absent
    places = [(table, row, k) for table in every for row in table.rows for k in range(len(row[1]))]
    named = [[name for name in names if mention_of(name).search(table.heading)] for table, _, _ in places]
    if sorted(named) == sorted([name] for name in names):  # each has a heading of its own
        places = [places[named.index([name])] for name in names]
    elif len(every) == 1:
        places = [places[k] for k in _order(every[0], names)]
    elif any(mentioned and name not in mentioned for name, mentioned in zip(names, named, strict=True)):
        raise Unreadable(f"the headings, such as {quoted(every[-1].heading)}, suggest another order; {ADVICE}")
    for table in every:
        _check_is_result(listing, [table])
    return [cell(listing.lines, row, k, table.kind) for table, row, k in places]


def _check_is_result(listing: Listing, every: list[Numbers]) -> None:
    *earlier, last = every
    line, heading = quoted(listing.lines[last.rows[-1][0]]), last.heading[:1000]
    is_named = any(mention_of(name).search(heading) for name in listing.names)
    if reports_failure(heading, listing.names):
        raise Unreadable(f"{line} stands under {quoted(heading)}")
    is_title = len(heading.split()) <= len(listing.names) + 2 and not re.match(r"\W*+\w+ing\b", heading)
    if is_title and GIVEN.search(heading) and not FINAL.search(heading):
        raise Unreadable(f"{line} stands under {quoted(heading)}; {ADVICE}", _place(last, -1))
    if _counts(last):
        raise Absent
    if len(last.rows) > 1 and ENUMERATING.search(heading) and not PROGRESS.match(heading.strip()):
        raise Unreadable(
            f"there are {len(last.rows)} rows under {quoted(heading)}; {ADVICE}",
            *(_place(last, -1) | more for more in ROW_OR_TAKE),
        )
    for table in earlier:
        is_rival = gist(table.heading) != gist(heading) and not _is_log(table) and bool(table.heading)
        if is_rival and (
            any(mention_of(n).search(table.heading) for n in listing.names) or not (is_named or FINAL.search(heading))
        ):
            raise Unreadable(
                f"there are numbers under {quoted(table.heading)} and under {quoted(heading)}; {ADVICE}",
                _place(table, -1),
                _place(last, -1),
            )


def _is_log(table: Numbers) -> bool:
    return bool(PROGRESS.match(table.heading.strip("#% \t"))) or (
        _counts(table) and not ENUMERATING.search(table.heading)
    )


def _counts(table: Numbers) -> bool:
    """Whether the first column numbers the rows, down to the last."""
    firsts = [to_float(cells[0]) for _, cells in table.rows[-3:] if NUMBER.fullmatch(cells[0])]
    if table.width < 2 or len(firsts) < len(table.rows[-3:]):
        return False
    header = words_of(table.heading.strip("#% \t")[:1000])
    if len(header) == table.width and PROGRESS.fullmatch(header[0]) and len(firsts) < 3:
        return len(firsts) == 1 or firsts[1] in (firsts[0] + 1, 2 * firsts[0]) or firsts[0] == 0
    if len(firsts) == 3:
        return firsts[2] > firsts[1] and math.isclose(firsts[2] - firsts[1], firsts[1] - firsts[0])
    return firsts in ([0, 1], [1, 2])


def _order(table: Numbers, names: Sequence[str]) -> list[int]:
    """The column of each name: as the heading lists them, or else in order, unless a header speaks against it."""
    heading = table.heading[:10_000].strip("#% \t")
    starts = [match.start() for name in names if (match := mention_of(name).search(heading))]
    if len(set(starts)) == len(names):
        return [sorted(starts).index(start) for start in starts]
    header = words_of(BRACKETS.sub("", heading))
    if len(header) == len(names) and not any(map(NUMBER.fullmatch, header)):
        alike = [[k for k, label in enumerate(header) if _resembles(label, name)] for name in names]
        is_delimited = len(names) > 1 and any(heading.count(mark) == len(names) - 1 for mark in ",;\t")
        if any(own and k not in own for k, own in enumerate(alike)) or (is_delimited and not any(alike)):
            raise Unreadable(
                f"the header {quoted(heading)} names other columns; {ADVICE}", *({"key": label} for label in header)
            )
    return list(range(len(names)))


def _resembles(label: str, name: str) -> bool:
    label, name = label.strip("\"':").casefold(), name.casefold()
    return bool(label) and (
        name.startswith(label) or (min(len(label), len(name)) > 2 and (name in label or label in name))
    )
