"""Other concepts than the one that a run has certified. All that is said of them is predicted."""

import json
import math
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from ..spaces.space import SolutionSpace

Range = tuple[float, float]

_RANGES = ("outputs", "outputs_here")
_MOST_NAMED = 4  # outputs
_NOTABLE = 0.15  # of the width of two ranges together, by which an end must differ to be named


@dataclass(frozen=True)
class Alternative:
    """Another good region. A run whose `contains` is its `design` finds a space there, and tests it."""

    design: dict[str, Any]  # the values that teams choose
    volume: float
    outputs: dict[str, Range]
    width: float  # against that of the run's own space
    outputs_here: dict[str, Range]  # in the run's own space

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        ranges = {key: {name: tuple(ends) for name, ends in data[key].items()} for key in _RANGES}
        return cls(**{**data, **ranges})

    def to_json(self) -> dict[str, Any]:
        ranges = {key: getattr(self, key) for key in _RANGES}
        return vars(self) | {key: {name: list(ends) for name, ends in own.items()} for key, own in ranges.items()}

    @property
    def setting(self) -> str:
        """The line of a study's [settings] that selects it."""
        values = ", ".join(
            f"{_key(name)} = {json.dumps(value, ensure_ascii=False)}" for name, value in self.design.items()
        )
        return f"contains = [{{ {values} }}]"

    @property
    def description(self) -> str:
        shifts = {name: _shift(ends, self.outputs_here[name]) for name, ends in self.outputs.items()}
        notable = sorted((name for name in shifts if shifts[name] > _NOTABLE), key=lambda name: -shifts[name])
        differences = "; ".join(
            f"{name} {_span(self.outputs[name])}, against {_span(self.outputs_here[name])} here"
            for name in notable[:_MOST_NAMED]
        )
        return (
            f"Another good region is predicted to be {100 * self.width:.0f} % as wide, "
            f"with {differences or 'much the same outputs'}."
        )


def predicted_volume(space: SolutionSpace, log_ratio: float) -> float:
    """Strict JSON has no infinity."""
    return math.exp(min(space.log10_volume * math.log(10) + log_ratio, math.log(sys.float_info.max) - 1))


def in_the_summary(alternatives: Sequence[Alternative]) -> list[str]:
    return [f"{own.description} To try it, add to [settings]:\n  {own.setting}" for own in alternatives]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def _span(ends: Range) -> str:
    return f"from {ends[0]:.3g} to {ends[1]:.3g}"


def _shift(one: Range, other: Range) -> float:
    both = max(one[1], other[1]) - min(one[0], other[0])
    return max(abs(one[0] - other[0]), abs(one[1] - other[1])) / both if both else 0.0
