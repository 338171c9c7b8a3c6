"""Parsing many rows at once, which is a hundred times quicker than one by one."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ...arrays import Floats

SHORTEST_BLOCK = 600  # Rows of fewer characters in all are quicker one by one.
LONGEST_BLOCK = 1 << 20

_OTHER = "\x7f"
_STARTS_A_NUMBER = np.isin(np.arange(256), list(b"0123456789+-."))


class BlockParser:
    """Takes only rows of one shape, and of the characters of numbers and of known labels. It gives up on all else."""

    def __init__(self, shape: tuple[bool, ...], index: int, delimiter: str) -> None:
        self._shape = shape
        self._wanted = index % len(shape)
        self._delimiter = delimiter
        self._letters: frozenset[str] = frozenset()
        self._is_plain = True  # It stays so until rows are met that need translating.

    def learn(self, labels: Iterable[str]) -> None:
        self._letters = self._letters.union(*labels)

    def leading_block(self, text: str, start: int, stop: int) -> tuple[Floats | None, int]:
        """The column of the rows with which this span begins, if enough have the shape, and their length as text."""
        # Deep in a long table, a look at each character is wasted, since NumPy fails on all that is no row.
        needs_no_labels = bool(self._delimiter) or all(self._shape)
        is_long = stop - start > LONGEST_BLOCK / 2
        if is_long and self._is_plain and needs_no_labels and text.find('"', start, stop) < 0:
            values = self._column_of(text[start : stop - 1].split("\n"))
            if values is not None:
                return values, stop - start
            self._is_plain = False
        lines = self._leading_rows(text[start:stop])
        length = sum(map(len, lines)) + len(lines)
        return (self._column_of(lines) if length >= SHORTEST_BLOCK else None), length

    def whole_block(self, text: str) -> Floats | None:
        """The column of these lines, or None unless all of them are rows."""
        plain = self._translated(text)
        return None if _OTHER in plain else self._column_of(plain.split("\n")[:-1])

    def _translated(self, text: str) -> str:
        return text.encode("ascii", errors="replace").translate(_translation(self._letters, self._delimiter)).decode()

    def _leading_rows(self, text: str) -> list[str]:
        """The whole lines with which the text begins, up to the first that is blank or has another character."""
        plain = self._translated(text)
        end = plain.find(_OTHER)
        lines = (plain if end < 0 else plain[:end]).split("\n")[:-1]
        if not all(lines):
            del lines[lines.index("") :]
        while lines and lines[-1].isspace():
            lines.pop()
        return lines

    def _column_of(self, lines: list[str]) -> Floats | None:
        """The values of the column, or None unless every line has the shape."""
        # Of the other cells, the first character tells whether they are numbers.
        fields = [(f"c{k}", "f8" if k == self._wanted else "S1") for k in range(len(self._shape))]
        try:
            rows = np.loadtxt(lines, dtype=fields, delimiter=self._delimiter or None, comments=None, ndmin=1)
        except ValueError:
            return None
        others = [k for k in range(len(self._shape)) if k != self._wanted and not self._delimiter]
        are_alike = all((_STARTS_A_NUMBER[rows[f"c{k}"].view(np.uint8)] == self._shape[k]).all() for k in others)
        return rows[f"c{self._wanted}"].copy() if are_alike and len(rows) == len(lines) else None


@lru_cache
def _translation(letters: frozenset[str], delimiter: str) -> bytes:
    """Fortran's D becomes E, separators become spaces unless there is a delimiter, and what is unknown is marked."""
    table = {character: character for character in {*letters, *"0123456789+-.eE \t\n", *delimiter} - {"?", '"'}}
    table |= {"D": "E", "d": "E"}
    if not delimiter:
        table |= dict.fromkeys(",;|()", " ")
    return "".join(table.get(chr(code), _OTHER) if code < 128 else _OTHER for code in range(256)).encode()
