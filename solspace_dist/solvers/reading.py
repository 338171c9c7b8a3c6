"""Finding a solver's outputs in what it printed or wrote."""

import json
import re
from collections.abc import Mapping
from typing import Any

from .outcome import MISSHAPEN, Outcome
from .returned import as_outcome

# Fortran writes 1.0D+03, and 1.0-100 when the exponent has three digits.
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[edq][-+]?\d+|[-+]\d{3})?|nan|inf(?:inity)?)"

_WHOLE_NUMBER = re.compile(rf"({_NUMBER})(?![\w.]|,\d)", re.IGNORECASE)

_BARE_NUMBER = re.compile(_NUMBER, re.IGNORECASE)


def parse_text(text: str, names: tuple[str, ...]) -> Outcome:
    """Read a solver's output: JSON, `name = value` (the last of each counts), or bare numbers."""
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    for read in (_as_json, _as_assignments, _as_bare_numbers):
        if (value := read(lines, names)) is not None and (outcome := as_outcome(value, names)).status != MISSHAPEN:
            return outcome
    ending = "\n".join(lines[-5:])[-500:]
    found = f"it ends with: {ending}" if lines else "it is empty"
    return Outcome("unreadable", reason=f"the output does not give {', '.join(names)}; {found}")


def _as_json(lines: list[str], names: tuple[str, ...]) -> Any:
    # The document may follow a log, on one line or on several.
    starts = [k for k, line in enumerate(lines) if line[0] in "{["]
    for start in starts[:1] + starts[-20:]:
        try:
            value, _ = json.JSONDecoder().raw_decode("\n".join(lines[start:]))
            if isinstance(value, Mapping):
                folded = {key.strip().casefold(): item for key, item in value.items()}
                found = [value[name] if name in value else folded[name.casefold()] for name in names]
                if start == starts[-1] or lines[start][-1] != "}":
                    return found
            elif json.loads("\n".join(lines[start:])) == value:
                return value
        except (ValueError, KeyError, RecursionError):
            continue
    return None


def _as_assignments(lines: list[str], names: tuple[str, ...]) -> list[float] | None:
    text, values = "\n".join(lines), []
    for name in names:
        # A name at the start of a line or a list item beats one that ends a longer label ("yield stress").
        label = rf"{re.escape(name)}\"?[ \t]*[=:][ \t]*"
        patterns = (rf"(?m)(?:^|[,;{{\t]|\d )[ \t]*\"?{label}", rf"(?<![\w.-]){label}")
        searches = (list(re.finditer(p, text, flags)) for p in patterns for flags in (0, re.IGNORECASE))
        found = next(filter(None, searches), None)
        if not found or not (number := _WHOLE_NUMBER.match(text, found[-1].end())):
            return None
        values.append(_number(number[1]))
    return values


def _as_bare_numbers(lines: list[str], names: tuple[str, ...]) -> list[float] | None:
    rows = [re.split(r"[\s,;]+", line.strip(",; ")) for line in lines]
    rows = [row for row in rows if all(map(_BARE_NUMBER.fullmatch, row))]
    if rows and len(rows[-1]) == len(names):
        return [_number(word) for word in rows[-1]]
    words = [word for row in rows for word in row]
    return [_number(word) for word in words] if len(words) == len(names) else None


def _number(word: str) -> float:
    return float(re.sub(r"(?<=[\d.])(?=[-+]\d{3}$)|[dq]", "e", word.lower()))
