"""What a method knows of the objective."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats
from ..study.entries import designs_with_arrays
from ..study.problem import Problem, formulas, meets, to_unit
from .sides import sides_of


class CoarseSource(NamedTuple):
    """Reused rows whose outputs differ from the study's own, but rise and fall with them."""

    place: int  # among all sources
    rows: "Evidence"
    limits: tuple[int, ...]  # the sides of which that is true


@dataclass(frozen=True)
class Evidence:
    """Evaluated designs, in the order in which they were asked."""

    designs: Floats
    margins: Floats  # a column per side; NaN where the evaluation failed, or the design is excluded
    good: Flags
    pending: tuple[Floats, ...] = ()  # designs that were handed out, but are not among the rows yet
    borrowed: int = 0  # so many of the first rows are reused from elsewhere, and cost nothing
    # Designs that break a constraint. They are bad, were never simulated, and cost nothing. By default, none.
    excluded: Flags = field(default_factory=lambda: np.empty(0, dtype=bool))
    coarse: tuple[CoarseSource, ...] = ()  # their rows are not among these
    arrays: NDArray[Any] = field(default_factory=lambda: np.empty(0, dtype=object))  # `DesignArrays`, or None

    def __post_init__(self) -> None:
        if not len(self.excluded):
            object.__setattr__(self, "excluded", np.zeros(len(self), dtype=bool))
        if not len(self.arrays):
            object.__setattr__(self, "arrays", np.full(len(self), None))

    def __len__(self) -> int:
        return len(self.designs)

    def __getitem__(self, rows: Any) -> "Evidence":
        return Evidence(
            self.designs[rows],
            self.margins[rows],
            self.good[rows],
            excluded=self.excluded[rows],
            arrays=self.arrays[rows],
        )

    @property
    def outstanding(self) -> int:
        return len(self.pending)

    @property
    def spent(self) -> int:
        """How much of the budget is gone."""
        return self.asked - int(self.excluded[self.borrowed :].sum())

    @property
    def asked(self) -> int:
        """How many designs the run has asked for. Unlike `spent` it grows in every round, so it can seed them."""
        return len(self) - self.borrowed + self.outstanding

    @property
    def own(self) -> "Evidence":
        return self[self.borrowed :]

    @property
    def failed(self) -> Flags:
        return np.asarray(np.isnan(self.margins).any(axis=1) & ~self.excluded)

    def violation(self) -> Floats:
        """The worst margin of each design, with each side in units of its own typical size."""
        known = ~(self.failed | self.excluded)
        worst = np.full(len(self), np.inf)
        if known.any():
            margins = self.margins[known]
            worst[known] = (margins / np.maximum(np.median(np.abs(margins), axis=0), 1e-100)).max(axis=1)
        return worst

    def best_design(self) -> Floats:
        """The good design that is farthest from breaking a requirement."""
        return np.asarray(self.designs[np.where(self.good, self.violation(), np.inf).argmin()])


def make_evidence(
    problem: Problem, designs: Floats, outputs: Floats, arrays: Sequence[Mapping[str, Floats]] = ()
) -> Evidence:
    """`outputs` are the objective's own, with a row of NaN for each design that failed or was not simulated."""
    known = formulas(problem)
    values = known.values(designs, outputs)
    excluded = known.excluded(designs)
    low, high = known.extremes(designs, outputs)
    margins = np.column_stack([side.margins(high if side.sign > 0 else low) for side in sides_of(problem, known)])
    margins[excluded | np.isnan(margins).any(axis=1)] = np.nan
    # The last bits of a vectorized objective can depend on how its batch was chunked, so models
    # never see them. The cap keeps squares of penalty values finite.
    fraction, exponent = np.frexp(np.clip(margins, -1e100, 1e100))
    margins = np.ldexp(fraction.astype(np.float32).astype(float), exponent)
    good = meets(problem, values).all(axis=1) & ~excluded
    own = np.array(designs_with_arrays(known, designs, outputs, arrays), dtype=object)
    own[np.isnan(margins).any(axis=1)] = None
    return Evidence(to_unit(problem, designs), margins, good, excluded=excluded, arrays=own)
