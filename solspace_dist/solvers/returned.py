"""Making sense of what a Python objective returns."""

import dataclasses
import math
from contextlib import suppress
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Floats
from .outcome import MISSHAPEN, OK, Outcome


def as_outcome(value: Any, names: tuple[str, ...], recorded: tuple[str, ...] = ()) -> Outcome:
    """Read one output, a sequence in the order of `names`, or anything with names. Those `recorded` may be NaN.

    Each output is a number or an array. What a NaN in an array means depends on its limits, so that is judged later.
    """
    value = _by_name(value, names)
    try:
        parts = _parts(value, names)
        outputs = [_numbers(name, part) for name, part in zip(names, parts, strict=True)]
    except _Misshapen as error:
        return Outcome(MISSHAPEN, reason=str(error))
    arrays = {name: output for name, output in zip(names, outputs, strict=True) if output.size > 1}
    numbers = {name: output.item() for name, output in zip(names, outputs, strict=True) if output.size == 1}
    undefined = {name for name, number in numbers.items() if not math.isfinite(number)}
    if not undefined.issubset(recorded):
        is_complex = any(map(np.iscomplexobj, parts))
        shown = (
            f"{value!r:.200}, which is complex"
            if is_complex
            else f"{numbers if arrays else [*numbers.values()]!r:.200}"
        )
        return Outcome("non-finite", reason=f"the output is {shown}")
    return Outcome(
        OK, tuple(math.nan if name in undefined else numbers.get(name, math.nan) for name in names), arrays=arrays
    )


def as_outcomes(
    values: Any, count: int, names: tuple[str, ...], recorded: tuple[str, ...] = (), axes: tuple[str, ...] = ()
) -> list[Outcome]:
    """Read the outputs of a vectorized objective for `count` designs.

    A tuple holds an item for each output, with the designs on its first axis. All may share one row of the `axes`.
    """
    values = _by_name(values, names)
    if hasattr(values, "keys"):
        if any(name not in values for name in names):
            return [as_outcome(values, names)] * count
        values = tuple(values[name] for name in names)
    elif isinstance(values, list) and len(values) == count and all(map(_has_names, values)):
        return [as_outcome(row, names, recorded) for row in values]
    if isinstance(values, tuple) and len(values) == len(names):
        columns = [_rows(column, count, name in axes) for name, column in zip(names, values, strict=True)]
        for name, column, rows in zip(names, values, columns, strict=True):
            if rows is None:
                wanted = f"{name} with the shape ({count},), or ({count}, ...) for an array"
                return _wrong_shape(count, wanted, _shape(column))
        return [as_outcome(dict(zip(names, row, strict=True)), names, recorded) for row in zip(*columns, strict=True)]
    if isinstance(values, tuple):
        with suppress(TypeError, ValueError):
            values = np.column_stack([*map(_unmasked, values)])
            if values.shape != (count, len(names)):
                values = tuple(values)
    rows = None if isinstance(values, tuple) else _rows(values, count, False)
    if rows is not None and (len(names) == 1 or all(_shape(row)[:1] == (len(names),) for row in rows)):
        return [as_outcome(row, names, recorded) for row in rows]
    return _wrong_shape(count, f"{(count, len(names))} for the requirements {list(names)}", _shape(values) or values)


class _Misshapen(Exception):
    """What was returned does not fit the study."""


def _wrong_shape(count: int, wanted: str, given: object) -> list[Outcome]:
    reason = (
        f"the output has the wrong shape: for {count} designs a vectorized objective must return {wanted}, "
        f"but it gave {given!r:.200}"
    )
    return [Outcome(MISSHAPEN, reason=reason)] * count


def _shape(value: Any) -> tuple[int, ...]:
    """Of a list whose items differ in length, only the first axis."""
    try:
        return tuple(np.shape(value))
    except ValueError:
        return (len(value),)


def _rows(column: Any, count: int, may_be_shared: bool) -> list[Any] | None:
    """What belongs to each design. None if the column has another length."""
    rows = column if isinstance(column, list | tuple) else np.asarray(_unmasked(column))
    shape = _shape(rows)
    if may_be_shared and len(shape) == 1 and not (shape[0] and np.ndim(rows[0])):
        return [rows] * count
    if not shape and count == 1:
        return [rows]
    return list(rows) if shape[:1] == (count,) else None


def _parts(value: Any, names: tuple[str, ...]) -> list[Any]:
    """Split what was returned into a part for each output."""
    if hasattr(value, "keys"):
        missing = [name for name in names if name not in value]
        if missing:
            raise _Misshapen(f"the output has no {missing[0]!r}; its names are {list(value.keys())!r:.200}")
        return [value[name] for name in names]
    if isinstance(value, list | tuple) and len(value) == len(names):
        return list(value)
    if len(names) == 1 and not isinstance(value, tuple):  # A tuple is several outputs, and never one array.
        return [value]
    if not isinstance(value, list | tuple) and _shape(value)[:1] == (len(names),):
        return list(np.asanyarray(value))
    pieces = value if isinstance(value, list | tuple) else [value]
    numbers = [number for piece in pieces for number in _numbers("the output", piece).ravel().tolist()]
    if len(numbers) == 1 and not math.isfinite(numbers[0]):
        return numbers * len(names)
    if len(numbers) != len(names):
        raise _Misshapen(
            f"the output has the wrong shape: {len(numbers)} values, "
            f"but the requirements {list(names)} need {len(names)}"
        )
    return numbers


def _numbers(name: str, part: Any) -> Floats:
    """A copy, since an objective may fill the same array again for its next design."""
    try:
        numbers = np.array(_real(part), dtype=float, order="C")
    except OverflowError:
        return np.array(math.inf)
    except (TypeError, ValueError):
        raise _Misshapen(f"{name} must consist of numbers, in rows of one length, but it is {part!r:.200}") from None
    if not numbers.size:
        raise _Misshapen(f"{name} is an empty array. If the simulation has failed, give NaN instead")
    if numbers.size > limits.ENTRIES:
        raise _Misshapen(
            f"{name} has {numbers.size:,} entries, and the limit is {limits.ENTRIES:,}. "
            "Give only the part that matters, or the worst of each region"
        )
    if numbers.size > 1 and np.iscomplexobj(part) and np.nan_to_num(np.imag(part)).any():
        raise _Misshapen(f"{name} is a complex array. Give its magnitude, its phase, or its real part")
    return numbers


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
