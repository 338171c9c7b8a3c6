"""Making sense of what a Python objective returns."""

import math
from typing import Any

import numpy as np

from .outcome import MISSHAPEN, OK, Outcome


def as_outcome(value: Any, names: tuple[str, ...], recorded: tuple[str, ...] = ()) -> Outcome:
    """Read a number, a sequence in the order of `names`, or a mapping by name. Those `recorded` may be NaN."""
    if hasattr(value, "keys"):
        if missing := [name for name in names if name not in value]:
            given = list(value.keys())
            return Outcome(MISSHAPEN, reason=f"the output has no {missing[0]!r}; its names are {given!r:.200}")
        value = [value[name] for name in names]
    try:
        parts = value if isinstance(value, list | tuple) else [value]
        numbers = [number for part in parts for number in np.asarray(_real(part), dtype=float).ravel().tolist()]
    except OverflowError:
        numbers = [math.inf]
    except (TypeError, ValueError):
        return Outcome(MISSHAPEN, reason=f"the output must consist of numbers, but it is {value!r:.200}")
    if len(numbers) in (1, len(names)) and not all(map(math.isfinite, numbers)):
        undefined = {name for name, number in zip(names, numbers, strict=False) if not math.isfinite(number)}
        if len(numbers) != len(names) or not undefined.issubset(recorded):
            is_complex = any(map(np.iscomplexobj, parts))
            shown = f"{value!r:.200}, which is complex" if is_complex else f"{numbers!r:.200}"
            return Outcome("non-finite", reason=f"the output is {shown}")
        numbers = [number if math.isfinite(number) else math.nan for number in numbers]
    if len(numbers) != len(names):
        return Outcome(
            MISSHAPEN,
            reason=f"the output has the wrong shape: {len(numbers)} values, "
            f"but the requirements {list(names)} need {len(names)}",
        )
    return Outcome(OK, tuple(numbers))


def as_outcomes(values: Any, count: int, names: tuple[str, ...], recorded: tuple[str, ...] = ()) -> list[Outcome]:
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
        return [as_outcome(row, names, recorded) for row in table]
    reason = (
        f"the output has the wrong shape: for {count} designs a vectorized objective must return "
        f"{(count, len(names))} for the requirements {list(names)}, but it gave {table.shape or repr(values)[:200]}"
    )
    return [Outcome(MISSHAPEN, reason=reason)] * count


def _real(value: Any) -> Any:
    """A complex number is real if its imaginary part is zero, and else undefined."""
    value = _unmasked(value)
    return np.where(np.imag(value) == 0, np.real(value), np.nan) if np.iscomplexobj(value) else value


def _unmasked(value: Any) -> Any:
    """A masked value is undefined, whatever number hides behind it."""
    return np.where(value.mask, np.nan, value.data) if isinstance(value, np.ma.MaskedArray) else value
