"""A value and where it stood, or the reason why there is none."""

from typing import NamedTuple, Self

ADVICE = "say where with `read`"  # the text is ambiguous
HINT = "if it is there, give it a `read`"  # the text lacks the output
OTHER_ROWS = "there are other lines of numbers"


class Source(NamedTuple):
    """Travels with an outcome as one string."""

    kind: str  # equal for lines that mean the same; empty if the line leaves no doubt
    shown: str  # the file, the line's number and its text
    doubt: str = ""  # why this may be a limit or an input, should it never vary

    def packed(self) -> str:
        return "\n".join(self)

    @classmethod
    def unpacked(cls, text: str) -> Self:
        return cls(*text.split("\n"))


class Found(NamedTuple):
    value: float
    line: int  # counted from 0
    text: str
    kind: str = ""
    doubt: str = ""


class Unreadable(Exception):
    """Its text continues a sentence that begins with the output's name."""


class Absent(Unreadable):
    """There is no trace of the output."""


Findings = dict[str, Found | Unreadable]


def quoted(line: str) -> str:
    """One line, short enough for a message."""
    text = " ".join(line[:1000].split())
    return f'"{text[:157]}..."' if len(text) > 160 else f'"{text}"'
