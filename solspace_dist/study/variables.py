"""The inputs of a simulation, and their ranges."""

import math
from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import model_validator

from .. import limits
from ..errors import InputError
from .checked import Number, Table, named


class Variable(Table):
    lower: Number
    upper: Number
    unit: str = ""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError(f"the lower bound {self.lower:g} must be below the upper bound {self.upper:g}")
        if not math.isfinite(self.upper - self.lower):
            raise ValueError("the range between the bounds must be finite")
        return self


def _variable(name: str, given: object) -> Variable:
    if isinstance(given, list | tuple | np.ndarray) and len(given) == 2:
        given = {"lower": given[0], "upper": given[1]}
    if not isinstance(given, Mapping | Variable):
        hint = " (write decimals with a point)" if isinstance(given, list) and len(given) > 2 else ""
        raise InputError(f"variable {name!r}: give [lower, upper], got {given!r:.80}{hint}")
    return Variable.parse(given, f"variable {name!r}")


def parse_variables(table: object) -> dict[str, Variable]:
    return {name: _variable(name, given) for name, given in named("variables", table, limits.VARIABLES)}
