"""The one way that tables are written as CSV."""

import csv
from collections.abc import Iterable, Sequence
from io import StringIO
from typing import TextIO

from ..study.tables.cells import is_number

Rows = Iterable[Sequence[object]]


def write_csv(out: TextIO, header: Sequence[str], rows: Rows) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(_defused, header))
    writer.writerows([_defused(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def csv_bytes(header: Sequence[str], rows: Rows) -> bytes:
    """Return the table as a file. Excel needs a byte order mark to read anything but ASCII."""
    out = StringIO()
    write_csv(out, header, rows)
    text = out.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace")


def distinct(names: Iterable[str]) -> list[str]:
    """Return the names of columns, with an underscore added to any that an earlier column has."""
    taken: dict[str, None] = {}
    for name in names:
        while name in taken:
            name += "_"
        taken[name] = None
    return list(taken)


def _defused(cell: str) -> str:
    """Keep a spreadsheet from running users' text as a formula. A signed number is none."""
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not is_number(cell)
    return f"'{cell}" if is_formula or cell.startswith(("\t", "\r")) else cell
