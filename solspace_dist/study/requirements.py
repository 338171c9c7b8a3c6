"""The outputs of a simulation, what formulas make of them, and their limits."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Self

import numpy as np
from pydantic import Field, StrictBool, field_validator, model_validator

from .. import limits
from ..arrays import Flags, Floats
from ..errors import InputError
from .checked import FormulaText, Number, Table, matched_keys, named
from .read import Read


class Requirement(Table):
    min: Number | None = None
    max: Number | None = None
    unit: str = ""
    formula: FormulaText | None = None
    read: Read | None = Field(default=None, exclude=True)  # part of the objective, not of what is asked
    flat: StrictBool = Field(default=False, exclude=True)  # one and the same value in many designs is meant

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
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}")
        if self.formula and self.read:
            raise ValueError("give either `formula` or `read`; a formula may use another requirement that is read")
        return self

    @property
    def has_limit(self) -> bool:
        return self.min is not None or self.max is not None

    @property
    def limits(self) -> str:
        return ", ".join(f"{side} {end:g}" for side, end in (("min", self.min), ("max", self.max)) if end is not None)

    @property
    def worst_takes(self) -> tuple[str, ...]:
        """Each `take` that gives the worst of several values."""
        if self.min is not None or self.max is None:
            return ("min",) if self.min is not None and self.max is None else ("max", "min")
        # A positive limit on a signed quantity, such as a displacement, is often meant for its size.
        return ("max-abs", "max") if self.max > 0 else ("max",)

    def is_met(self, values: Floats) -> Flags:
        """NaN meets no limit."""
        least, most = -np.inf if self.min is None else self.min, np.inf if self.max is None else self.max
        return np.asarray((values >= least) & (values <= most) | (not self.has_limit))


def parse_requirements(table: object) -> dict[str, Requirement]:
    entries = named("requirements", table, limits.REQUIREMENTS)
    requirements = {name: Requirement.parse(given, f"requirement {name!r}") for name, given in entries}
    if not any(requirement.has_limit for requirement in requirements.values()):
        raise InputError("requirements: none has a limit; at least one needs a min, a max or both")
    return requirements
