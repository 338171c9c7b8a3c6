"""A row such as `Total 14.0` looks like the others. It is known by its arithmetic, in any language."""

import re
from collections.abc import Iterator

import numpy as np

from ...study.read import Read
from .layout import words_of
from .listing import phrase_in
from .selection import Ambiguous, Change, Selection, reduced, selected
from .tables import Table

_DIGITS = re.compile(r"[^.eEdD]*+(?:\.(\d*+))?+(?:[eEdD]([-+]?\d{1,3}))?")
_MOST_SUSPECTS = 20


def check_totals(table: Table, read: Read, is_alone: bool) -> None:
    """Raises if a row with a name of its own sums up others, and that changes what `take` gives."""
    if not read.take or read.rows or len(table.names) < 2:
        return
    everything = selected(table.rows + table.later if read.until else table.rows, read)
    last = len(everything.window) - 1
    for index in _summaries(everything):
        cell = everything.cell(index)
        line = table.listing.line(cell.place)
        neighbour = table.listing.line(everything.cell(index - 1 if index else 1).place)
        others = Selection(everything.parts, range(index) if index else range(1, last + 1))
        matters = read.take == "all" or reduced(others, read).value != reduced(everything, read).value
        if not matters or words_of(table.column.split(line)) == words_of(table.column.split(neighbour)):
            continue
        changes: list[Change] = []
        if index == last:  # With `after`, `until` ends each of several tables.
            changes.append({"until": phrase_in(line), "after": read.after or (None if is_alone else read.key)})
        if is_alone and index in (0, last):
            changes.append({"rows": (1, -2) if index else (2, -1)})
        why = "one row is the sum or the mean of others. If it counts like them, say so with rows = [1, -1]"
        raise Ambiguous(why, [cell], *changes, {}, count=1)


def _summaries(selection: Selection) -> Iterator[int]:
    """The rows that are the sum of those above them, and the outer rows that are the sum or the mean of the rest."""
    values = selection.values
    count = len(values)
    if count < 3 or not np.isfinite(values).all() or not np.ptp(values):
        return
    sums_above = np.cumsum(values) - values
    errors = np.abs(values - sums_above) / np.arange(1, count + 1)
    for index in np.flatnonzero(errors <= _rounding(selection, count))[:_MOST_SUSPECTS].tolist():
        if index > 1 and values[:index].any() and errors[index] <= _rounding(selection, index + 1):
            yield index
    rounding = _rounding(selection, count)
    for index in (count - 1, 0):
        rest = np.delete(values, index)
        if abs(values[index] - rest.sum()) <= count * rounding or abs(values[index] - rest.mean()) <= 2 * rounding:
            yield index


def _rounding(selection: Selection, count: int) -> float:
    """How much the largest of so many leading values may have changed when it was printed."""
    largest = selection.cell(int(np.abs(selection.values[:count]).argmax()))
    match = _DIGITS.match(largest.word)
    decimals, exponent = match.groups() if match else (None, None)
    return 0.51 * float(f"1e{int(exponent or 0) - len(decimals or '')}")
