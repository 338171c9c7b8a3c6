"""Designs by name, as commands and `named` functions get them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from .placeholders import Value


class Naming(NamedTuple):
    """Plain data, since workers need it and do not import the kinds of variables."""

    variables: tuple[str, ...]
    integers: tuple[str, ...]
    # For each choice: what "material" and "material.E" are for every option.
    choices: Mapping[str, Mapping[str, list[Value]]]

    @property
    def names(self) -> list[str]:
        return [label for name in self.variables for label in self.choices.get(name, [name])]

    @property
    def words(self) -> list[str]:
        """The names whose values are text."""
        return [label for table in self.choices.values() for label, own in table.items() if isinstance(own[0], str)]

    def values(self, design: Floats) -> dict[str, Value]:
        values: dict[str, Value] = {}
        for name, value in zip(self.variables, design.tolist(), strict=True):
            if name in self.choices:
                values |= {label: own[int(value)] for label, own in self.choices[name].items()}
            else:
                values[name] = round(value) if name in self.integers else value
        return values

    def columns(self, designs: Floats) -> dict[str, Any]:
        """New arrays, which the objective may change. Properties are floats, which do not overflow."""
        columns: dict[str, Any] = {}
        for name, column in zip(self.variables, designs.T, strict=True):
            if name in self.choices:
                for label, own in self.choices[name].items():
                    columns[label] = np.array(own, str if isinstance(own[0], str) else float)[column.astype(int)]
            else:
                columns[name] = np.rint(column).astype(int) if name in self.integers else column.copy()
        return columns
