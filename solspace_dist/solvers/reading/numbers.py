"""Numbers as solvers print them. Every pattern here takes linear time."""

import re
from collections.abc import Sequence

# Fortran writes 1.0D+03, and 1.0-100 when the exponent has three digits.
_EXPONENT = r"[edq][-+]?[0-9]++"
_NUMBER = (
    rf"[-+]?(?:(?:[0-9]++\.[0-9]*+|\.[0-9]++)(?:{_EXPONENT}|[-+][0-9]{{3}}(?![0-9.]))?+"
    rf"|[0-9]++(?:{_EXPONENT})?+|nan|inf(?:inity)?+)"
)
NUMBER = re.compile(_NUMBER, re.IGNORECASE | re.ASCII)

_GOES_ON = re.compile(
    r"""[^\W_a-zA-Z]|[.,:'\u2019_]\d|\.[\S]|[#!]\w       # 1,5  1'000  12:30  1.#INF
    |[edED](?![a-zA-Z])                                  # an exponent that was cut off
    |(?:\ ?[*/^x\u00d7\u00b7]\*?\ ?|[-+]\ ?|\ [-+]\ )[-+(]?\.?\d  # 2.35*10^8  1/3  3-4  3 - 4, but not 3 -4
    |\ [-+][\d.]++(?:[eE][-+]?\d++)?[ij]\b               # 1 +2j
    |[*^]|\ ?[(\[][x*\u00d7]\ ?10|\ (?:to|\.\.\.?)\ [-+]?\d
    |\ [eED][-+]?\ ?\d
    |\ ?(?:k|meg|Meg|thousand|[mb]illion)\b(?![/*])""",
    re.VERBOSE,
)
_GROUP = re.compile(r"[ \u00a0\u2009\u202f]\d{3}(?!\d)")
_NEIGHBOUR = re.compile(rf"[\s,;]++{_NUMBER}(?![\w.:]|\s*+[a-z%])", re.IGNORECASE)
_SEPARATOR = re.compile(r"[\s,;|]++|(?<=[ED][-+]\d\d)(?=-)", re.IGNORECASE)  # full Fortran fields touch
_FIELD = re.compile(rf"{_NUMBER}|[-+\d.ED]*+\*{{3}}[-+\d.ED*]*+|#{{3,}}+", re.IGNORECASE | re.ASCII)
_TOUCHING = re.compile(r"\.\d++(?=-\d*+\.\d)")
_BRACKET = re.compile(r"(?<![\w.])[(\[{]|[)\]}](?![\w.])")
_COLUMN_NUMBERS = re.compile(r"\s*+[(\[][01][)\]](?:\s*+[(\[]\d++[)\]])*+\s*+")


def to_float(word: str) -> float:
    """Of a word that `NUMBER` matches."""
    try:
        return float(word)
    except ValueError:
        return float(re.sub(r"(?<=[\d.])(?=[-+]\d{3}$)|[dq]", "e", word.lower()))


def is_field(cell: str) -> bool:
    """Whether it is a number, or the stars of one that overflowed."""
    return _FIELD.fullmatch(cell) is not None


def has_number(cells: Sequence[str]) -> bool:
    return any(map(NUMBER.fullmatch, cells))


def has_real(cells: Sequence[str]) -> bool:
    """Whether one is a number that does not merely count."""
    return any(NUMBER.fullmatch(cell) and not cell.lstrip("+-").isdigit() for cell in cells)


def goes_on(word: str, rest: str) -> bool:
    """Whether the number `word` is only the first part of a value."""
    if rest.startswith("-") and _SEPARATOR.match(word + rest, len(word)) and NUMBER.match(rest):
        return False
    return bool(_GOES_ON.match(rest) or (word.lstrip("+-").isdigit() and _GROUP.match(rest)))


def leading_number(text: str) -> tuple[float, str] | None:
    """The one whole number with which `text` begins, and what follows it."""
    if not (match := NUMBER.match(text)):
        return None
    rest = text[match.end() :]
    if rest[:1].isalnum() or rest[:1] == "_" or goes_on(match[0], rest) or _NEIGHBOUR.match(rest):
        return None
    return to_float(match[0]), rest


def words_of(line: str) -> list[str]:
    return [word for word in _SEPARATOR.split(line) if word]


def cells_of(line: str) -> list[str]:
    """Its words, where the brackets around a vector only separate. Those around the numbers of columns stay."""
    has_brackets = "(" in line or "[" in line or "{" in line
    return words_of(apart(_BRACKET.sub(" ", line) if has_brackets and not _COLUMN_NUMBERS.fullmatch(line) else line))


def apart(text: str) -> str:
    """With a space between fixed fields that touch, as in `12.500-33.250`."""
    return _TOUCHING.sub(r"\g<0> ", text)


def row_of(line: str) -> list[str] | None:
    """The cells of a line of numbers, in which fields may have overflowed. A rule of stars is no row."""
    if line.lstrip(" \t|")[:1] not in "0123456789+-.*#nNiI":
        return None
    cells = words_of(line)
    if not cells or not all(map(_FIELD.fullmatch, cells)):
        return None
    return None if len(cells) == 1 and len(cells[0]) > 24 and not NUMBER.fullmatch(cells[0]) else cells


def has_decimal_commas(line: str) -> bool:
    """As in `1,5 2,5` or `1,5;2,5`: commas stand between digits, although something else separates the cells."""
    return bool(re.search(r"\d,\d", line) and re.search(r"\d(?:\s*+[;|]\s*+|\s++)[-+]?\d", line) and "." not in line)
