"""The values that a `read` selects, and the one number that it makes of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...study.read import Read

Change = dict[str, Any]  # It holds keys to set in an output's `read`.

# In a change, this stands for each `take` that suits the output's limits.
WORST: Change = {"take": "worst"}
FIRST_OR_LAST_ROW: tuple[Change, ...] = ({"row": 1}, {"row": -1})


class Unreadable(Exception):
    """The design has left no number where one belongs, and so has failed."""

    def __init__(self, why: str, *changes: Change) -> None:
        super().__init__(why)
        self.changes = changes


class Absent(Unreadable):
    """There is no trace of the output."""


class Ambiguous(Exception):
    """The text and the `read` leave open which number is meant. That is no fault of the design, so the run stops."""

    def __init__(self, why: str, candidates: Sequence["Cell"], *changes: Change, count: int = 0) -> None:
        """`changes` may settle it. `count` is the number of values in question, if there are more than candidates."""
        super().__init__(why)
        self.candidates = candidates
        self.changes = changes
        self.count = count or len(candidates)


class Cell(NamedTuple):
    """One value, and where it stands.

    Attributes:
        place: An offset in the text, within its line.
        word: The value as it was printed.
        unit: The unit that the solver states.
        heading: The span of the text above its table.
        flaw: The error to raise if the cell is selected.
        before: The cells between `place` and it.
    """

    value: float
    place: int
    word: str
    unit: str = ""
    heading: range = range(0)
    flaw: Unreadable | Ambiguous | None = None
    before: Sequence[str] = ()


class Block(NamedTuple):
    """Many rows that were parsed at once."""

    values: Floats
    place: int
    cell: Callable[[int], Cell]


Part = Cell | Block


@dataclass(frozen=True)
class Selection:
    """Values in the order of the text. Those in `window` count."""

    parts: Sequence[Part]
    window: range

    @cached_property
    def values(self) -> Floats:
        """Raises if one of them is not a number."""
        first = 0
        for part in self.parts:
            if isinstance(part, Cell) and part.flaw and first in self.window:
                raise part.flaw
            first += _size(part)
        arrays = [part.values if isinstance(part, Block) else [part.value] for part in self.parts]
        return np.concatenate(arrays)[self.window.start : self.window.stop]

    def cell(self, index: int) -> Cell:
        """`index` counts within the window."""
        rest = self.window[index]
        for part in self.parts:
            if rest < _size(part):
                return part.cell(rest) if isinstance(part, Block) else part
            rest -= _size(part)
        raise IndexError(index)

    def distinct(self, most: int = 8) -> list[Cell]:
        """A cell for each value. Of many, the first few, the extremes and the last."""
        _, firsts = np.unique(self.values, return_index=True)
        indices = sorted(firsts.tolist())
        if len(indices) > most:
            indices = sorted({*indices[:3], int(firsts[0]), int(firsts[-1]), len(self.values) - 1})
        return [self.cell(index) for index in indices]


def count_of(parts: Sequence[Part]) -> int:
    return sum(map(_size, parts))


def _size(part: Part) -> int:
    return len(part.values) if isinstance(part, Block) else 1


def index_of(place: int, count: int, key: str, what: str) -> int:
    """The index of a place that is counted as in a `read`: from 1, or from the end."""
    if abs(place) > count:
        raise Unreadable(f"`{key}` asks for {place}, but there are only {count} {what}")
    return place - 1 if place > 0 else count + place


def selected(parts: Sequence[Part], read: Read) -> Selection:
    """The values that `row` or `rows` names, or else all."""
    count = count_of(parts)
    if read.row:
        index = index_of(read.row, count, "row", "rows")
        return Selection(parts, range(index, index + 1))
    if not read.rows:
        return Selection(parts, range(count))
    first, last = (index_of(place, count, "rows", "rows") for place in read.rows)
    if first > last:
        raise Unreadable(f"`rows` is {list(read.rows)}, which leaves none of the {count} rows")
    return Selection(parts, range(first, last + 1))


def reduced(selection: Selection, read: Read, changes: Sequence[Change] = (WORST, *FIRST_OR_LAST_ROW)) -> Cell:
    """The decisive cell, with the value that `take` gives. One NaN among the values makes that NaN.

    Without `take` all values must be equal, or else `changes` are offered.
    """
    values = selection.values
    if read.take == "all":
        return selection.cell(0)
    if read.take == "mean":
        return selection.cell(-1)._replace(value=sum(map(float, values)) / len(values))
    if read.take == "max-abs":
        cell = selection.cell(int(np.abs(values).argmax()))
        return cell._replace(value=abs(cell.value))
    if read.take:
        return selection.cell(int(values.argmax() if read.take == "max" else values.argmin()))
    candidates = selection.distinct()
    if len(candidates) > 1:
        why = f"there are {len(values):,} values, and nothing says which one counts"
        raise Ambiguous(why, candidates, *changes, count=len(values))
    return candidates[-1]


def candidate(parts: Sequence[Part], read: Read) -> Cell:
    """What the `read` would make of these rows, with a flaw if that is no number."""
    try:
        return reduced(selected(parts, read), read)
    except (Unreadable, Ambiguous) as error:
        flawed = [part for part in parts if isinstance(part, Cell) and part.flaw]
        return Cell(math.nan, (flawed or parts)[0].place, "", flaw=error)


def _gist(parts: Sequence[Part], read: Read, cell: Cell) -> tuple[str | bytes, Exception | None]:
    """What two readings share if they are alike: their value, or the very same flaw. `cell` is their `candidate`."""
    is_array = read.take == "all" and not cell.flaw
    return selected(parts, read).values.tobytes() if is_array else repr(cell.value), cell.flaw


def check_alike(why: str, readings: Sequence[Sequence[Part]], read: Read, *changes: Change) -> None:
    """Raises unless all these ways to read the text give one number. This is how a guess refuses, and never accepts."""
    if len(readings) < 2:
        return
    cells = [candidate(parts, read) for parts in readings]
    candidates = {_gist(parts, read, cell): cell for parts, cell in zip(readings, cells, strict=True)}
    if len(candidates) > 1:
        parts = {part.place: part for reading in readings for part in reading}
        raise Ambiguous(why, list(candidates.values()), *changes, count=count_of(list(parts.values())))
