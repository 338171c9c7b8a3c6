"""A solver's text, with what has been found out about it."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cached_property

from .documents import Document, documents, objects
from .found import Absent, Excerpt
from .numbers import row_of
from .wording import reports_failure

_ENDS = 3  # lines of an excerpt at either end


class Listing:
    def __init__(self, text: str, names: Sequence[str] = ()) -> None:
        self.lines = text.replace("\u2212", "-").replace("\r\n", "\n").replace("\r", "\n").split("\n")
        self.names = names
        self._failures: dict[int, bool] = {}

    @cached_property
    def documents(self) -> list[Document]:
        return documents(self.lines)

    @cached_property
    def prose(self) -> list[str]:
        """The lines, with those of JSON objects left empty."""
        lines = list(self.lines)
        for value, first, last in self.documents:
            if next(objects(value), None):
                lines[first : last + 1] = [""] * (last + 1 - first)
        return lines

    def failed(self, line: int) -> bool:
        if line not in self._failures:
            self._failures[line] = reports_failure(self.lines[line], self.names)
        return self._failures[line]

    def excerpt(self, lines: Sequence[int], decisive: int | None = None) -> Excerpt:
        kept = {*lines[:_ENDS], *lines[-_ENDS:], *([] if decisive is None else [decisive])}
        texts = ("".join(c if c.isprintable() else " " for c in self.lines[k][:160]).rstrip() for k in sorted(kept))
        return Excerpt(len(lines), [(k + 1, text) for k, text in zip(sorted(kept), texts, strict=True)])

    def lacks(self, why: str, key: str, text: str) -> Absent:
        """The error for a `read` whose `key` gives a text that is not there."""
        count, phrases = len(text.split()), dict[str, str]()
        for line in (line[:200] for line in self.lines[:5000] if not row_of(line[:200])):
            words = list(re.finditer(r"[^\s,;]+", line))
            for k, word in enumerate(words):
                phrase = line[word.start() : words[k : k + count][-1].end()]
                phrases[" ".join(phrase.lower().split())] = phrase
        near = [phrases[each] for each in get_close_matches(" ".join(text.lower().split()), phrases, n=1, cutoff=0.85)]
        return Absent(f"{why} (did you mean {near[0]!r}?)", {key: near[0]}) if near not in ([], [text]) else Absent(why)
