"""Numbers as solvers print them. Every pattern here takes linear time."""

import re
from collections.abc import Sequence

# Fortran writes 1.0D+03. It drops the letter if the exponent has three digits, but only after a mantissa below 10.
_EXPONENT = r"[edq][-+]?[0-9]++"
_NUMBER = (
    r"[-+]?(?:(?:[0-9]\.[0-9]*+|\.[0-9]++)[-+][0-9]{3}(?![0-9.])"
    rf"|(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:{_EXPONENT})?+|nan|inf(?:inity)?+)"
)
NUMBER = re.compile(_NUMBER, re.IGNORECASE | re.ASCII)

_GOES_ON = re.compile(
    r"""[^\W_a-zA-Z]|[.,:'\u2019_]\d|\.[\S]|[#!]\w       # 1,5  1'000  12:30  1.#INF
    |[edED](?![a-zA-Z])                                  # an exponent that was cut off
    |(?:\ ?[*/^x\u00d7\u00b7]\*?\ ?|[-+]\ ?|\ [-+]\ )[-+(]?\.?\d  # 2.35*10^8  1/3  3-4  3 - 4, but not 3 -4
    |\ [-+][\d.]++(?:[eE][-+]?\d++)?[ij]\b               # 1 +2j
    |[*^]|\ ?[(\[][x*\u00d7]\ ?10|\ (?:to|\.\.\.?)\ [-+]?\d
    |\ [eED][-+]?\ ?\d
    |\ ?(?:k|meg|Meg)\b(?![/*])                          # SPICE's factors""",
    re.VERBOSE,
)
_THOUSANDS = re.compile(r"[ \u00a0\u2009\u202f]\d{3}(?![\d.])")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})++(?:\.\d*+)?(?![\w.]|,\S)")
_GROUPED_CELL = re.compile(rf"(?<=[^\s,])[\s;|]++{GROUPED.pattern}")
_NEIGHBOUR = re.compile(rf"[\s,;]++{_NUMBER}(?![\w.:]|\s*+[a-z%])", re.IGNORECASE)
_SEPARATOR = re.compile(r"[\s,;|]++|(?<=[ED][-+]\d\d)(?=-)", re.IGNORECASE)  # Full Fortran fields touch.
_FIELD = re.compile(
    rf"{_NUMBER}|[-+\d.ED]*+\*{{3}}[-+\d.ED*]*+|#{{3,}}+|[-+]?\d*+\.\d++(?:[-+]\d++|[ED][-+]?)",
    re.IGNORECASE | re.ASCII,
)
_TOUCHING = re.compile(r"\.\d++(?=-\d*+\.\d)")
_BRACKET = re.compile(r"(?<![\w.])[(\[{]|[)\]}](?![\w.])")
_COLUMN_NUMBERS = re.compile(r"\s*+[(\[][01][)\]](?:\s*+[(\[]\d++[)\]])*+\s*+")


def to_float(word: str) -> float:
    """The value of a word that `NUMBER` matches."""
    try:
        return float(word)
    except ValueError:
        return float(re.sub(r"(?<=[\d.])(?=[-+]\d{3}$)|[dq]", "e", word.lower()))


def is_field(cell: str) -> bool:
    """Whether a number was meant to stand here. It may have overflowed into stars, or be garbled."""
    return _FIELD.fullmatch(cell) is not None


def is_real(cell: str) -> bool:
    """Whether it is a number that does not merely count."""
    return is_field(cell) and not cell.lstrip("+-").isdigit()


def has_real(cells: Sequence[str]) -> bool:
    return any(map(is_real, cells))


def is_mostly_numbers(cells: Sequence[str]) -> bool:
    return 2 * sum(shape_of(cells)) > len(cells)


def shape_of(cells: Sequence[str]) -> tuple[bool, ...]:
    """Say which of the cells are numbers."""
    return tuple(map(is_field, cells))


def goes_on(word: str, rest: str) -> bool:
    """Whether the number `word` is only the first part of a value."""
    if rest.startswith("-") and _SEPARATOR.match(word + rest, len(word)) and NUMBER.match(rest):
        return False
    return bool(_GOES_ON.match(rest) or (word.lstrip("+-").isdigit() and _THOUSANDS.match(rest)))


def is_whole(word: str, rest: str) -> bool:
    """Whether the number `word`, which `rest` follows on its line, is all of a value and stands alone."""
    is_glued = rest[:1].isalnum() or rest[:1] == "_"
    return not (is_glued or goes_on(word, rest) or _NEIGHBOUR.match(rest))


def cells_of(line: str) -> list[str]:
    """The words of a line, where the brackets around a vector only separate."""
    if any(bracket in line for bracket in "([{") and not _COLUMN_NUMBERS.fullmatch(line):
        line = _BRACKET.sub(" ", line)
    return [word for word in _SEPARATOR.split(apart(line)) if word]


def apart(text: str) -> str:
    """The text with a space between fixed fields that touch, as in `12.500-33.250`."""
    return _TOUCHING.sub(r"\g<0> ", text)


def has_inner_commas(line: str) -> bool:
    """Whether commas stand within numbers, since something else separates the cells, as in `1,5;2,5` or `7 1,250.5`."""
    if "," not in line:
        return False
    if "." in line:
        return bool(_GROUPED_CELL.search(line))
    return bool(re.search(r"\d,\d", line) and re.search(r"\d(?:\s*+[;|]\s*+|\s++)[-+]?\d", line))
