"""Finding the first table below a heading, and the numbers that stand in between."""

import math
import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from ...study.read import Read
from ...study.units import unit_at, unit_in
from .columns import labels_in
from .labels import Label
from .layout import MARKS, has_carriage_control, is_flagged_row, is_remark, is_rule
from .listing import Listing, phrase_in
from .numbers import cells_of, has_real, is_field, is_mostly_numbers, is_real, shape_of
from .selection import Ambiguous, Cell, check_alike
from .tables import Column, Table, misfit, table_at

_NEAR = 12  # A second table is sought within so many lines of the first.
_BEGINS_WITH_A_NUMBER = re.compile(r"[-+]?\.?\d")
_BEGINS_WITH_A_REAL = re.compile(r"[-+]?(?:\d*+\.\d|\d++\.?[eEdD][-+]?\d)")


class Below(NamedTuple):
    """What stands below a heading."""

    table: Table | None
    skipped: list[int]  # These lines come first and have numbers, but are not surely rows.
    wrong_column: Ambiguous | None = None  # There is a table, but `column` names no number in it.


def below(listing: Listing, section: range, read: Read) -> Below:
    """The first table below the first line of a section."""
    return within(listing, range(listing.below(section.start), section.stop), read, section.start)


def within(listing: Listing, span: range, read: Read, title: int | None = None) -> Below:
    """The first table in a span. Its heading begins at `title`, or else is just the line above it."""
    index = read.column_index or 0
    skipped: list[int] = []
    for place, line in listing.lines(span.start, span.stop):
        if not re.search(r"\d|\*{3}|#{3}|nan|inf", line, re.IGNORECASE):
            continue
        cells = cells_of(line)
        if not is_remark(line) and _is_a_row(listing, place, cells):
            if _has_number_at(cells, index) and (read.column or len(cells) == 1):
                above, _ = next(listing.lines_above(place), (place, ""))
                heading = range(above if title is None else title, place)
                column = Column(index, heading, unit=_unit(listing, heading, cells, read))
                return Below(table_at(listing, column, place, span.stop), skipped)
            if is_field(cells[0]) or (not read.column and sum(shape_of(cells)) > 1):
                return Below(None, skipped, _wrong_column(place, line, cells))
        if not line.startswith("#"):
            skipped.append(place)
    return Below(None, skipped)


def rival_in(place: int, text: str, index: int | None, whole_counts: bool) -> Cell | None:
    """The number in a sentence, or among `name=value`, that a column's `index` may mean, whatever it counts.

    A whole number with no unit mostly counts something, such as pages, so it is a rival only if `whole_counts`.
    """
    cells = cells_of(re.sub(r"=|--+|\.\.+", " ", text).lstrip(MARKS).strip("<>"))
    numbers = [k for k, cell in enumerate(cells) if _BEGINS_WITH_A_NUMBER.match(cell)]
    if index is None:
        meant = numbers
    else:
        reals = [k for k in numbers if _BEGINS_WITH_A_REAL.match(cells[k])]
        countings: list[Sequence[int]] = [range(len(cells)), numbers, reals]
        meant = [places[index] for places in countings if -len(places) <= index < len(places)]
    for k in meant:
        is_a_value = whole_counts or _BEGINS_WITH_A_REAL.match(cells[k]) or unit_at(" ".join(cells[k + 1 : k + 3]))
        if k in numbers and is_a_value:
            return Column(k, range(0)).cell(place, text, cells)
    return None


def rivals_among(listing: Listing, skipped: Sequence[int], read: Read, first: list[str]) -> list[Cell]:
    """The numbers of skipped lines that may be meant. `first` is the first row of a table, if there is any."""
    lines = {place: listing.line(place) for place in skipped}
    forms = [re.sub(r"[-+\d. ]+", " ", line) for line in lines.values()]
    whole_counts = len(set(forms)) < len(forms) or not has_real(first) or not is_field(first[0])
    rivals = []
    for place, line in lines.items():
        rival = rival_in(place, line, read.column_index, whole_counts)
        if rival or (is_flagged_row(line, first) and not has_carriage_control(cells_of(line))):
            rivals.append(rival or misfit(place))
    return rivals


def check_against_the_next(table: Table, end: int, read: Read) -> None:
    """Rows that begin with a word, such as `Time 0.5`, may only introduce the table that is meant."""
    listing = table.listing
    if is_field(table.first[0]):
        return
    for place, line in islice(listing.lines(table.bottom, end), _NEAR):
        cells = cells_of(line)
        is_numbered = bool(cells) and is_field(cells[0]) and "*" not in line
        if is_numbered and _has_number_at(cells, table.column.index) and _is_a_row(listing, place, cells):
            other = table_at(listing, Column(table.column.index, range(place, place)), place, end)
            _, heading = next(listing.lines_above(place))
            last_row = phrase_in(listing.line(table.bottom - 1))
            changes = [{"after": last_row}, {"until": read.until or phrase_in(heading)}]
            check_alike("there are two tables below its heading", [table.rows, other.rows], read, *changes)
            return


def _has_number_at(cells: list[str], index: int) -> bool:
    return -len(cells) <= index < len(cells) and is_field(cells[index])


def _is_a_row(listing: Listing, place: int, cells: list[str]) -> bool:
    """Messages hold numbers too, so a line with words is a row only if it has a real, or the next line is like it."""
    shape = shape_of(cells)
    if not any(shape) or is_rule(cells):
        return False
    if all(shape):
        return True
    if has_carriage_control(cells) or not any(cell[-1].isdigit() for cell in cells if is_field(cell)):
        return False
    _, next_line = next(listing.lines(listing.below(place), listing.size), (0, ""))
    following = cells_of(next_line)
    if len(following) < len(cells) and has_real(following) and is_flagged_row(listing.line(place), following):
        return False
    if has_real(cells):
        return is_mostly_numbers(cells) or shape[-1] or shape_of(following) == shape
    return shape_of(following) == shape and not has_real(following)


def _unit(listing: Listing, heading: range, first: list[str], read: Read) -> str:
    """The unit in the column's own label, or else in brackets after the text of `after`."""
    index = read.column_index or 0
    for _, line in reversed(list(listing.lines(heading.start, heading.stop))[-3:]):
        labels = labels_in(line, len(first))
        if labels and unit_in(labels[index]):
            return unit_in(labels[index])
    is_the_only_real = is_real(first[index]) and sum(map(is_real, first)) == 1
    if not read.after or not is_the_only_real:
        return ""
    return Label(listing, listing.text.index(read.after, heading.start) + len(read.after), read.after).unit


def _wrong_column(place: int, line: str, cells: list[str]) -> Ambiguous:
    numbers = [k for k, cell in enumerate(cells) if is_field(cell)]
    reals = [k for k in numbers if is_real(cells[k])]
    candidates = (Column(k, range(0)).cell(place, line, cells) for k in numbers)
    return Ambiguous(
        f"its table has {len(cells)} columns, and `column` names none that holds numbers",
        [cell for cell in candidates if not math.isnan(cell.value)],
        *({"column": k + 1} for k in reals or numbers),
        count=1,
    )
