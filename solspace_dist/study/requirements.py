"""The outputs of a simulation, and their limits."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Self

from pydantic import Field, field_validator, model_validator

from .. import limits
from ..errors import InputError
from .checked import Number, Table, matched_keys, named
from .read import Read


class Requirement(Table):
    min: Number | None = None
    max: Number | None = None
    unit: str = ""
    read: Read | None = Field(default=None, exclude=True)  # part of the objective, not of what is asked

    @field_validator("read", mode="before")
    @classmethod
    def _known_keys(cls, given: object) -> object:
        if not isinstance(given, Mapping | Read | None):
            raise ValueError(f'give a table such as {{ after = "text", column = 2 }}, got {given!r:.80}')
        return matched_keys(given, [field.name for field in fields(Read)])

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}")
        return self

    @property
    def has_limit(self) -> bool:
        return self.min is not None or self.max is not None


def parse_requirements(table: object) -> dict[str, Requirement]:
    entries = named("requirements", table, limits.REQUIREMENTS)
    requirements = {name: Requirement.parse(given, f"requirement {name!r}") for name, given in entries}
    if len(recorded(requirements)) == len(requirements):
        raise InputError("requirements: none has a limit; at least one needs a min, a max or both")
    return requirements


def recorded(requirements: Mapping[str, Requirement]) -> tuple[str, ...]:
    """The outputs that have no limit."""
    return tuple(name for name, requirement in requirements.items() if not requirement.has_limit)
