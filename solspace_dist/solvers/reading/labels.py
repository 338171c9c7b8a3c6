"""Numbers that follow a label on its line."""

import math
import re
from itertools import takewhile

from ...study.units import unit_at, unit_in
from .listing import Listing, quoted
from .numbers import NUMBER, cells_of, is_field, is_whole, to_float
from .selection import Ambiguous, Cell, Change, Unreadable
from .tables import Column

_PUNCTUATION = re.compile(
    r"""(?:[ \t=:,;|"')\]_]|(?<![ \t])>|[(\[](?=[-+.\d ])  # but not the > of a comparison
    |\.(?!\d)|(?<=\.)\.|[-*]++(?=[ \t>]++[-+.\d])(?<!\*\*\*))*+  # dots and dashes that are no part of the number""",
    re.VERBOSE,
)
_BRACKETED = re.compile(r"[ \t]*+[(\[][^()\[\]\d][^()\[\]]{0,20}[)\]]")
_EXPRESSION = re.compile(r"[^\s=]++=[ \t]*+(?=[^=]*+$)")  # as in SPICE's `peak: MAX(v(out))=1.5 FROM 0 TO 1`
_NEXT_ITEM = re.compile(r"[,;] ++\d++ [^\W\d]{4}")  # as in `mass = 1.5, 20 iterations`
_INDEX = re.compile(r"\d++ ?[)\]]?[ \t]*+(?:=|: )")  # as in `stress(1) = 9.5`, where it is a part of the label
_VECTOR = re.compile(r"[(\[{ ]*+")
_NUMBERS = re.compile(r"(?:[^\na-z]++|[ed](?=[-+\d])|nan|inf)*+", re.IGNORECASE)
_CONTEXT = 200  # characters around those, which keeps a long line linear


class Label:
    """What follows a label, which ends at `end` of the text."""

    def __init__(self, listing: Listing, end: int, trailing: str = "") -> None:
        """`trailing` is the label's own last text, which may hold its sign."""
        self._listing = listing
        rest = listing.text[end : end + _CONTEXT].partition("\n")[0]
        if len(rest) == _CONTEXT:
            last_number = end + _CONTEXT + len(_matched(_NUMBERS, listing.text, end + _CONTEXT))
            rest = listing.text[end : last_number + _CONTEXT].partition("\n")[0]
        bracketed = _BRACKETED.match(rest)
        self.unit = unit_in(bracketed[0]) if bracketed else ""
        start = bracketed.end() if bracketed and self.unit else 0
        between = _matched(_PUNCTUATION, rest, start)
        self.marks = (trailing[len(trailing.rstrip(" \t=:,.")) :] + between).strip()
        start += len(between)
        if self.marks == ":" and not NUMBER.match(rest, start):
            start += len(_matched(_EXPRESSION, rest, start))
        if self.has_sign:
            start += len(_matched(_VECTOR, rest, start))
        self.rest = rest[start:]
        self.place = end + start
        # In `CASE 12`, no number follows the label `CASE 1`.
        self._is_apart = bool(start or self.marks) or rest[:1] in ("+", "-") or bool(re.search(r"[^\w.]$", trailing))

    @property
    def has_sign(self) -> bool:
        return "=" in self.marks or ":" in self.marks

    def words(self) -> list[str]:
        """The numbers that directly follow, as they were printed."""
        number = NUMBER.match(self.rest)
        is_a_word = number and number[0][-1].isalpha() and self.rest[number.end() :][:1].isalnum()  # as `info` is
        if _INDEX.match(self.rest) and not self.has_sign:
            return []
        if not self._is_apart or is_a_word or not (number or self.rest.startswith("***")):
            return []
        if not number and not self.marks and not re.match(r"\*{5,24}(?!\*)", self.rest):  # a title amid stars
            return []
        words = list(takewhile(is_field, cells_of(f" {self.rest}".replace(")", " ").replace("]", " "))))
        if not number:
            return words
        if _NEXT_ITEM.match(self.rest, number.end()):
            return [number[0]]
        has_decimal_comma = "," not in self.marks and "." not in self.rest and re.search(r"\d,\d", self.rest)
        return words if len(words) > 1 and not has_decimal_comma else [number[0]]

    def cell(self, column: int | None, *changes: Change) -> Cell:
        """The number at this index among the `words`. With no index there must be just one."""
        words = self.words()
        if not words or not NUMBER.match(self.rest):
            line = self._listing.line(self.place)
            return Cell(math.nan, self.place, "", flaw=Unreadable(f"there is no number in {quoted(line)}"))
        if len(words) > 1:
            cells = [self._among(words, index) for index in ([column] if column is not None else range(len(words)))]
            if column is not None:
                return cells[0]
            columns: list[Change] = [{"column": k} for k in range(1, len(words) + 1)]
            return cells[0]._replace(flaw=Ambiguous("several numbers follow its label", cells, *columns))
        after = self.rest[len(words[0]) :]
        cell = Cell(to_float(words[0]), self.place, words[0], unit_at(after) or self.unit)
        if not is_whole(words[0], after):
            return cell._replace(flaw=Ambiguous(f"{words[0]} may be only a part of its value", [cell], *changes))
        return cell

    def _among(self, words: list[str], index: int) -> Cell:
        after = self.rest.partition(words[-1])[2].lstrip(")]")
        return Column(index, range(0), unit=unit_at(after) or self.unit).cell(self.place, self.rest, words)


def _matched(pattern: re.Pattern[str], text: str, start: int) -> str:
    match = pattern.match(text, start)
    return match[0] if match else ""
