"""The outputs of a simulation, what formulas make of them, and their limits."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Self, cast

import numpy as np
from pydantic import Field, StrictBool, TypeAdapter, field_validator, model_validator

from .. import limits
from ..arrays import Flags, Floats
from ..errors import InputError, unknown
from .checked import FormulaText, Number, Table, matched_keys, named
from .corridor import Corridor, crossing, parse_corridor, worded
from .read import Read

_NUMBER = TypeAdapter[float](Number)


class Requirement(Table):
    min: float | Corridor | None = None
    max: float | Corridor | None = None
    along: str | None = None  # the output that gives each entry's position
    unit: str = ""
    formula: FormulaText | None = None
    read: Read | None = Field(default=None, exclude=True)  # part of the objective, not of what is asked
    flat: StrictBool = Field(default=False, exclude=True)  # one and the same value in many designs is meant

    @field_validator("min", "max", mode="before")
    @classmethod
    def _a_limit(cls, given: object) -> float | Corridor | None:
        if isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim):
            return parse_corridor(given)
        return None if given is None else _NUMBER.validate_python(given)

    @field_validator("read", mode="before")
    @classmethod
    def _known_keys(cls, given: object) -> object:
        if not isinstance(given, Mapping | Read | None):
            raise ValueError(f'give a table such as {{ after = "text", column = 2 }}, got {given!r:.80}')
        keys = matched_keys(given, [field.name for field in fields(Read)])
        rows = keys.get("rows") if isinstance(keys, Mapping) else None
        if rows is not None and not (isinstance(rows, list | tuple) and [*map(type, rows)] == [int, int]):
            raise ValueError(f"`rows` gives the first and the last row, such as [-50, -1], got {rows!r:.80}")
        return keys

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.has_corridor and self.along is None:
            raise ValueError('a corridor needs `along`, the output that gives its positions, as in along = "time"')
        if isinstance(self.min, float) and isinstance(self.max, float):
            if self.min > self.max:
                raise ValueError(f"min {self.min:g} is above max {self.max:g}")
        elif self.min is not None and self.max is not None and (at := crossing(self.min, self.max)) is not None:
            raise ValueError(f"min is above max at {self.along} = {at:g}")
        if self.along and self.read and not self.read.python and self.read.take != "all":
            raise ValueError('`along` needs the whole curve, so give its `read` take = "all"')
        if self.formula and self.read:
            raise ValueError("give either `formula` or `read`; a formula may use another requirement that is read")
        return self

    @property
    def has_limit(self) -> bool:
        return self.min is not None or self.max is not None

    @property
    def has_corridor(self) -> bool:
        return isinstance(self.min, tuple) or isinstance(self.max, tuple)

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        """`min` and `max` as numbers. In a corridor they are 0, since an entry counts from its own limit there."""
        least, most = (None if end is None else 0.0 if self.has_corridor else end for end in (self.min, self.max))
        return cast(float | None, least), cast(float | None, most)

    @property
    def limits(self) -> str:
        ends = (("min", self.min), ("max", self.max))
        text = ", ".join(f"{side} {worded(end)}" for side, end in ends if end is not None)
        return f"{text} along {self.along}" if self.has_corridor else text

    @property
    def worst_takes(self) -> tuple[str, ...]:
        """Each `take` that gives the worst of several values."""
        if self.along:
            return ("all",)
        if self.min is not None or not isinstance(self.max, float):
            return ("min",) if self.min is not None and self.max is None else ("max", "min")
        # A positive limit on a signed quantity, such as a displacement, is often meant for its size.
        return ("max-abs", "max") if self.max > 0 else ("max",)

    @property
    def learns_its_column(self) -> bool:
        """Whether its `take` gives the worst of a column, so that every row of that must meet a limit."""
        limits = {"max": self.max, "max-abs": self.max, "min": self.min}
        return self.read is not None and limits.get(self.read.take or "") is not None

    def worst(self, low: Floats, high: Floats) -> Floats:
        """One value for an array with these extremes: the worse or, in a corridor, how far that lies outside."""
        least, most = self.bounds
        below = -np.inf if least is None else least - low
        above = -np.inf if most is None else high - most
        return np.asarray(np.maximum(below, above) if self.has_corridor else np.where(below > above, low, high))

    def is_met(self, values: Floats) -> Flags:
        """NaN meets no limit. The value of an array is what `worst` gives."""
        if self.has_corridor:
            return np.asarray(values <= 0)
        least = -np.inf if self.min is None else self.min
        most = np.inf if self.max is None else self.max
        return np.asarray((values >= least) & (values <= most) | (not self.has_limit))


def parse_requirements(table: object) -> dict[str, Requirement]:
    entries = named("requirements", table, limits.REQUIREMENTS)
    requirements = {name: Requirement.parse(given, f"requirement {name!r}") for name, given in entries}
    for name, requirement in requirements.items():
        if requirement.along == name:
            raise InputError(f"requirement {name!r}: `along` names another output, such as its times")
        if requirement.along is not None and requirement.along not in requirements:
            others = [other for other in requirements if other != name]
            raise InputError(
                f"requirement {name!r}: along: {unknown('requirement', requirement.along, others or [name])}"
                f" (an output with no limit is listed as {requirement.along} = {{}})"
            )
    if not any(requirement.has_limit for requirement in requirements.values()):
        raise InputError("requirements: none has a limit; at least one needs a min, a max or both")
    return requirements
