"""Telling a unit from other words, and one unit from another. Values are never converted."""

import re
import unicodedata

_BASE = (
    r"(?:[TGMkhcdmuµμnp]?(?:Pa|Hz|Ohm|ohm|Ω|bar|rad|Nm|Wh|eV|mol|cal|[NmgsVAWJFHKLl])"
    r"|[kM]?psi|ksi|lbs?f?|kips?|in|inch|ft|mil|t|h|min|sec|deg|°[CF]?|deg[CF]|rpm|dB|Ry|atm|%)(?:\^?-?[1-4]|[²³])?"
)
UNIT = re.compile(rf"(?!N/A)(?:1/)?{_BASE}(?:[*/·.]{_BASE}){{0,3}}(?![\w/])")
_IN_CAPITALS = re.compile(r"(?:[GMK]?(?:PA|HZ)|[KM]N|KG|MM|[KM]?PSI|KSI|RAD/S|N/MM\^?2)(?![\w/])")

# Other spellings of one and the same unit.
_SPELLINGS = {
    "N/mm2": "MPa",
    "N/m2": "Pa",
    "kN/m2": "kPa",
    "kN/mm2": "GPa",
    "1/s": "Hz",
    "sec": "s",
    "deg": "°",
    "degC": "°C",
    "degF": "°F",
    "inch": "in",
    "lbs": "lb",
    "kips": "kip",
    "L": "l",
}


def unit_at(text: str) -> str:
    """The unit with which the text after a number begins, if any."""
    text = text.lstrip(" \t[(")
    match = UNIT.match(text) or _IN_CAPITALS.match(text)
    if not match:
        return ""
    rest = text[match.end() :]
    is_a_label = re.match(r"\s*+[=:]", rest)
    is_a_word = match[0] in ("in", "min", "A") and re.match(r" \w", rest)
    return "" if is_a_label or is_a_word else match[0]


def unit_in(label: str) -> str:
    """The unit in the brackets that end a label such as `stress [MPa]`, if any."""
    match = re.search(r"[\[(]([^\[\]()]{1,20})[\])]\s*$", label)
    inside = match[1].strip() if match else ""
    # A letter in round brackets is as likely an argument, as in v(t).
    is_argument = bool(match) and len(inside) == 1 and re.search(r"\w\($", label[: match.start(1)] if match else "")
    return inside if unit_at(inside) == inside and not is_argument else ""


def is_same_unit(one: str, other: str) -> bool:
    """Old solvers print only capitals, so such a unit equals one in any case."""
    if one.isupper() or other.isupper():
        spellings = {spelling.upper(): usual.upper() for spelling, usual in _SPELLINGS.items()}
        is_capitalised = bool(_IN_CAPITALS.fullmatch(one) or _IN_CAPITALS.fullmatch(other))
        plain = [_plain(unit).upper() for unit in (one, other)]
        if is_capitalised and len({spellings.get(unit, unit) for unit in plain}) == 1:
            return True
    return len({_SPELLINGS.get(_plain(unit), _plain(unit)) for unit in (one, other)}) == 1


def _plain(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit).replace("\u03bc", "u")
    return re.sub(r"[\s^*·.]", "", re.sub(r"[Oo]hms?", "\u03a9", unit))
