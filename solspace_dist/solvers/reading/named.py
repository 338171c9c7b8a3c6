"""Choosing among the values that a text gives for a name."""

import re
from collections.abc import Sequence

from .found import ADVICE, Absent, Found, Unreadable, quoted
from .listing import Listing
from .mentions import Mention, mentions_of
from .wording import ENUMERATING, mention_of

_PRINTING = re.compile(r"\b(?:f?print\w*+|echo|puts|write\w*+|disp|cout|dumps?|cat)\b", re.IGNORECASE)


def by_name(listing: Listing, name: str, inputs: Sequence[str]) -> Found:
    """The last of the best-placed values, if the others only led up to it. `inputs` are what the solver was given."""
    mentions = mentions_of(listing, name)
    echoed = _values_given(name, inputs) if mentions else set()
    results = [mention for mention in mentions if not mention.is_given and mention.value not in echoed]
    if not results:
        given = next((mention for mention in mentions[-1:] if not mention.failed), None)
        raise Absent(f"{quoted(given.text)} is a limit or an echo of the input" if given else "")
    rank = min(mention.rank for mention in results)
    *earlier, last = (mention for mention in results if mention.rank == rank)
    for mention in results[results.index(last) :]:
        if mention.failed:
            raise Unreadable(f"its line reports a failure: {quoted(mention.text)}")
    if last.value is None:
        raise Unreadable(f"there is not one whole number in {quoted(last.text)}")
    rivals = [mention for mention in earlier if mention.value is not None and repr(mention.value) != repr(last.value)]
    for rival in rivals:
        if not _leads_up_to(rival, last):
            raise Unreadable(f"there are two values, in {quoted(rival.text)} and {quoted(last.text)}; {ADVICE}")
    others = [other for other in results if other.value not in (None, last.value) and not other.is_progress]
    doubt = f"there is also {quoted(others[0].text)}" if others else "it may be a limit" * last.rank.is_secondary
    return Found(last.value, last.line, last.text, last.kind, doubt)


def _leads_up_to(earlier: Mention, last: Mention) -> bool:
    if earlier.failed or (last.is_final and not earlier.is_final):
        return True
    if earlier.is_progress:
        return earlier.place == last.place or not (last.is_progress and ENUMERATING.search(last.place))
    return earlier.line != last.line and earlier.place == last.place


def _values_given(name: str, inputs: Sequence[str]) -> set[float]:
    """A script that prints the name may well begin with `name = 0`, so its values are no input."""
    word, values = mention_of(name), set[float]()
    for text in filter(word.search, inputs):
        listing = Listing(re.sub(r"(?<!\S)--?(?=[^\W\d])", "", text) + "\n")
        if not (_PRINTING.search(text) and any(map(_PRINTING.search, filter(word.search, listing.lines)))):
            values.update(mention.value for mention in mentions_of(listing, name) if mention.value is not None)
    return values
