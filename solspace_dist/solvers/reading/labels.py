"""Numbers that follow a label on its line."""

import math
import re
from functools import cached_property
from itertools import takewhile

from ...study.units import unit_at, unit_in
from .listing import Listing, quoted
from .numbers import GROUPED, NUMBER, cells_of, has_real, is_field, is_whole, to_float
from .selection import Ambiguous, Cell, Change, Unreadable
from .tables import Column

_PUNCTUATION = re.compile(
    r"""(?:[ \t=:,;|"')\]_]|(?<![ \t])>|[(\[](?=[-+.\d ])  # but not the > of a comparison
    |\.(?!\d)|(?<=\.)\.|[-*]++(?=[ \t>]++[-+.\d])(?<!\*\*\*))*+  # dots and dashes that are no part of the number""",
    re.VERBOSE,
)
_BRACKETED = re.compile(r"[ \t]*+[(\[][^()\[\]\d][^()\[\]]{0,20}[)\]]")
_EXPRESSION = re.compile(r"[^\s=]++=[ \t]*+(?=[^=]*+$)")  # SPICE prints `peak: MAX(v(out))=1.5 FROM 0 TO 1`.
_INDEX = re.compile(r"\d++ ?%?[)\]]?[ \t]*+(?:=|: )")  # It is a part of the label in `stress(1) = 9.5`.
_ASSIGNED = re.compile(rf"[^=:]*+[=:][ \t]*+({NUMBER.pattern})(?![\w:])", re.IGNORECASE)
_NUMBERS = re.compile(r"(?:[^\na-z]++|[ed](?=[-+\d])|nan|inf)*+", re.IGNORECASE)
_CONTEXT = 200  # Only so many characters around the numbers are looked at, which keeps a long line linear.


class Label:
    """A label that ends at the place `end`, the punctuation after it, and the rest of its line.

    The label's own `text` is needed where it may end with its sign, as `mass =` does.
    """

    def __init__(self, listing: Listing, end: int, text: str = "") -> None:
        self._listing = listing
        line = _rest_of_line(listing, end)
        bracketed = _matched(_BRACKETED, line, 0)
        self.unit = unit_in(bracketed)
        start = len(bracketed) if self.unit else 0
        punctuation = _matched(_PUNCTUATION, line, start)
        start += len(punctuation)
        own_marks = text[len(text.rstrip(" \t=:,.")) :]
        self.marks = (own_marks + punctuation).strip()
        if self.marks == ":" and not NUMBER.match(line, start):
            start += len(_matched(_EXPRESSION, line, start))
        self.text = text + line[:start]
        self.rest = line[start:]
        self.start = end - len(text)
        self.place = end + start
        # In `CASE 12`, no number follows the label `CASE 1`.
        self._is_apart = bool(start or self.marks or line.startswith(("+", "-")) or re.search(r"[^\w.]$", text))

    @property
    def has_sign(self) -> bool:
        return "=" in self.marks or ":" in self.marks

    @property
    def may_be_a_title(self) -> bool:
        """Whether its numbers may only count something, as in `LOAD CASE 2`."""
        return not self.marks.strip("([ _") and not has_real(self.words)

    @cached_property
    def words(self) -> list[str]:
        """The numbers that directly follow, as they were printed. Stars stand for one that has overflowed."""
        rest = self.rest
        if not self._is_apart or (_INDEX.match(rest) and not self.has_sign):
            return []
        fields = list(takewhile(is_field, cells_of(" " + rest.replace(")", " ").replace("]", " "))))
        number = NUMBER.match(rest)
        if not number:
            # Three or four stars with no sign before them decorate a title.
            has_overflowed = rest.startswith("***") if self.marks else re.match(r"\*{5,24}(?!\*)", rest)
            return fields if has_overflowed else []
        if number[0][-1].isalpha() and rest[number.end() :][:1].isalnum():  # The word `info` is not infinite.
            return []
        has_inner_comma = GROUPED.match(rest) or ("." not in rest and re.search(r"\d,\d", rest))
        is_one_value = has_inner_comma and "," not in self.marks
        return fields if len(fields) > 1 and not is_one_value else [number[0]]

    def cell(self, index: int | None) -> Cell:
        """The number at this index among the `words`. With no index there must be just one."""
        words = self.words
        if not words or not NUMBER.match(self.rest):
            return self.missing()
        if len(words) == 1:
            return self._only_cell(words[0])
        unit = unit_at(self.rest.partition(words[-1])[2].lstrip(")]")) or self.unit
        if index is not None:
            return Column(index, range(0), unit=unit).cell(self.place, self.rest, words)
        cells = [self.cell(k) for k in range(len(words))]
        columns: list[Change] = [{"column": k + 1} for k in range(len(words))]
        return cells[0]._replace(flaw=Ambiguous("several numbers follow its label", cells, *columns))

    def missing(self, *changes: Change) -> Cell:
        """A cell that fails the design if it is selected."""
        why = f"there is no number in {quoted(self._listing.line(self.place))}"
        return Cell(math.nan, self.place, "", flaw=Unreadable(why, *changes))

    def assigned_further_on(self) -> list[Cell]:
        """The number after the next sign, if there is one, as in `stress at the tip = 9`."""
        match = _ASSIGNED.match(self.rest)
        return [Cell(to_float(match[1]), self.place + match.start(1), match[1])] if match else []

    def as_pattern(self, index: int) -> Change:
        """A change that reads this number of the label's line, whatever stands below."""
        skipped = index % len(self.words)
        before = rf"(?:[^\s,;]+[\s,;]+){{{skipped}}}" if skipped else ""
        label = escaped(self.text.rstrip(" \t=:."))
        marks = r"[ \t=:.]*(?<!\.(?=\d))" if "." in self.marks else r"[ \t=:]*"
        return {"after": None, "column": None, "pattern": rf"{label}{marks}{before}([-+.\d]+(?:[eEdD][-+]?\d+)?|\S+)"}

    def _only_cell(self, word: str) -> Cell:
        after = self.rest[len(word) :]
        cell = Cell(to_float(word), self.place, word, unit_at(after) or self.unit)
        if not is_whole(word, after):
            # One letter may be a factor, as in SPICE's `1.5m`, and a read that drops it would be wrong.
            changes = [self.as_pattern(0)] if len(unit_at(after)) > 1 else []
            return cell._replace(flaw=Ambiguous(f"{word} may be only a part of its value", [cell], *changes, {}))
        further = self.assigned_further_on()
        if further and not self.has_sign and not has_real([word]):
            longer = self.text + self.rest[: further[0].place - self.place]
            why = f"{word} may be a part of its label"
            flaw = Ambiguous(why, [cell, *further], {"after": longer.rstrip()}, self.as_pattern(0))
            return cell._replace(flaw=flaw)
        return cell


def escaped(text: str) -> str:
    """The text as a pattern that people can read. `re.escape` would put a backslash before each space."""
    return re.sub(r"[\\.^$*+?()\[\]|{}]", r"\\\g<0>", text)


def _rest_of_line(listing: Listing, start: int) -> str:
    text = listing.text
    rest = text[start : start + _CONTEXT].partition("\n")[0]
    if len(rest) < _CONTEXT:
        return rest
    end_of_numbers = start + _CONTEXT + len(_matched(_NUMBERS, text, start + _CONTEXT))
    return text[start : end_of_numbers + _CONTEXT].partition("\n")[0]


def _matched(pattern: re.Pattern[str], text: str, start: int) -> str:
    match = pattern.match(text, start)
    return match[0] if match else ""
