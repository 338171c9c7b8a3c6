"""The kinds of variables."""

import math
import unicodedata
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator
from scipy.special import ndtr, ndtri

from .. import limits
from ..arrays import Flags, Floats, Ints
from ..errors import unknown
from .checked import FileName, FormulaText, Number
from .variables import SAME_VALUE, Variable

_SIGMAS = 4  # A normal variable's range is shown to end so far on each side of its mean.
_TAIL = 1e-16  # A normal variable is not drawn beyond this chance.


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


class Weighted(Variable):
    """One that somebody decides on: a team or, if it is late, whoever comes last."""

    weight: Annotated[Number, Field(gt=0)] = 1
    late: bool = False

    @property
    def is_chosen(self) -> bool:
        return not self.late

    @property
    def is_late(self) -> bool:
        return self.late

    @model_validator(mode="after")
    def _in_no_block(self) -> Self:
        if self.late and (self.weight != 1 or getattr(self, "min_width", 0) != 0):
            key = "weight" if self.weight != 1 else "min_width"
            raise ValueError(f"a late variable belongs to no block, so it takes no {key!r}")
        if self.late and not self.is_ordered and self.steps > limits.LATE_CHOICES:
            raise ValueError(f"a late variable may have {limits.LATE_CHOICES} options at the most")
        return self


class _Chosen(_Scaled, Weighted):
    min_width: Annotated[Number, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.min_width > self.ends[1] - self.ends[0] > 0:
            raise ValueError(f"min_width {self.min_width:g} is more than the whole range")
        return self


class Continuous(_Chosen, _Bounded):
    """Any value between two bounds. On a log scale, it is measured in decades."""


class Discrete(_Chosen):
    """Each value has an equal cell of the unit interval."""

    @property
    @abstractmethod
    def levels(self) -> Floats: ...

    @property
    def steps(self) -> int:
        return len(self.levels)

    def to_unit(self, values: Floats) -> Floats:
        return np.asarray((np.interp(values, self.levels, np.arange(self.steps)) + 0.5) / self.steps)

    def from_unit(self, places: Floats) -> Floats:
        return np.asarray(self.levels[np.clip((places * self.steps).astype(int), 0, self.steps - 1)])

    def allows(self, values: Floats) -> Flags:
        nearest = self.from_unit(np.nan_to_num(self.to_unit(values)))
        return np.asarray(np.abs(nearest - values) <= SAME_VALUE * np.abs(nearest))

    def span(self, place: float, width: float) -> tuple[float, float]:
        levels = self.levels
        width *= 1 - SAME_VALUE
        low = min(float(self.from_unit(np.array(place))) - width / 2, levels[-1] - width)
        first = max(int(np.searchsorted(levels, low, "right")) - 1, 0)
        return first / self.steps, (int(np.searchsorted(levels, levels[first] + width)) + 1) / self.steps


class Integer(Discrete, _Bounded):
    integer: Literal[True]

    @property
    def is_whole(self) -> bool:
        return True

    @cached_property
    def levels(self) -> Floats:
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


class Catalogue(Discrete):
    values: tuple[Number, ...]

    @cached_property
    def levels(self) -> Floats:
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


class Choice(Weighted):
    """Named options. A value is the option's place in the list, but the cells are in the order of the names.

    So the order of listing changes nothing that a method sees.
    """

    is_ordered = False
    choices: Any  # It maps each option to its properties.

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.choices)

    @property
    def ends(self) -> tuple[float, float]:
        return 0.0, self.steps - 1.0

    @property
    def steps(self) -> int:
        return len(self.choices)

    def table(self, name: str) -> dict[str, list[Any]]:
        """What "material" and each "material.E" are for every option, if the variable has this name."""
        options = self.choices.values()
        return {name: list(self.names)} | {f"{name}.{key}": [o[key] for o in options] for key in next(iter(options))}

    def written(self, value: float) -> str:
        return self.names[int(value)]

    def place_of(self, given: object) -> int:
        """The place of an option that is given by its place, or by its name in any case. Raises ValueError."""
        if isinstance(given, str):
            if given in self.choices:
                return self.names.index(given)
            alike = [k for k, name in enumerate(self.names) if _folded(name) == _folded(given)]
            if len(alike) != 1:
                raise ValueError(unknown("option", given[:80], self.names))
            return alike[0]
        number = given.item() if isinstance(given, np.generic) else given
        number = number if isinstance(number, int | float) and abs(number) < 1e308 else math.nan
        # A table or a study file makes a number of an alloy's name.
        meant = {k for k, name in enumerate(self.names) if name == f"{number:.15g}" or k == number}
        if len(meant) != 1 or isinstance(given, bool):
            raise ValueError(f'give the name of an option in quotes, such as "{self.names[0]}", not {given!r:.80}')
        return meant.pop()

    def to_unit(self, values: Floats) -> Floats:
        cells = np.interp(values, np.arange(self.steps), self._by_cell.argsort())
        return np.asarray((cells + 0.5) / self.steps)

    def from_unit(self, places: Floats) -> Floats:
        return np.asarray(self._by_cell[self._cells(places)], dtype=float)

    def feature(self, places: Floats) -> Floats:
        return np.asarray(self._cells(places) / (self.steps - 1))

    def features(self, places: Floats) -> Floats:
        """A row for each option, 1 where it is chosen; then one for each numeric property that varies, from 0 to 1."""
        return self._features[:, self._cells(places)]

    def allows(self, values: Floats) -> Flags:
        return np.isin(values, np.arange(self.steps))

    def span(self, place: float, width: float) -> tuple[float, float]:
        cell = int(self._cells(np.array(place)))
        return cell / self.steps, (cell + 1) / self.steps

    def _cells(self, places: Floats) -> Ints:
        return np.asarray(np.clip((places * self.steps).astype(int), 0, self.steps - 1))

    @cached_property
    def _by_cell(self) -> Ints:
        return np.array(sorted(range(self.steps), key=self.names.__getitem__))

    @cached_property
    def _features(self) -> Floats:
        columns = (column for _, column in sorted(self.table("").items()) if not isinstance(column[0], str))
        rows = (np.array(column, dtype=float)[self._by_cell] for column in columns)
        return np.vstack([np.eye(self.steps), *((row - row.min()) / np.ptp(row) for row in rows if np.ptp(row))])

    @field_validator("choices")
    @classmethod
    def _options(cls, given: object) -> dict[str, dict[str, Any]]:
        if not isinstance(given, Mapping | list | tuple):
            raise ValueError(f'give names such as ["a", "b"], or a table of their properties, got {given!r:.80}')
        if not 2 <= len(given) <= limits.CHOICES:
            raise ValueError(f"list 2 to {limits.CHOICES} options")
        for name in given:
            if not _is_text(name):
                hint = " (write numbers as { values = [...] })" if isinstance(name, int | float) else ""
                raise ValueError(f"an option's name must be printable text and not blank, got {name!r:.80}{hint}")
            if [other.strip() for other in given if isinstance(other, str)].count(name.strip()) > 1:
                raise ValueError(f"{name!r} is listed twice")
        options = {str(n): _properties(n, given[n] if isinstance(given, Mapping) else {}) for n in given}
        for key, owner in {key: name for name, own in options.items() for key in own}.items():
            for name, own in options.items():
                if key not in own:
                    raise ValueError(f"{name!r} lacks the property {key!r}, which {owner!r} has")
                if isinstance(own[key], str) != isinstance(options[owner][key], str):
                    raise ValueError(f"{key!r} must be a number in both {name!r} and {owner!r}, or text in both")
        return options


