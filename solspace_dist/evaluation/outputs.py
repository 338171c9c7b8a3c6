"""Making sense of what an objective returns, prints or raises."""

import json
import math
import re
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..outcome import MISSHAPEN, OK, Outcome

_LONGEST_REASON = 2000

# Fortran writes 1.0D+03, and 1.0-100 when the exponent has three digits.
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[edq][-+]?\d+|[-+]\d{3})?|nan|inf(?:inity)?)"
_WHOLE_NUMBER = re.compile(rf"({_NUMBER})(?![\w.]|,\d)", re.IGNORECASE)
_BARE_NUMBER = re.compile(_NUMBER, re.IGNORECASE)


def as_outcome(value: Any, names: tuple[str, ...]) -> Outcome:
    """Read a number, a sequence in the order of `names`, or a mapping by name."""
    if hasattr(value, "keys"):
        if missing := [name for name in names if name not in value]:
            given = list(value.keys())
            return Outcome(MISSHAPEN, reason=f"the output has no {missing[0]!r}; its names are {given!r:.200}")
        value = [value[name] for name in names]
    try:
        parts = value if isinstance(value, list | tuple) else [value]
        if any(np.iscomplexobj(part) for part in parts):
            return Outcome("non-finite", reason=f"the output {value!r:.200} is complex")
        numbers = [number for part in parts for number in np.asarray(_unmasked(part), dtype=float).ravel().tolist()]
    except OverflowError:
        numbers = [math.inf]
    except (TypeError, ValueError):
        return Outcome(MISSHAPEN, reason=f"the output must consist of numbers, but it is {value!r:.200}")
    if len(numbers) in (1, len(names)) and not all(map(math.isfinite, numbers)):
        return Outcome("non-finite", reason=f"the output is {numbers!r:.200}")
    if len(numbers) != len(names):
        return Outcome(
            MISSHAPEN,
            reason=f"the output has the wrong shape: {len(numbers)} values, "
            f"but the requirements {list(names)} need {len(names)}",
        )
    return Outcome(OK, tuple(numbers))


def as_outcomes(values: Any, count: int, names: tuple[str, ...]) -> list[Outcome]:
    """Read the outputs of a vectorized objective for `count` designs. A tuple holds columns."""
    if hasattr(values, "keys") and all(name in values for name in names):
        values = tuple(values[name] for name in names)
    try:
        table = (
            np.column_stack([*map(_unmasked, values)]) if isinstance(values, tuple) else np.asarray(_unmasked(values))
        )
    except (TypeError, ValueError):
        table = np.asarray(None)
    if table.shape == (count, len(names)) or (table.shape == (count,) and len(names) == 1):
        return [as_outcome(row, names) for row in table]
    reason = (
        f"the output has the wrong shape: for {count} designs a vectorized objective must return "
        f"{(count, len(names))} for the requirements {list(names)}, but it gave {table.shape or repr(values)[:200]}"
    )
    return [Outcome(MISSHAPEN, reason=reason)] * count


def parse_text(text: str, names: tuple[str, ...]) -> Outcome:
    """Read a solver's output: JSON, `name = value` (the last of each counts), or bare numbers."""
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    for read in (_as_json, _as_assignments, _as_bare_numbers):
        if (value := read(lines, names)) is not None and (outcome := as_outcome(value, names)).status != MISSHAPEN:
            return outcome
    ending = "\n".join(lines[-5:])[-500:]
    found = f"it ends with: {ending}" if lines else "it is empty"
    return Outcome("unreadable", reason=f"the output does not give {', '.join(names)}; {found}")


def explain(error: BaseException) -> str:
    """An exception on one line, with the place where it was raised."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if "solspace_dist" not in frame.filename]
    own = [frame for frame in frames if "site-packages" not in frame.filename and frame.filename[0] != "<"]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}"[:_LONGEST_REASON] + place


def _unmasked(value: Any) -> Any:
    """A masked value is undefined, whatever number hides behind it."""
    return np.where(value.mask, np.nan, value.data) if isinstance(value, np.ma.MaskedArray) else value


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
