"""A value and where it stood, or the reason why there is none."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

ADVICE = "say where with `read`"  # the text is ambiguous
HINT = "if it is there, give it a `read`"  # the text lacks the output
OTHER_ROWS = "there are other lines of numbers"

Mend = dict[str, Any]  # keys to set in an output's `read`


class Excerpt(NamedTuple):
    """Lines of an output, of which only the first, the last and the decisive one are kept if they are many."""

    total: int = 0
    lines: Sequence[tuple[int, str]] = ()  # counted from 1


class Source(NamedTuple):
    """Travels with an outcome as one string."""

    kind: str  # equal for lines that mean the same; empty if the line leaves no doubt
    shown: str  # the file, the line's number and its text
    doubt: str = ""  # why this may be a limit or an input, should it never vary
    read: Excerpt = Excerpt()
    left: Excerpt = Excerpt()

    def packed(self) -> str:
        return json.dumps(self)

    @classmethod
    def unpacked(cls, text: str) -> Self:
        kind, shown, doubt, read, left = json.loads(text)
        return cls(kind, shown, doubt, Excerpt(*read), Excerpt(*left))


class Rival(NamedTuple):
    """Something else in the text that would give another number."""

    topic: str
    why: str  # continues a sentence that begins with the output's name
    mends: Sequence[Mend] = ()


class Found(NamedTuple):
    value: float
    line: int  # counted from 0
    text: str
    kind: str = ""
    doubt: str = ""
    read: Sequence[int] = ()  # the lines among which it was chosen
    left: Sequence[int] = ()  # lines like them that were not
    reach: range = range(0)  # the lines of its table
    rivals: Sequence[Rival] = ()
    excerpts: tuple[Excerpt, Excerpt] = (Excerpt(), Excerpt())  # of `read` and `left`

    def differs_from(self, other: "Found") -> bool:
        return self.value != other.value and repr(self.value) != repr(other.value)  # NaN equals NaN

    def beside(self, rivals: Sequence[Rival], left: Sequence[int] = ()) -> Self:
        return self._replace(rivals=[*self.rivals, *rivals], left=[*self.left, *left])


class Unreadable(Exception):
    """Its text continues a sentence that begins with the output's name."""

    def __init__(self, why: str = "", *mends: Mend) -> None:
        super().__init__(why)
        self.mends = mends


class Absent(Unreadable):
    """There is no trace of the output."""


class Spoilt(Unreadable):
    """The output's place is there, and holds no number."""


Findings = dict[str, Found | Unreadable]


def quoted(line: str) -> str:
    """One line, short enough for a message."""
    text = " ".join(line[:1000].split())
    return f'"{text[:157]}..."' if len(text) > 160 else f'"{text}"'
