"""Reading text files as editors and spreadsheets save them."""

import os
import re
import tomllib
from itertools import islice
from pathlib import Path
from typing import Any

from .. import limits
from ..errors import InputError
from .decoding import WINDOWS, decode
from .toml_faults import cause


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with every line ending as a line feed."""
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if too_large or len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit >> 20} MiB")
    text, encoding = decode(data, WINDOWS)
    if not encoding or "\0" in text:
        raise InputError(f"{path} is not a text file in UTF-8, UTF-16 or Windows-1252")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def has_more_rows(path: Path, most: int) -> bool:
    """Whether more lines than `most` have a digit. The file is read no further than that."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):  # noqa: PTH113  (a pipe can be read only once)
        return False
    with path.open("rb") as file:
        rows = filter(re.compile(rb"\d").search, file)
        return next(islice(rows, most, None), None) is not None


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, limits.STUDY_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {_explained(text, str(error))}") from None


def _explained(text: str, complaint: str) -> str:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"\(at line (\d+)", complaint)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    why = cause(lines[number - 1], complaint)
    return f"{f'line {number}: {why}' if why else complaint}\n    {lines[number - 1].strip():.120}"
