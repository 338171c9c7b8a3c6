"""The rule that gives the late variables their values. docs/run-folder.md states its stored form, which must last."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import Floats
from ..models import monomials
from ..models.families.polynomial import Polynomial
from ..study.kinds import Choice, Discrete
from ..study.variables import Variable

_PIECE = 4096  # designs whose terms are in memory together


class Axis(NamedTuple):
    """One number about a variable: its value, in its own measure, or what concerns one of its options."""

    variable: str
    option: str | None = None

    def of(self, kind: Variable, values: Floats) -> Floats:
        return (values == kind.place_of(self.option)) * 1.0 if isinstance(kind, Choice) else kind.measured(values)

    def to_json(self) -> dict[str, Any]:
        return {"variable": self.variable} | ({} if self.option is None else {"option": self.option})


class Input(NamedTuple):
    axis: Axis
    centre: float
    width: float


def axes_of(kinds: Mapping[str, Variable]) -> list[Axis]:
    return [
        Axis(name, option)
        for name, kind in kinds.items()
        for option in (kind.names if isinstance(kind, Choice) else [None])
    ]


def late_of(kinds: Mapping[str, Variable]) -> dict[str, Variable]:
    return {name: kind for name, kind in kinds.items() if kind.is_late}


@dataclass(frozen=True, eq=False)
class LateRule:
    """Polynomials in what the teams chose. Each gives a score: a late variable's value, or the merit of an option.

    Designs have a column for each of `kinds`: in the user's units, or in the unit cube where they are called points.
    """

    kinds: Mapping[str, Variable]
    inputs: Sequence[Input]
    polynomials: Mapping[Axis, Polynomial]  # in the order of the variables, and of their options

    @cached_property
    def columns(self) -> list[int]:
        return [k for k, kind in enumerate(self.kinds.values()) if kind.is_late]

    def __call__(self, designs: Floats) -> Floats:
        """A column for each late variable."""
        return self.values(self.scores(designs))

    def applied(self, points: Floats) -> Floats:
        """With the rule's values in the late columns."""
        points, kinds = points.copy(order="K"), self.kinds.values()
        designs = np.array([kind.from_unit(column.astype(float)) for kind, column in zip(kinds, points.T, strict=True)])
        points[:, self.columns] = self.places(self.scores(designs.T))
        return points

    def scaled(self, designs: Floats) -> Floats:
        """A row for each input."""
        columns = dict(zip(self.kinds, designs.T, strict=True))
        rows = [
            (a.of(self.kinds[a.variable], columns[a.variable]) - centre) / width for a, centre, width in self.inputs
        ]
        return np.reshape(rows, (len(rows), len(designs)))

    def scores(self, designs: Floats) -> Floats:
        """A column for each polynomial."""
        scores = np.empty((len(designs), len(self.polynomials)))
        with np.errstate(over="ignore", invalid="ignore"):
            for start in range(0, len(designs), _PIECE):
                inputs = self.scaled(designs[start : start + _PIECE])
                scores[start : start + _PIECE] = np.transpose([own(inputs) for own in self.polynomials.values()])
        return np.nan_to_num(scores)

    def values(self, scores: Floats) -> Floats:
        owners = np.array([axis.variable for axis in self.polynomials])
        return np.column_stack([_value(kind, scores[:, owners == n]) for n, kind in late_of(self.kinds).items()])

    def places(self, scores: Floats) -> Floats:
        """The values, in the unit cube."""
        columns = zip(late_of(self.kinds).values(), self.values(scores).T, strict=True)
        return np.column_stack([kind.to_unit(values) for kind, values in columns])

    def to_json(self) -> dict[str, Any]:
        return {
            "inputs": [axis.to_json() | {"centre": centre, "width": width} for axis, centre, width in self.inputs],
            "scores": [axis.to_json() | {"terms": _terms(own)} for axis, own in self.polynomials.items()],
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any], kinds: Mapping[str, Variable]) -> Self:
        """Raises ValueError, KeyError or TypeError if it is no rule for these variables."""
        inputs = [Input(_axis(entry), float(entry["centre"]), float(entry["width"])) for entry in data["inputs"]]
        seen = axes_of({name: kind for name, kind in kinds.items() if kind.is_chosen})
        if not all(axis in seen and np.isfinite(centre) and 0 < width < np.inf for axis, centre, width in inputs):
            raise ValueError("an input of the late rule is none of the teams' variables")
        terms = {_axis(entry): entry["terms"] for entry in data["scores"]}
        if set(terms) != set(axes := axes_of(late_of(kinds))):
            raise ValueError("the late rule is for other variables")
        return cls(kinds, inputs, {axis: _polynomial(terms[axis], len(inputs)) for axis in axes})


def _value(kind: Variable, scores: Floats) -> Floats:
    if isinstance(kind, Choice):
        return np.asarray(scores.argmax(axis=1), dtype=float)
    if isinstance(kind, Discrete):
        levels = kind.measured(kind.levels)
        return np.asarray(kind.levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, scores[:, 0])])
    low, high = kind.measured(np.array(kind.ends))
    return kind.from_unit((scores[:, 0].clip(low, high) - low) / (high - low))


def _axis(entry: Mapping[str, Any]) -> Axis:
    return Axis(entry["variable"], entry.get("option"))


def _terms(polynomial: Polynomial) -> list[list[Any]]:
    rows = zip(polynomial.coefficients.tolist(), polynomial.table.tolist(), strict=True)
    return [[coefficient, [k for k in factors if k >= 0]] for coefficient, factors in rows]


def _polynomial(terms: Sequence[Any], inputs: int) -> Polynomial:
    coefficients, factors = zip(*terms, strict=True)
    if not all(k in range(inputs) for term in factors for k in term):
        raise ValueError("a term of the late rule has a factor that is no input")
    return Polynomial(monomials.as_table([tuple(term) for term in factors]), np.array(coefficients, dtype=float))
