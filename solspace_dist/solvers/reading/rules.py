"""Selecting the values that a `read` names."""

import math
import re
from bisect import bisect_left
from dataclasses import replace

from ...study.read import Read
from ...study.units import unit_at
from .after import AfterReader, select_first_table
from .columns import from_headed_tables, headers_with, select_column
from .documents import Pairs, at_path, cells_in, documents
from .listing import Listing, quoted
from .longer_labels import check_labels, check_occurrence
from .numbers import NUMBER, apart, cells_of, goes_on, is_field, to_float
from .sections import FIRST_OR_LAST, all_sections, anchors_of, chosen_sections
from .selection import WORST, Absent, Ambiguous, Cell, Selection, Unreadable, check_alike, index_of, reduced, selected

_BEGAN_EARLIER = re.compile(r"(?:[\d.]|\d[,']|\d[edED][-+]?|(?<![\w-])-)$")


def select(listing: Listing, read: Read) -> Selection:
    """The values that a `read` names, before `take` makes one of them."""
    if read.pattern:
        return _by_pattern(listing, read.pattern, read)
    if read.key and read.after:
        return _by_key_after(listing, read.key, read.after, read)
    if read.key:
        return _by_key(listing, read.key, read)
    if read.after:
        return AfterReader(listing, read, read.after).select()
    return select_first_table(listing, read)


def _by_pattern(listing: Listing, pattern: str, read: Read) -> Selection:
    regex = re.compile(pattern, re.MULTILINE)
    if read.after:
        sections = chosen_sections(listing, anchors_of(listing, read.after), read, f"lines with {read.after!r}")
    else:
        sections = [range(_end_of_matches(listing, regex, read))]
    matches = (match for section in sections for match in regex.finditer(listing.text, section.start, section.stop))
    cells = [_of_match(listing, match) for match in matches]
    if not cells:
        raise Absent(f"no line matches the pattern '{pattern}'")
    if read.occurrence and not read.after:
        cells = [cells[index_of(read.occurrence, len(cells), "occurrence", "matches of its pattern")]]
    selection = selected(cells, read)
    reduced(selection, read, [WORST, *FIRST_OR_LAST])
    return selection


def _end_of_matches(listing: Listing, regex: re.Pattern[str], read: Read) -> int:
    """Where the line of `until` begins that follows the first match, or else where the text ends."""
    first = regex.search(listing.text)
    if not first:
        return 0
    anchor = listing.start_of(max(first.start(regex.groups), first.start()))
    return chosen_sections(listing, [anchor], replace(read, occurrence=None), "matches")[0].stop


def _of_match(listing: Listing, match: re.Match[str]) -> Cell:
    group = match.re.groups
    raw = match[group] or ""
    word = raw.strip().rstrip(",;")
    fields = cells_of(word)
    if len(fields) > 1 and "".join(fields) == word and all(map(is_field, fields)):  # A negative one touches it.
        word = fields[0]
    start = max(match.start(group), match.start()) + len(raw) - len(raw.lstrip())
    end = start + len(word)
    if NUMBER.fullmatch(word) and not _is_cut(match, start, end):
        return Cell(to_float(word), start, word, unit_at(listing.text[end : end + 40].partition("\n")[0]))
    cell = Cell(math.nan, start, word)
    if not re.match(r"[-+]?\.?\d", word):
        return cell._replace(flaw=Unreadable(f"its pattern gives {word!r:.60} in {quoted(listing.line(start))}"))
    return cell._replace(flaw=Ambiguous(f"its pattern gives {word!r:.60}, which is not one whole number", [cell]))


def _is_cut(match: re.Match[str], start: int, end: int) -> bool:
    """Whether this span is part of a longer number. What the pattern itself matches after it is meant."""
    before = match.string[max(start - 4, 0) : start]
    word = match.string[start:end]
    after = match.string[end : end + 40]
    commas_separate = "." in word or (before.endswith(",") and match.start() < start)
    if _BEGAN_EARLIER.search(before) and word[0] not in "+-" and not (commas_separate and before.endswith(",")):
        return True
    if match.end() > end or (commas_separate and after.startswith(",")):
        return False
    return goes_on(word, apart(word + after)[len(word) :])


def _by_key(listing: Listing, key: str, read: Read) -> Selection:
    absent = None
    held: dict[int, list[Cell]] = {}
    for document in documents(listing):
        try:
            value = at_path(document.value, key.removeprefix("$"))
        except Absent as error:
            absent = error if isinstance(document.value, Pairs) else absent
        else:
            held[listing.start_of(document.span.start)] = cells_in(value, document.span.start, key)
    if held:
        sections = chosen_sections(listing, list(held), read, f"documents with {key!r}")
        return _of_documents([held[section.start] for section in sections], read)
    headers = list(headers_with(listing, key))
    if headers:
        return select_column(listing, headers, read)
    why = f"there is no JSON with {key!r}, and no such column"
    near = "" if absent else listing.nearest(key)
    if near:
        raise Absent(f"{why} (did you mean {near!r}?)", {"key": near})
    raise absent or Absent(why)


def _of_documents(lists: list[list[Cell]], read: Read) -> Selection:
    """Documents that hold one number each are rows."""
    if read.row and any(len(cells) > 1 for cells in lists):
        check_alike(f"{len(lists)} documents have {read.key!r}", lists, read, WORST | {"row": None}, *FIRST_OR_LAST)
        return selected(lists[-1], read)
    return selected([cell for cells in lists for cell in cells], read)


def _by_key_after(listing: Listing, key: str, after: str, read: Read) -> Selection:
    """The first column of this name in each section."""
    headers = list(headers_with(listing, key))
    places = [header.place for header in headers]
    ends = dict(zip(places, (section.stop for section in all_sections(listing, places)), strict=True)) if places else {}
    anchors = anchors_of(listing, after)
    check_occurrence(listing, anchors, read)
    tables = []
    found = []
    for section in chosen_sections(listing, anchors, read, f"lines with {after!r}"):
        index = bisect_left(places, section.start)
        if index < len(places) and places[index] in section:
            table = headers[index].table(listing, min(section.stop, ends[places[index]]))
            if table:
                tables.append((headers[index], table))
                found.append((listing.text.index(after, section.start), table.rows))
    if not tables:
        raise Absent(f"no column {key!r} follows a line with {after!r}")
    check_labels(listing, found, read)
    return from_headed_tables(listing, tables, read)
