"""Lines of numbers, and where a table of them begins."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from .found import Found, Spoilt, Unreadable, quoted
from .numbers import NUMBER, cells_of, has_decimal_commas, has_real, is_field, row_of, to_float, words_of
from .wording import PAGE, gist, has_words, is_aside

_LONGEST_BREAK = 12  # lines

Row = tuple[int, list[str]]  # its line and its cells


@dataclass
class Table:
    heading: str  # the nearest line of words above it
    rows: list[Row] = field(default_factory=list)
    torn: str = ""  # a line next to it that is almost a row
    strays: list[Row] = field(default_factory=list)  # lines in or beside it that were left, and may be rows
    unsure: list[int] = field(default_factory=list)  # places in `rows` from which they may belong to something else
    stop: int = 0  # the line at which another table of its shape begins, or the search ended

    @property
    def width(self) -> int:
        return len(self.rows[-1][1])

    @property
    def kind(self) -> str:
        return f"{self.width} numbers under '{gist(self.heading)}'"


def tables(lines: Sequence[str]) -> Iterator[Table]:
    """Each unbroken run of lines that hold only numbers."""
    table, is_open, heading = None, False, ""
    for k, line in enumerate(lines):
        if row := row_of(line):
            if table is None or not is_open:
                if table:
                    yield table
                table = Table(heading)
            table.rows.append((k, row))
        elif is_torn(line):
            if table and is_open:
                table.torn = line
        elif is_heading(line):
            heading = line
        is_open = bool(row)
    if table:
        yield table


def first_rows(lines: Sequence[str], start: int, end: int) -> tuple[int | None, int | None]:
    """Where the first table begins whose rows start with a number, and before it one whose rows start with a word.

    Messages hold words and numbers too, so a line with words is a row only if most are numbers or its shape recurs.
    """
    labelled, earliest = None, dict[tuple[bool, ...], Row]()
    for k in range(start, end):
        line = lines[k]
        cells = cells_of(line)
        shape = shape_of(cells)
        if cells and all(shape) and row_of(" ".join(cells)):
            return k, labelled
        if not any(map(NUMBER.fullmatch, cells)) or _is_remark(line):
            continue
        first, earlier = earliest.setdefault(shape, (k, cells))
        is_like_earlier = first < k and (has_real(earlier) or labels_of(earlier) == labels_of(cells))
        if NUMBER.fullmatch(cells[0]) and sum(shape) > 1:
            if is_like_earlier or (0 < index_of(earlier) < index_of(cells) and (first == k - 1 or is_torn(line))):
                return first, labelled
            if has_real(cells) and 2 * sum(shape) > len(shape) and not _is_cut_off(cells):
                return k, labelled
        elif labelled is None and k > start and shape_of(above := cells_of(lines[k - 1])) == shape:
            is_pair = (has_real(above) or not has_real(cells)) and not is_aside(lines[k - 1])
            labelled = (first if is_like_earlier else k - 1) if is_pair else None
    return None, labelled


def is_lone_row(lines: Sequence[str], k: int, end: int) -> bool:
    """Whether a line of words and numbers may be a row, since its shape recurs after a gap."""
    cells = cells_of(lines[k])
    shape = shape_of(cells)
    is_remark = _is_remark(lines[k]) or re.search("[=:]", lines[k])
    if is_remark or not any(shape[-1:]) or not index_of(cells) or not (has_real(cells) or len(cells) > 2):
        return False
    below = (cells_of(line)[: len(cells)] for line in lines[k + 1 : min(k + _LONGEST_BREAK, end)])
    alike = (other for other in below if shape_of(other) == shape)
    return any(sum(shape) > 1 or labels_of(other) != labels_of(cells) for other in alike)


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
    return has_words(line) and not (is_aside(line) or row_of(line) or PAGE.search(line.strip()))


def heading_above(lines: Sequence[str], row: int, top: int) -> str:
    return next((lines[k] for k in range(row - 1, top - 1, -1) if is_heading(lines[k])), "")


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


def _is_remark(line: str) -> bool:
    return line.startswith("#") or is_aside(line) or bool(PAGE.search(line))


def _is_cut_off(cells: Sequence[str]) -> bool:
    """Whether a cell is a number that lacks its end, or two that touch."""
    return any(re.match(r"[-+]?\d*+\.\d", label) for label in labels_of(cells))
