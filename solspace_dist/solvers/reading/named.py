"""Choosing among the values that a text gives for a name."""

import re
from collections.abc import Sequence

from .found import ADVICE, Absent, Found, Mend, Rival, Unreadable, quoted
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
            why = f"there are two values, in {quoted(rival.text)} and {quoted(last.text)}; {ADVICE}"
            raise Unreadable(why, *_either(rival, last))
    others = [other for other in results if other.value not in (None, last.value) and not other.is_progress]
    doubt = f"there is also {quoted(others[0].text)}" if others else "it may be a limit" * last.rank.is_secondary
    found = Found(last.value, last.line, last.text, last.kind, doubt, left=[mention.line for mention in mentions])
    history = [rival for rival in rivals if not rival.failed and rival.is_final == last.is_final]
    if steps := [step for step in history if step.is_progress == last.is_progress]:
        found = found.beside([last_of_history(found, quoted(steps[0].text), _over_history(last))])
    if last.rank.is_inside_a_line and (peers := [other for other in others if not other.rank.is_secondary]):
        peers = [peer for peer in peers if peer.place != last.place and not peer.failed and not last.is_final]
        for peer in peers[:1]:
            why = f"is {last.value:.7g} in {quoted(last.text)}, but there is also {quoted(peer.text)}"
            found = found.beside([Rival("label", f"{why}. Say which one counts", _either(last, peer))])
    return found


def last_of_history(found: Found, other: str, mends: Sequence[Mend]) -> Rival:
    why = (
        f"is {found.value:.7g}, the last of several values, of which another is {other}. "
        "Say whether the last one counts, or give `take` for the highest or the lowest"
    )
    return Rival("history", why, mends)


def _over_history(last: Mention) -> list[Mend]:
    if "key" in last.where and (path := re.sub(r"(?<![^.])\d+(?=\.)", "-1", last.where["key"])) != last.where["key"]:
        return [{"key": path}]
    return [last.where | more for more in ({"take": "max"}, {"take": "min"}, {"occurrence": -1})]


def _either(one: Mention, other: Mention) -> list[Mend]:
    if one.where != other.where:
        return [one.where, other.where]
    return [one.where | more for more in ({"take": "max"}, {"occurrence": 1}, {"occurrence": -1})]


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
