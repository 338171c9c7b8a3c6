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
class Stage:
    """Polynomials in what is decided already. Each gives a score: a late variable's value, or an option's merit."""

    kinds: Mapping[str, Variable]  # all, in the order of a design
    inputs: Sequence[Input]
    polynomials: Mapping[Axis, Polynomial]  # options in the order of their list

    def scaled(self, designs: Floats) -> Floats:
        """Return the inputs of these designs, one in each row."""
        columns = dict(zip(self.kinds, designs.T, strict=True))
        rows = [(a.of(self.kinds[a.variable], columns[a.variable]) - mid) / width for a, mid, width in self.inputs]
        return np.reshape(rows, (len(rows), len(designs)))

    def scores(self, designs: Floats) -> Floats:
        """Return the values of the polynomials, one in each column."""
        scores = np.empty((len(designs), len(self.polynomials)))
        with np.errstate(over="ignore", invalid="ignore"):
            for start in range(0, len(designs), _PIECE):
                inputs = self.scaled(designs[start : start + _PIECE])
                scores[start : start + _PIECE] = np.transpose([own(inputs) for own in self.polynomials.values()])
        return np.nan_to_num(scores)

    def completed(self, designs: Floats, scores: Floats) -> Floats:
        """Return the designs with the values that these scores stand for."""
        designs = designs.copy(order="K")
        owners = np.array([axis.variable for axis in self.polynomials])
        for k, (name, kind) in enumerate(self.kinds.items()):
            if name in owners:
                designs[:, k] = _value(kind, scores[:, owners == name])
        return designs

    def to_json(self) -> dict[str, Any]:
        return {
            "inputs": [axis.to_json() | {"centre": centre, "width": width} for axis, centre, width in self.inputs],
            "scores": [axis.to_json() | {"terms": _terms(own)} for axis, own in self.polynomials.items()],
        }


@dataclass(frozen=True, eq=False)
class LateRule:
    """Each stage sets some late variables, and sees what the teams and the stages before it chose.

    Designs have a column for each of `kinds`: in the user's units, or in the unit cube where they are called points.
    """

    kinds: Mapping[str, Variable]
    stages: Sequence[Stage]

    @cached_property
    def columns(self) -> list[int]:
        return [k for k, kind in enumerate(self.kinds.values()) if kind.is_late]

    def __call__(self, designs: Floats) -> Floats:
        """Return the values of the late variables, one in each column."""
        return self.completed(designs)[:, self.columns]

    def completed(self, designs: Floats) -> Floats:
        for stage in self.stages:
            designs = stage.completed(designs, stage.scores(designs))
        return designs

    def applied(self, points: Floats) -> Floats:
        """Return the points with the rule's values in the late columns."""
        return self.placed(self.completed(self.designs_at(points)), points)

    def designs_at(self, points: Floats) -> Floats:
        columns = zip(self.kinds.values(), points.T, strict=True)
        return np.array([kind.from_unit(column.astype(float)) for kind, column in columns]).T

    def placed(self, designs: Floats, points: Floats) -> Floats:
        """Return the points with the late values of the designs."""
        points = points.copy(order="K")
        for k, kind in zip(self.columns, late_of(self.kinds).values(), strict=True):
            points[:, k] = kind.to_unit(designs[:, k])
        return points

    def to_json(self) -> dict[str, Any]:
        return {"stages": [stage.to_json() for stage in self.stages]}

    @classmethod
    def from_json(cls, data: Mapping[str, Any], kinds: Mapping[str, Variable]) -> Self:
        """Raises ValueError, KeyError or TypeError if it is no rule for these variables."""
        known = axes_of({name: kind for name, kind in kinds.items() if kind.is_chosen})
        waiting = late_of(kinds)
        stages = []
        for stage in data["stages"]:
            inputs = [Input(_axis(entry), float(entry["centre"]), float(entry["width"])) for entry in stage["inputs"]]
            if not all(axis in known and np.isfinite(centre) and 0 < width < np.inf for axis, centre, width in inputs):
                raise ValueError("the late rule has an input that is not decided before it")
            terms = {_axis(entry): entry["terms"] for entry in stage["scores"]}
            axes = axes_of({name: waiting.pop(name) for name in dict.fromkeys(axis.variable for axis in terms)})
            stages.append(Stage(kinds, inputs, {axis: _polynomial(terms[axis], len(inputs)) for axis in axes}))
            known += axes
        if waiting:
            raise ValueError(f"the late rule does not set {next(iter(waiting))!r}")
        return cls(kinds, stages)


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
