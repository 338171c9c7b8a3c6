"""The cells of an Excel workbook's first sheet."""

import re
import warnings
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree
from zipfile import ZipFile

from ... import limits
from ...errors import InputError
from .cells import Percentage, Stored, Uncalculated

_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')  # In these parts of a number format, % scales nothing.


def workbook_records(path: Path, most: int | None = None) -> list[tuple[int, list[str]]] | None:
    """Each row that is not empty, with its number, or None if the file is no workbook.

    A formula gives its stored result. Reading ends as soon as there are more rows than `most`.
    """
    try:
        file = path.open("rb") if path.is_file() else None  # A pipe can be read only once.
    except OSError:
        file = None
    if not file:
        return None
    with file, warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
        mark = file.read(4)
        if mark == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path} is an old or password-protected workbook; save it as .xlsx or CSV")
        if mark != b"PK\x03\x04":
            return None
        try:
            with ZipFile(file) as archive:
                size = sum(part.file_size for part in archive.infolist())
            rows = _rows(file, most) if size <= limits.TABLE_BYTES else None
        except Exception as error:  # The parsers of ZIP and XML raise many kinds.
            raise InputError(
                f"{path} is not a text file, nor a sound Excel workbook ({error}); save it as .xlsx or CSV"
            ) from None
    if rows is None:
        raise InputError(f"{path} unpacks to more than the limit of {limits.TABLE_BYTES >> 20} MiB")
    return [(number, cells) for number, cells in enumerate(rows, start=1) if any(cells)]


def _rows(file: BinaryIO, most: int | None) -> list[list[str]]:
    from openpyxl.utils import range_boundaries

    rows: list[list[str]] = []
    filled = 0
    formulas: dict[tuple[int, int], str] = {}
    arrays: list[tuple[Any, ...]] = []  # A formula that fills a range stands in its first cell only.
    for r, row in enumerate(_first_sheet(file, results=False), start=1):
        for c, cell in enumerate(row, start=1):
            if cell.data_type == "f":
                formulas[r, c] = cell.value if isinstance(cell.value, str) else getattr(cell.value, "text", "=TABLE()")
                area = getattr(cell.value, "ref", None)
                if area:
                    arrays.append((*range_boundaries(area), formulas[r, c]))
        rows.append(list(map(_text, row)))
        filled += any(rows[-1])
        if most and filled > most:
            return rows
        arrays = [(left, top, right, bottom, formula) for left, top, right, bottom, formula in arrays if r <= bottom]
        for left, _, right, _, formula in arrays:
            formulas |= {(r, c): formula for c in range(left, right + 1)}
    if not formulas:
        return rows

    awaits_calculation = _awaits_calculation(file)
    for r, row in enumerate(_first_sheet(file, results=True), start=1):
        for c, cell in enumerate(row, start=1):
            if (r, c) in formulas:
                is_missing = cell.value in (None, 0) if awaits_calculation else _has_no_result(cell)
                rows[r - 1][c - 1] = Uncalculated(formulas[r, c]) if is_missing else _text(cell)
    return rows


def _first_sheet(file: BinaryIO, results: bool) -> Any:
    """The rows of the first visible sheet. openpyxl gives either the formulas or their results."""
    import openpyxl

    sheets = openpyxl.load_workbook(file, read_only=True, data_only=results).worksheets
    sheet = next((sheet for sheet in sheets if sheet.sheet_state == "visible"), sheets[0])
    sheet.reset_dimensions()  # Some writers state them wrongly.
    return sheet.iter_rows()


def _awaits_calculation(file: BinaryIO) -> bool:
    """Whether its writer left the formulas to the next program. XlsxWriter then stores 0 for each.

    openpyxl cannot tell: where a file does not ask for a calculation, it reports that it does.
    """
    with ZipFile(file) as archive:
        parts = (name for name in archive.namelist() if re.fullmatch(r"(.*/)?workbook\d*\.xml", name))
        settings = [
            found for name in parts for found in ElementTree.fromstring(archive.read(name)).findall("{*}calcPr")
        ]
    return any(s.get("fullCalcOnLoad") in ("1", "true") or s.get("calcOnSave") in ("0", "false") for s in settings)


def _has_no_result(cell: Any) -> bool:
    return cell.value is None and cell.data_type == "n"  # An empty text is a result.


def _text(cell: Any) -> str:
    if type(cell.value) not in (int, float):
        return "" if cell.value is None else str(cell.value).strip()
    shown_as = cell.number_format
    return Percentage(cell.value) if "%" in shown_as and "%" in _LITERAL.sub("", shown_as) else Stored(cell.value)
