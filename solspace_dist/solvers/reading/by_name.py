"""Outputs with no `read`: a JSON key, `name = value`, a column, or the only line of just as many numbers."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

from ...study.read import Read
from ...study.units import UNIT
from .columns import headers_with, select_column
from .documents import Document, as_number, cells_in, objects
from .labels import Label
from .layout import is_rule
from .listing import Listing, phrase_in, quoted
from .numbers import cells_of, is_field
from .selection import Absent, Ambiguous, Cell, Change, Selection, Unreadable, reduced
from .tables import Column

_WORDS_BEFORE = re.compile(r"(?<![\w.+-])(?:[^\W\d][\w.-]*+ (?:/ )?){1,6}$")
_VALUE_AND_UNIT = re.compile(rf"\d {UNIT.pattern} $")
_LINE_OF_NUMBERS = re.compile(r"^[ \t|]*+(?:[-+]?(?:\.?\d|nan|inf)|\*{3})", re.MULTILINE | re.IGNORECASE)
_CONTEXT = 200  # Only so many characters before a name are looked at, which keeps a long line linear.
_MOST_LINES = 1000  # With so many lines of bare numbers, the rest need no look.


def select_by_name(listing: Listing, name: str, names: Sequence[str], documents: Sequence[Document]) -> Selection:
    """The one value of this name. One after a longer label must agree, unless that is among the outputs' `names`."""
    own: list[tuple[Cell, Change]] = []
    rivals: list[tuple[Cell, Change]] = []
    for cell, change, label in [*_keys(name, documents), *_assignments(listing, name, documents)]:
        if label.casefold() == name.casefold() and (label == name or label not in names):
            own.append((cell, change))
        elif label not in names and not isinstance(cell.flaw, Unreadable):
            rivals.append((cell, change))
    headers = [header for header in headers_with(listing, name) if not _is_within(header.place, documents)]
    if headers:
        read = Read(key=name)
        try:
            own.append((reduced(select_column(listing, headers, read), read), {"key": name}))
        except Ambiguous as error:
            error.changes = tuple({"key": name} | change for change in error.changes)
            raise
    found = sorted([*own, *rivals], key=lambda pair: pair[0].place)
    if not found:
        raise _absent(listing, name)
    cells = [cell for cell, _ in found]
    changes = list({repr(change): change for _, change in [*own, *rivals]}.values())
    changes.sort(key=lambda change: name not in str(change))  # Its own spelling comes first.
    if not own:
        raise Ambiguous("its name is only a part of a label", cells, *changes)
    selection = Selection(cells, range(len(cells)))
    for cell, change in found:
        if isinstance(cell.flaw, Ambiguous):
            raise Ambiguous(str(cell.flaw), cell.flaw.candidates, change)
    reduced(selection, Read(), changes)
    return Selection([own[-1][0]], range(1))


def _keys(name: str, documents: Sequence[Document]) -> Iterator[tuple[Cell, Change, str]]:
    for document in documents:
        for path, pairs in objects(document.value):
            for key, value in pairs:
                if key.strip().casefold() == name.strip().casefold():
                    whole = ".".join(map(str, (*path, key)))
                    yield from (
                        (cell, {"key": whole}, key.strip()) for cell in cells_in(value, document.span.start, whole)
                    )


def _assignments(listing: Listing, name: str, documents: Sequence[Document]) -> Iterator[tuple[Cell, Change, str]]:
    """Each value after the name and a sign, a change that reads it, and the whole label that the name ends."""
    word = re.compile(rf"(?<![\w./-]){re.escape(name)}(?!\w)", re.IGNORECASE)
    for start in listing.lines_with_any_case(name):
        line = listing.line(start)
        for match in word.finditer(line) if not _is_within(listing.end_of(start) - 1, documents) else ():
            label = Label(listing, start + match.end())
            if not re.match(r"[\"'.\s]*+[=:]", label.marks):
                continue
            before = line[max(match.start() - _CONTEXT, 0) : match.start()]
            words = None if _VALUE_AND_UNIT.search(before) else _WORDS_BEFORE.search(before)
            whole = (words[0] if words else "") + match[0]
            cell = _value_of(listing, label, line[match.end() : label.place - start])
            if cell:
                yield cell, {"after": whole}, whole


def _value_of(listing: Listing, label: Label, between: str) -> Cell | None:
    """The value after a label, or None if the label is a heading."""
    if not label.rest:  # MATLAB puts the value on a line of its own.
        below = [(place, line.strip()) for place, line in islice(listing.lines(label.place, listing.size), 2)]
        numbers = [is_field(line) for _, line in below]
        if numbers[:1] != [True] or numbers[1:] == [True]:
            return None
        place, word = below[0]
        return Column(0, range(listing.start_of(label.place), place), unit=label.unit).cell(place, word, [word])
    cell = label.cell(None)
    if between.startswith('"') and label.place + len(cell.word) == listing.size:
        return cell._replace(flaw=Unreadable("its JSON is cut off"))
    if not cell.flaw and between.count("=") == 1 and ":" in between.partition("=")[0]:
        return cell._replace(flaw=Ambiguous("another label stands between its name and the number", [cell]))
    return cell


