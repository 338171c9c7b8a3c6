"""Limits as methods see them: each one a side with a margin. Constraints are those that need no simulation."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats
from ..study.formulas import Formulas
from ..study.problem import Problem, formulas


@dataclass(frozen=True)
class Side:
    """One bound on one requirement. Its margin, `sign * (value - limit)`, is positive where it is broken."""

    output: int  # the requirement's place among all
    sign: int
    limit: float
    name: str

    def __str__(self) -> str:
        return f"{self.name} ({'max' if self.sign > 0 else 'min'} {self.limit:g})"

    def missed_by(self, margin: float) -> str:
        return f"{self.name} = {self.limit + self.sign * margin:.6g}{str(self).removeprefix(self.name)}"

    def margins(self, values: Floats) -> Floats:
        return self.sign * (values[:, self.output] - self.limit)


class _Defined(Side):
    """A derived variable must be a number. The margin is -1 where it is one; `output` is the variable's column."""

    def __str__(self) -> str:
        return f"{self.name} (must be a number)"

    def margins(self, values: Floats) -> Floats:
        return np.where(np.isnan(values[:, self.output]), np.nan, -1.0)


class Constraints:
    """What is known exactly of a design in the unit cube, without simulating it."""

    def __init__(self, problem: Problem) -> None:
        self._kinds, self._formulas = tuple(problem.variables.values()), formulas(problem)
        self.limits = _sides(problem, self._formulas.constraints)
        names = list(problem.variables)
        self._derived = tuple(_Defined(names.index(name), 1, 0.0, name) for name in self._formulas.derived)
        self.sides: tuple[Side, ...] = (*self.limits, *self._derived)

    def margins(self, designs: Floats) -> Floats:
        """A column per side: positive or NaN where it is broken."""
        real = self._formulas.completed(self._real(designs))
        values = self._formulas.values(real)
        return np.column_stack([*(s.margins(values) for s in self.limits), *(s.margins(real) for s in self._derived)])

    def broken(self, designs: Floats) -> Flags:
        return self._formulas.excluded(self._real(designs))

    def violation(self, designs: Floats) -> Floats:
        """By how much each design breaks them in all, each side in units of its typical size among these designs."""
        margins = self.margins(designs)
        sizes = np.maximum(np.median(np.abs(np.nan_to_num(margins, nan=1)), axis=0), 1e-100)
        return np.asarray(np.nan_to_num(np.maximum(margins, 0) / sizes, nan=1e100).sum(axis=1))

    def reason(self, design: Floats) -> str:
        """Why one design is broken, in the user's words. Empty if it is not."""
        return self._formulas.why_excluded(self._real(design[None])[0])

    def _real(self, designs: Floats) -> Floats:
        return np.array([kind.from_unit(designs[:, k].astype(float)) for k, kind in enumerate(self._kinds)]).T


def sides_of(problem: Problem, known: Formulas | None = None) -> tuple[Side, ...]:
    """Those that need a simulation."""
    return _sides(problem, problem.requirements.keys() - (known or formulas(problem)).constraints)


def _sides(problem: Problem, names: Container[str]) -> tuple[Side, ...]:
    return tuple(
        Side(output, sign, limit, name)
        for output, (name, requirement) in enumerate(problem.requirements.items())
        for sign, limit in ((-1, requirement.min), (1, requirement.max))
        if limit is not None and name in names
    )
