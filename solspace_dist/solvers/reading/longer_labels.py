"""The text of `after` is found within longer labels too, as `energy` is in `eroded energy`, which is another thing."""

import re
from collections.abc import Sequence

from ...study.read import Read
from .labels import Label
from .listing import Listing
from .selection import Ambiguous, Cell, Change, Part, check_alike, index_of

# A label reaches back to the punctuation before it, and on to the first thing that is no word.
_WORDS_BEFORE = re.compile(r"(?<![\w.])[^\W\d][^:,;=|]*+$")
_WORDS_AFTER = re.compile(r"(?:(?<=\d)\d++)?+(?:(?<=\w)[ _/-]{0,3}+(?!nan\b|inf\b)[^\W\d_]++)*+", re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\w.])[-+]?\.?\d[\w.+-]*+")
_CONTEXT = 200  # Only so many characters around the text are looked at, which keeps a long line linear.


def check_labels(
    listing: Listing, found: Sequence[tuple[int, Sequence[Part]]], read: Read, *for_all_labels: Change
) -> None:
    """Raises if it matters which labels are meant. `found` has each place of the text, with the values there."""
    after = read.after or ""
    groups: dict[str, list[Part]] = {}
    changes: dict[str, Change] = {}
    for place, parts in found:
        label = _whole_label(listing, place, after)
        groups.setdefault(_name_of(label), []).extend(parts)
        if _name_of(label) not in changes:
            changes[_name_of(label)] = _only_itself(listing, place, read) if label == after else {"after": label}
    why = f"{after!r} stands in {len(groups)} different labels"
    own = _name_of(after)
    if own not in groups:
        check_alike(why, list(groups.values()), read, *for_all_labels, *changes.values())
    elif len(groups) > 1:
        everything = [part for _, parts in found for part in parts]
        check_alike(why, [groups[own], everything], read, changes.pop(own), *changes.values())


def check_occurrence(listing: Listing, anchors: Sequence[int], read: Read) -> None:
    """Raises if `occurrence` names another line, depending on whether the longer labels count."""
    if not (read.occurrence and read.after):
        return
    places = [listing.text.index(read.after, anchor) for anchor in anchors]
    chosen = places[index_of(read.occurrence, len(places), "occurrence", "lines")]
    own = [place for place in places if _whole_label(listing, place, read.after) == read.after]
    is_enough = abs(read.occurrence) <= len(own)
    if not own or (chosen in own and not is_enough):
        return
    meant = own[index_of(read.occurrence, len(own), "occurrence", "lines")] if is_enough else own[-1]
    if meant != chosen:
        labels = [Label(listing, place + len(read.after), read.after) for place in (meant, chosen)]
        cells: list[Cell] = [label.cell(0) for label in labels]
        why = f"{read.after!r} stands in longer labels too, which `occurrence` counts"
        raise Ambiguous(why, cells, _only_itself(listing, meant, read), count=1)


def _whole_label(listing: Listing, place: int, after: str) -> str:
    end = place + len(after)
    before = listing.text[max(place - _CONTEXT, 0) : place].rpartition("\n")[2]
    words_before = _WORDS_BEFORE.search(before)
    words_after = _WORDS_AFTER.match(listing.text, end, end + _CONTEXT)
    return (words_before[0] if words_before else "") + after + (words_after[0] if words_after else "")


def _name_of(label: str) -> str:
    """The label without the numbers that count steps or pages. One that ends it is a part of its name."""
    *words, last = label.split()
    return " ".join([*(word for word in words if not _NUMBER.fullmatch(word)), last])


def _only_itself(listing: Listing, place: int, read: Read) -> Change:
    """A change that finds the text only where it is the whole label, as it is at this place."""
    after = read.after or ""
    label = Label(listing, place + len(after), after)
    before = listing.text[listing.start_of(place) : place]
    if not label.words:
        rest = listing.line(place)[len(before) + len(after) :]
        return {"after": re.split(r"[\d\f]", before)[-1] + after + re.split(r"\d", rest)[0]}
    change = label.as_pattern(read.column_index or 0)
    if read.row:  # A pattern counts its matches by `occurrence`.
        change |= {"row": None, "occurrence": read.row}
    begins_its_line = not re.search(r"\w", before)
    return change | {"pattern": (r"^\W*" if begins_its_line else r"(?<![\w./-])(?<![A-Za-z] )") + change["pattern"]}
