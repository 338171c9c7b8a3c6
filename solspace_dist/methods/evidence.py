"""What a method knows of the objective."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Flags, Floats
from ..study.problem import Problem, meets, to_unit
from .task import sides_of


@dataclass(frozen=True)
class Evidence:
    """Evaluated designs, in the order in which they were asked."""

    designs: Floats
    margins: Floats  # a column per side; NaN where the evaluation failed
    good: Flags
    outstanding: int = 0  # designs that were handed out, but are not among the rows yet
    borrowed: int = 0  # so many of the first rows are reused from elsewhere, and cost nothing

    def __len__(self) -> int:
        return len(self.designs)

    def __getitem__(self, rows: Any) -> "Evidence":
        return Evidence(self.designs[rows], self.margins[rows], self.good[rows])

    @property
    def spent(self) -> int:
        """How much of the budget is gone."""
        return len(self) - self.borrowed + self.outstanding

    @property
    def own(self) -> "Evidence":
        return self[self.borrowed :]

    @property
    def failed(self) -> Flags:
        return np.asarray(np.isnan(self.margins).any(axis=1))

    def violation(self) -> Floats:
        """The worst margin of each design, with each side in units of its own typical size."""
        failed, worst = self.failed, np.full(len(self), np.inf)
        if not failed.all():
            margins = self.margins[~failed]
            worst[~failed] = (margins / np.maximum(np.median(np.abs(margins), axis=0), 1e-100)).max(axis=1)
        return worst

    def best_design(self) -> Floats:
        """The good design that is farthest from breaking a requirement."""
        return np.asarray(self.designs[np.where(self.good, self.violation(), np.inf).argmin()])


def make_evidence(problem: Problem, designs: Floats, outputs: Floats) -> Evidence:
    """`outputs` has a row of NaN for each failed design."""
    margins = np.column_stack([side.sign * (outputs[:, side.output] - side.limit) for side in sides_of(problem)])
    # The last bits of a vectorized objective can depend on how its batch was chunked, so models
    # never see them. The cap keeps squares of penalty values finite.
    fraction, exponent = np.frexp(np.clip(margins, -1e100, 1e100))
    margins = np.ldexp(fraction.astype(np.float32).astype(float), exponent)
    return Evidence(to_unit(problem, designs), margins, np.asarray(meets(problem, outputs).all(axis=1)))
