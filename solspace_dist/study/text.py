"""Reading text files as editors and spreadsheets save them."""

import codecs
import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from .. import limits
from ..errors import InputError
from .toml_faults import cause

log = logging.getLogger(__name__)

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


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
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                log.warning(
                    "%s is not UTF-8, so it is read as Windows-1252; if text looks wrong, save it as UTF-8", path
                )
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{path} is not a text file in UTF-8, UTF-16 or Windows-1252")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, limits.STUDY_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {_explained(text, str(error))}") from None


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:1000]
    if 8 * head.count(0) > len(head):
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]


def _explained(text: str, complaint: str) -> str:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"\(at line (\d+)", complaint)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    why = cause(lines[number - 1], complaint)
    return f"{f'line {number}: {why}' if why else complaint}\n    {lines[number - 1].strip():.120}"