def _is_within(place: int, documents: Sequence[Document]) -> bool:
    index = bisect_right(documents, place, key=lambda document: document.span.start)
    return bool(index) and place < documents[index - 1].span.stop + 1


def _absent(listing: Listing, name: str) -> Absent:
    why = "it has no such name before `=` or `:`, and no such column"
    if name in listing.text:
        return Absent(why, {"after": name})
    near = listing.nearest(name)
    return Absent(f"{why} (did you mean {near!r}?)", {"after": near}) if near else Absent(why)


def bare_numbers(listing: Listing, names: Sequence[str], documents: Sequence[Document]) -> list[Cell]:
    """A number for each name, in order; none if no line has just as many. Raises if several lines have."""
    rows = [*_lists(listing, documents), *islice(_lines_of_numbers(listing, documents, len(names)), _MOST_LINES)]
    rows.sort(key=lambda row: row[0].place)
    fitting = [row for row in rows if len(row) == len(names)]
    are_adjacent = all(listing.below(above[0].place) == below[0].place for above, below in pairwise(rows))
    if not fitting and sum(map(len, rows)) == len(names) and are_adjacent:
        fitting = [[cell for row in rows for cell in row]]
    if not fitting:
        return []
    for cell in fitting[-1]:
        if isinstance(cell.flaw, Unreadable):
            raise cell.flaw
    why = ""
    if len({tuple(repr(cell.value) for cell in row) for row in fitting}) > 1:
        why = f"no output is named, and {len(fitting)} lines have just {len(names)} numbers"
    why = why or _against_the_order(listing, names, fitting[-1])
    return [_doubted(listing, fitting, k, why) if why else cell for k, cell in enumerate(fitting[-1])]


def _doubted(listing: Listing, rows: list[list[Cell]], index: int, why: str) -> Cell:
    cells = [row[index] for row in rows]
    titles = dict.fromkeys(phrase_in(listing.line(cell.heading.start)) for cell in cells if cell.heading)
    columns = [index + 1] if len(rows) > 1 else range(1, len(rows[0]) + 1)
    changes = [{"after": title or None, "column": column} for title in titles or [""] for column in columns]
    return cells[-1]._replace(flaw=Ambiguous(why, cells, *changes))


def _lists(listing: Listing, documents: Sequence[Document]) -> Iterator[list[Cell]]:
    for value, span in documents:
        items = [item for part in value for item in (part if type(part) is list else [part])]
        if type(value) is list and items and all(as_number(item) is not None for item in items):
            yield cells_in(items, listing.start_of(span.start), "a list")


def _lines_of_numbers(listing: Listing, documents: Sequence[Document], width: int) -> Iterator[list[Cell]]:
    """All lines of bare numbers that have this width, and enough of the others to show that there are some."""
    others = 0
    heading = range(0)
    bottom = -1
    for match in _LINE_OF_NUMBERS.finditer(listing.text):
        place = match.start()
        line = listing.line(place)
        cells = cells_of(line)
        if not all(map(is_field, cells)) or is_rule(cells) or _is_within(match.end(), documents):
            continue
        if place != bottom:
            above = (start for start, text in listing.lines_above(place) if any(map(str.isalpha, text)))
            heading = range(next(islice(above, 1), place), place)
        bottom = listing.below(place)
        others += len(cells) != width
        if len(cells) == width or others <= width + 1:
            yield [Column(k, heading).cell(place, line, cells) for k in range(len(cells))]


def _against_the_order(listing: Listing, names: Sequence[str], row: list[Cell]) -> str:
    """Whatever suggests that these numbers are not the outputs in their order."""
    heading = listing.line(row[0].heading.start)[:10_000] if row[0].heading else ""
    mentions = [re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", heading, re.IGNORECASE) for name in names]
    starts = [mention.start() for mention in mentions if mention]
    labels = cells_of(heading.lstrip("#% ")) if len(names) > 1 else []
    is_header = len(labels) == len(names)
    misplaced = is_header and any(m and m[0] not in label for m, label in zip(mentions, labels, strict=True))
    names_others = is_header and not starts and any(heading.count(mark) == len(names) - 1 for mark in ",;\t")
    if starts != sorted(starts) or misplaced or names_others:
        return f"the heading {quoted(heading)} suggests other numbers, or another order"
    for name, cell in zip(names, row, strict=True):
        for start in listing.lines_with(name):
            label = Label(listing, listing.text.index(name, start) + len(name))
            if label.words and not math.isclose(label.cell(0).value, cell.value, rel_tol=1e-3):
                return f"the bare numbers disagree with {quoted(listing.line(start))}"
    return ""
