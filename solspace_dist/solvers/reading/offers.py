"""Reads that can be pasted into a study. Each is tried on the text before it is offered."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...study.read import Read
from .listing import Listing
from .rules import select
from .selection import WORST, Ambiguous, Change, Unreadable, reduced

_MOST_OFFERS = 8
_DEPTH = 3  # One change may call for another, as `column` does for `take`.
_WORK = 200_000_000  # All attempts together may read so many characters.
_MOST_ATTEMPTS = 60


class Offer(NamedTuple):
    read: Read
    value: float
    taken: int  # It takes so many values into account.
    leaves_out: bool


def offers(listing: Listing, read: Read, error: Ambiguous | Unreadable, takes: Sequence[str]) -> list[str]:
    """The reads that would settle an error, led by those that take all values. `takes` suit the output's limits."""
    search = _Search(listing, takes)
    found = {offer.read: offer for offer in search.settled(read, error, _DEPTH)}
    ordered = sorted(found.values(), key=lambda offer: offer.leaves_out)
    return [_described(offer) for offer in ordered[:_MOST_OFFERS]]


def as_toml(read: Read) -> str:
    keys = (f"{key} = {_literal(value)}" for key, value in vars(read).items() if value is not None)
    return f"read = {{ {', '.join(keys)} }}"


class _Search:
    def __init__(self, listing: Listing, takes: Sequence[str]) -> None:
        self._listing = listing
        self._takes = takes
        self._attempts = min(max(_WORK // (listing.size + 1), _DEPTH), _MOST_ATTEMPTS)

    def settled(self, read: Read, error: Ambiguous | Unreadable, depth: int) -> Iterator[Offer]:
        """The reads that come of the error's changes, and of the further changes that those need."""
        in_question = error.count if isinstance(error, Ambiguous) else 0
        for change in self._spelt_out(error):
            # A later change only adds keys, so that the search never goes back.
            overrules = any(getattr(read, key) not in (None, value) for key, value in change.items())
            is_astray = overrules or ("column" in change and (read.occurrence or not read.is_single))
            if not self._attempts or (is_astray and depth < _DEPTH and "pattern" not in change):
                continue
            self._attempts -= 1
            try:
                changed = replace(read, **change)
                if changed.is_guess:
                    continue
                selection = select(self._listing, changed)
                value = reduced(selection, changed).value
            except (ValueError, Unreadable):  # The keys do not go together, or find nothing.
                continue
            except Ambiguous as further:
                for offer in self.settled(changed, further, depth - 1) if depth else ():
                    yield offer._replace(leaves_out=offer.leaves_out or offer.taken < in_question)
            else:
                count = len(selection.window)
                yield Offer(changed, value, count, count < in_question)

    def _spelt_out(self, error: Ambiguous | Unreadable) -> Iterator[Change]:
        has_negatives = isinstance(error, Ambiguous) and any(cell.value < 0 for cell in error.candidates)
        takes = [take for take in self._takes if take != "max-abs" or has_negatives]
        for change in error.changes:
            if change.get("take") == WORST["take"]:
                yield from (change | {"take": take} for take in takes)
            else:
                yield change


def _described(offer: Offer) -> str:
    gives = "an array that begins with" if offer.read.take == "all" else ""
    text = " ".join(filter(None, [as_toml(offer.read), "gives", gives, f"{offer.value:.7g}"]))
    if offer.leaves_out:
        return f"{text} (it takes {offer.taken:,} of the values, and leaves out the others)"
    return f"{text} (it takes all {offer.taken:,} values)" if offer.taken > 1 else text


def _literal(value: object) -> str:
    if isinstance(value, str) and "\\" in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    return re.sub("\x7f", r"\\u007f", json.dumps(value, ensure_ascii=False))
