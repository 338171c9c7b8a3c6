"""The outputs of a simulation, and their limits."""

from typing import Self

from pydantic import model_validator

from .. import limits
from .checked import Number, Table, named


class Requirement(Table):
    min: Number | None = None
    max: Number | None = None
    unit: str = ""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a min, a max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}")
        return self


def parse_requirements(table: object) -> dict[str, Requirement]:
    entries = named("requirements", table, limits.REQUIREMENTS)
    return {name: Requirement.parse(given, f"requirement {name!r}") for name, given in entries}
