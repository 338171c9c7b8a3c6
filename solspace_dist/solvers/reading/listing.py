"""A solver's text, with what has been found out about it."""

from collections.abc import Sequence
from functools import cached_property

from .documents import Document, documents, objects
from .wording import reports_failure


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
