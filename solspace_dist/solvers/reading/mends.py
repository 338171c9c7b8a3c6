"""Advice that can be pasted into a study. Each `read` is tried on the text before it is offered."""

import json
import re
from collections.abc import Iterable
from dataclasses import replace

from ...study.read import Read
from .found import Found, Mend, Unreadable
from .listing import Listing
from .rules import by_rule

_STEPS = 4  # one mend may call for another, as `column` does for `row`
_OFFERS = 3
_LONG = 5000  # lines, from which trying a `read` takes long


def offered(listing: Listing, read: Read, mends: Iterable[Mend]) -> str:
    """The end of a sentence, or nothing if none of them reads a number beyond doubt."""
    offers: dict[str, Found] = {}
    most = _OFFERS if len(listing.lines) < _LONG else 1
    for mend in mends:
        if len(offers) < most and (offer := _completed(listing, read, mend)):
            offers[as_toml(offer[0])] = offer[1]
    listed = "; ".join(f"{text} gives {found.value:.7g}" for text, found in offers.items())
    return f": {listed}" if offers else ""


def as_toml(read: Read) -> str:
    keys = (f"{key} = {_literal(value)}" for key, value in vars(read).items() if value is not None)
    return f"read = {{ {', '.join(keys)} }}"


def _completed(listing: Listing, read: Read, mend: Mend) -> tuple[Read, Found] | None:
    for _ in range(_STEPS):
        try:
            read = replace(read, **mend)
            found = by_rule(listing, read)
        except ValueError:  # these keys do not go together
            return None
        except Unreadable as error:
            further = list(error.mends)
        else:
            if not found.rivals:
                return read, found
            further = list(found.rivals[0].mends)
        # A later mend adds to what is given, and overrules nothing.
        mend = next((each for each in further if all(getattr(read, key) is None for key in each)), {})
        if not mend:
            break
    return None


def _literal(value: object) -> str:
    if isinstance(value, str) and "\\" in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    return re.sub("\x7f", r"\\u007f", json.dumps(value, ensure_ascii=False))