def _properties(option: str, given: object) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise ValueError(f"{option!r}: give its properties as a table such as {{ E = 210e9 }}, got {given!r:.80}")
    own = {key: value.item() if isinstance(value, np.generic) else value for key, value in given.items()}
    for key, value in own.items():
        if not _is_text(key):
            raise ValueError(f"{option!r}: a property's name must be printable text and not blank, got {key!r:.80}")
        is_number = isinstance(value, int | float) and not isinstance(value, bool) and -1e308 < value < 1e308
        if not is_number and not (isinstance(value, str) and value.isprintable()):
            raise ValueError(f"{option!r}: {key} must be a finite number or one line of text, got {value!r:.80}")
    return own


def _folded(name: str) -> list[str]:
    return unicodedata.normalize("NFKC", name).casefold().split()


def _is_text(name: object) -> bool:
    return isinstance(name, str) and bool(name.strip()) and name.isprintable()


class Uniform(_Scaled, _Bounded):
    """Uncertain: any value between the bounds is as likely."""

    uncertain: Literal[True]


class Normal(Variable):
    """Uncertain, with a normal distribution."""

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


class Sampled(Variable):
    """Uncertain, with the values of a table's column. Variables of one table are drawn together, a row at a time."""

    samples: FileName  # The study names the table so.
    rows: tuple[Number, ...] = Field(default=(), repr=False)  # They are read from it, and are no key of the study.

    @property
    def ends(self) -> tuple[float, float]:
        return float(self._levels[0]), float(self._levels[-1])

    def to_unit(self, values: Floats) -> Floats:
        return super().to_unit(values) if len(self._levels) > 1 else np.full_like(values, 0.5)

    def from_unit(self, places: Floats) -> Floats:
        """The table's own values come back digit for digit."""
        values = super().from_unit(places)
        nearest = self._levels[np.searchsorted((self._levels[1:] + self._levels[:-1]) / 2, values)]
        return np.where(np.abs(nearest - values) <= SAME_VALUE * self.extent, nearest, values)

    def feature(self, places: Floats) -> Floats:
        return self.to_unit(super().from_unit(places.astype(float)))

    @cached_property
    def _levels(self) -> Floats:
        return np.unique(np.array(self.rows))


class Derived(Variable):
    """Worked out from the others, by `Formulas`. Until then it is NaN; in the unit cube it is like a constant."""

    formula: FormulaText

    @property
    def ends(self) -> tuple[float, float]:
        return math.nan, math.nan

    @property
    def steps(self) -> int:
        return 1

    def to_unit(self, values: Floats) -> Floats:
        return np.full_like(values, 0.5)

    def from_unit(self, places: Floats) -> Floats:
        return np.full(np.shape(places), np.nan)

    def allows(self, values: Floats) -> Flags:
        return np.ones(np.shape(values), dtype=bool)


class Constant(Variable):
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
