"""Limits as methods see them: each one a side with a margin. Constraints are those that need no simulation."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats
from ..study.formulas import Formulas
from ..study.problem import Problem, formulas

_PIECE = 2048  # designs whose formulas are worked out together; a study may have hundreds


@dataclass(frozen=True)
class Side:
    """One bound on one requirement. Its margin, `sign * (value - limit)`, is positive where it is broken."""

    output: int  # the requirement's place among all
    sign: int
    limit: float
    name: str
    in_a_corridor: bool = False  # then its values count from the corridor, and its limit is 0

    def __str__(self) -> str:
        limit = "of its corridor" if self.in_a_corridor else f"{self.limit:g}"
        return f"{self.name} ({'max' if self.sign > 0 else 'min'} {limit})"

    def missed_by(self, margin: float) -> str:
        if self.in_a_corridor:
            return f"{self.name} {margin:.6g} {'above' if self.sign > 0 else 'below'} its corridor"
        return f"{self.name} = {self.limit + self.sign * margin:.6g}{str(self).removeprefix(self.name)}"

    def margins(self, values: Floats) -> Floats:
        return self.sign * (values[:, self.output] - self.limit)


class Constraints:
    """What is known exactly of a design in the unit cube, without simulating it."""

    def __init__(self, problem: Problem) -> None:
        self._kinds = tuple(problem.variables.values())
        self._formulas = formulas(problem)
        self.limits = _sides(problem, self._formulas.constraints)
        self._derived = [k for k, name in enumerate(problem.variables) if name in self._formulas.derived]
        self.count = len(self.limits) + bool(self._derived)

    def margins(self, designs: Floats) -> Floats:
        """A column per limit, and one for all derived variables, which must be numbers. Positive or NaN if broken."""
        margins = np.empty((len(designs), self.count))
        for start in range(0, len(designs), _PIECE):
            own = margins[start : start + _PIECE]
            real = self._formulas.completed(self._real(designs[start : start + _PIECE]))
            values = self._formulas.values(real) if self.limits else real
            for k, side in enumerate(self.limits):
                own[:, k] = side.margins(values)
            if self._derived:
                own[:, -1] = np.where(np.isnan(real[:, self._derived]).any(axis=1), np.nan, -1)
        return margins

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
        Side(output, sign, limit, name, requirement.has_corridor)
        for output, (name, requirement) in enumerate(problem.requirements.items())
        for sign, limit in zip((-1, 1), requirement.bounds, strict=True)
        if limit is not None and name in names
    )
