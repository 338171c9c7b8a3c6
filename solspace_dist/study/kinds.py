"""The kinds of variables, and how a study writes each."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator
from scipy.special import ndtr, ndtri

from .. import limits
from ..arrays import Flags, Floats
from ..errors import InputError, unknown
from .checked import Number, named
from .variables import SAME_VALUE, Variable

_SIGMAS = 4  # on each side of a normal variable's mean, where its range is shown to end
_TAIL = 1e-16  # the chance beyond which a normal variable is not drawn


class _Bounded(Variable):
    lower: Number
    upper: Number

    @property
    def ends(self) -> tuple[float, float]:
        return self.lower, self.upper

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError(f"the lower bound {self.lower:g} must be below the upper bound {self.upper:g}")
        if not math.isfinite(self.upper - self.lower):
            raise ValueError("the range between the bounds must be finite")
        return self


class _Scaled(Variable):
    scale: Literal["linear", "log"] = "linear"

    @property
    def is_log(self) -> bool:
        return self.scale == "log"

    @field_validator("scale", mode="before")
    @classmethod
    def _tidy(cls, given: object) -> object:
        return given.strip().lower() if isinstance(given, str) else given

    @model_validator(mode="after")
    def _positive(self) -> Self:
        if self.is_log and self.ends[0] <= 0:
            raise ValueError(f"a log scale needs values above 0, but they begin at {self.ends[0]:g}")
        return self


class _Chosen(_Scaled):
    min_width: Annotated[Number, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.min_width > self.ends[1] - self.ends[0] > 0:
            raise ValueError(f"min_width {self.min_width:g} is more than the whole range")
        return self


class Continuous(_Chosen, _Bounded):
    """Any value between two bounds. On a log scale, it is measured in decades."""


class _Discrete(_Chosen):
    """Each value has an equal cell of the unit interval."""

    @property
    @abstractmethod
    def choices(self) -> Floats: ...

    @property
    def steps(self) -> int:
        return len(self.choices)

    def to_unit(self, values: Floats) -> Floats:
        return np.asarray((np.interp(values, self.choices, np.arange(self.steps)) + 0.5) / self.steps)

    def from_unit(self, places: Floats) -> Floats:
        return np.asarray(self.choices[np.clip((places * self.steps).astype(int), 0, self.steps - 1)])

    def allows(self, values: Floats) -> Flags:
        nearest = self.from_unit(np.nan_to_num(self.to_unit(values)))
        return np.asarray(np.abs(nearest - values) <= SAME_VALUE * np.abs(nearest))

    def span(self, place: float, width: float) -> tuple[float, float]:
        choices, width = self.choices, width * (1 - SAME_VALUE)
        low = min(float(self.from_unit(np.array(place))) - width / 2, choices[-1] - width)
        first = max(int(np.searchsorted(choices, low, "right")) - 1, 0)
        return first / self.steps, (int(np.searchsorted(choices, choices[first] + width)) + 1) / self.steps


class Integer(_Discrete, _Bounded):
    integer: Literal[True]

    @property
    def is_whole(self) -> bool:
        return True

    @cached_property
    def choices(self) -> Floats:
        return np.arange(self.lower, self.upper + 1)

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.lower % 1 or self.upper % 1:
            raise ValueError(f"an integer needs whole bounds, got {self.lower:g} and {self.upper:g}")
        if self.upper - self.lower >= limits.COMBINATIONS:
            raise ValueError(
                f"it has more than {limits.COMBINATIONS:,} values; make it continuous, and round it yourself"
            )
        return self


class Catalogue(_Discrete):
    values: tuple[Number, ...]

    @cached_property
    def choices(self) -> Floats:
        return np.array(self.values)

    @property
    def ends(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    @field_validator("values")
    @classmethod
    def _sorted(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(set(values)) < len(values):
            raise ValueError("a value is listed twice (write decimals with a point)")
        if not 2 <= len(values) <= limits.COMBINATIONS:
            raise ValueError(f"list 2 to {limits.COMBINATIONS:,} values; a constant is written as name = value")
        return tuple(sorted(values))


class Uniform(_Scaled, _Bounded):
    """Uncertain: any value between the bounds is as likely."""

    is_chosen = False
    uncertain: Literal[True]


class Normal(Variable):
    """Uncertain, with a normal distribution."""

    is_chosen = False
    mean: Number
    sd: Annotated[Number, Field(gt=0)]

    @property
    def ends(self) -> tuple[float, float]:
        return self.mean - _SIGMAS * self.sd, self.mean + _SIGMAS * self.sd

    def to_unit(self, values: Floats) -> Floats:
        return np.asarray(ndtr((values - self.mean) / self.sd))

    def from_unit(self, places: Floats) -> Floats:
        return np.asarray(self.mean + self.sd * ndtri(np.clip(places, _TAIL, 1 - _TAIL)))

    def allows(self, values: Floats) -> Flags:
        return np.asarray(np.isfinite(values))


class Constant(Variable):
    is_chosen = False
    value: Number

    @property
    def ends(self) -> tuple[float, float]:
        return self.value, self.value

    @property
    def steps(self) -> int:
        return 1

    def to_unit(self, values: Floats) -> Floats:
        return np.full_like(values, 0.5)

    def allows(self, values: Floats) -> Flags:
        return np.asarray(np.abs(values - self.value) <= SAME_VALUE * abs(self.value))


# Each kind is known by a key that only it has.
_KINDS: dict[str, type[Variable]] = {
    "values": Catalogue,
    "mean": Normal,
    "sd": Normal,
    "value": Constant,
    "uncertain": Uniform,
    "integer": Integer,
}


def parse_variables(table: object) -> dict[str, Variable]:
    variables = {name: _variable(name, given) for name, given in named("variables", table, limits.VARIABLES)}
    if not any(variable.is_chosen for variable in variables.values()):
        raise InputError("variables: all are constant or uncertain; at least one must be a team's to choose")
    return variables


def _variable(name: str, given: object) -> Variable:
    if isinstance(given, Variable):
        return given
    if isinstance(given, list | tuple | np.ndarray) and len(given) == 2:
        given = {"lower": given[0], "upper": given[1]}
    elif isinstance(given, int | float | np.number):
        given = {"value": given}
    if not isinstance(given, Mapping):
        listed = isinstance(given, list) and len(given) > 2
        hint = " (write decimals with a point, and a catalogue as { values = [...] })" if listed else ""
        hint = " (write a constant as a number, without quotes)" if isinstance(given, str) else hint
        raise InputError(f"variable {name!r}: give [lower, upper], got {given!r:.80}{hint}")
    entries = {str(key).strip().lower(): value for key, value in given.items()}
    if strange := [str(key) for key in given if str(key).strip().lower() not in _ALL_KEYS]:
        raise InputError(f"variable {name!r}: {unknown('key', strange[0], sorted(_ALL_KEYS))}")
    idle = [key for key in ("integer", "uncertain") if entries.get(key) is ("mean" in entries and key == "uncertain")]
    kind = next((kind for key, kind in _KINDS.items() if key in entries and key not in idle), Continuous)
    if stray := [key for key in entries if key not in (*kind.model_fields, *idle)]:
        raise InputError(f"variable {name!r}: {stray[0]!r} does not go with {' and '.join(_keys_of(kind))}")
    return kind.parse(
        {key: v for key, v in given.items() if str(key).strip().lower() not in idle}, f"variable {name!r}"
    )


def _keys_of(kind: type[Variable]) -> list[str]:
    return [repr(key) for key, field in kind.model_fields.items() if field.is_required()]


_ALL_KEYS = {key for kind in _KINDS.values() for key in kind.model_fields}
