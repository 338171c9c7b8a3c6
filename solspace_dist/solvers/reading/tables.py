"""Lines of numbers, and their cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from .found import Found, Spoilt, Unreadable, quoted
from .numbers import NUMBER, has_decimal_commas, is_field, row_of, to_float, words_of
from .wording import PAGE, gist, has_words, is_aside

Row = tuple[int, list[str]]  # its line and its cells


@dataclass
class Numbers:
    """Adjacent lines that hold only numbers."""

    heading: str  # the nearest line of words above it
    rows: list[Row] = field(default_factory=list)
    torn: str = ""  # a line next to it that is almost a row

    @property
    def width(self) -> int:
        return len(self.rows[-1][1])

    @property
    def kind(self) -> str:
        return f"{self.width} numbers under '{gist(self.heading)}'"


def bare_numbers(lines: Sequence[str]) -> Iterator[Numbers]:
    table, is_open, heading = None, False, ""
    for k, line in enumerate(lines):
        if row := row_of(line):
            if table is None or not is_open:
                if table:
                    yield table
                table = Numbers(heading)
            table.rows.append((k, row))
        elif is_torn(line):
            if table and is_open:
                table.torn = line
        elif is_heading(line):
            heading = line
        is_open = bool(row)
    if table:
        yield table


def shape_of(cells: Sequence[str]) -> tuple[bool, ...]:
    """Which cells are numbers."""
    return tuple(map(is_field, cells))


def labels_of(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(cell for cell in cells if not is_field(cell))


def index_of(cells: Sequence[str]) -> float:
    """A row's first number, which may count nodes or tell the time."""
    first = next(filter(is_field, cells), "")
    return to_float(first) if NUMBER.fullmatch(first) else float("nan")


def is_heading(line: str) -> bool:
    return has_words(line) and not (is_aside(line) or row_of(line) or PAGE.search(line))


def is_torn(line: str) -> bool:
    words = words_of(line[:1000])
    return (
        len(words) > 1 and bool(NUMBER.match(words[0])) and 2 * sum(bool(NUMBER.match(w)) for w in words) > len(words)
    )


def cell(lines: Sequence[str], row: Row, column: int, kind: str = "") -> Found:
    """`column` counts from 0. Fields that overflowed run together, so they spoil their whole row."""
    k, cells = row
    if not NUMBER.fullmatch(cells[column]) or any("***" in other for other in cells):
        raise Spoilt(f"a field is not a number in {quoted(lines[k])}")
    if "," in lines[k] and has_decimal_commas(lines[k]):
        raise Unreadable(f"the commas may be decimal marks in {quoted(lines[k])}")
    return Found(to_float(cells[column]), k, lines[k], kind)
