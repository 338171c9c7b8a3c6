"""Making sense of what a Python objective returns."""

import dataclasses
import math
from typing import Any

import numpy as np

from .outcome import MISSHAPEN, OK, Outcome


def as_outcome(value: Any, names: tuple[str, ...], recorded: tuple[str, ...] = ()) -> Outcome:
    """Read a number, a sequence in the order of `names`, or anything with names. Those `recorded` may be NaN."""
    value = _by_name(value, names)
    if hasattr(value, "keys"):
        missing = [name for name in names if name not in value]
        if missing:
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
    values = _by_name(values, names)
    if hasattr(values, "keys"):
        if any(name not in values for name in names):
            return [as_outcome(values, names)] * count
        values = tuple(values[name] for name in names)
    elif isinstance(values, list) and len(values) == count and all(map(_has_names, values)):
        return [as_outcome(row, names, recorded) for row in values]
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


def _has_names(value: Any) -> bool:
    return hasattr(_by_name(value, ()), "keys")


def _by_name(value: Any, names: tuple[str, ...]) -> Any:
    """As a mapping, if it has names: a namedtuple, a dataclass, a structured array, or a labelled one."""
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return value._asdict()
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    if hasattr(value, "coords") and not hasattr(value, "keys"):  # an xarray.DataArray
        labelled = [
            (coordinate.dims[0], coordinate.values.tolist())
            for coordinate in value.coords.values()
            if coordinate.ndim == 1 and all(isinstance(label, str) for label in coordinate.values.tolist())
        ]
        if labelled:
            dimension, labels = max(labelled, key=lambda pair: len(set(pair[1]).intersection(names)))
            return {label: value.isel({dimension: k}).values for k, label in enumerate(labels)}
    if hasattr(value, "keys") and getattr(value, "ndim", 0) == 1 and not any(isinstance(k, str) for k in value.keys()):  # noqa: SIM118
        return np.asarray(value)  # a pandas.Series that is only numbered
    return value


def _real(value: Any) -> Any:
    """A complex number is real if its imaginary part is zero, and else undefined."""
    value = _unmasked(value)
    return np.where(np.imag(value) == 0, np.real(value), np.nan) if np.iscomplexobj(value) else value


def _unmasked(value: Any) -> Any:
    """A masked value is undefined, whatever number hides behind it."""
    return np.where(value.mask, np.nan, value.data) if isinstance(value, np.ma.MaskedArray) else value
