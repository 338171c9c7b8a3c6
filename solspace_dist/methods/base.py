"""What a method is given, and what it answers.

A method keeps nothing between rounds that the latest `Plan` and the `Evidence` do not hold. So a
run can continue from any stored plan, on any machine, without replaying earlier rounds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ..arrays import Flags, Floats
from ..geometry.space import Layout, Space
from ..settings import Settings
from .certificate import Certificate

Pairing = Sequence[tuple[int, int, float]]  # pairs that were chosen, each with its gain


@dataclass(frozen=True)
class Side:
    """One bound on one output. Its margin, `sign * (output - limit)`, is positive where it is broken."""

    output: int
    sign: int
    limit: float


@dataclass(frozen=True)
class Task:
    layout: Layout
    choose_pairs: bool
    origin: Floats  # where each variable would be zero, in unit coordinates
    sides: tuple[Side, ...]
    start: Floats | Space | None
    settings: Settings

    @property
    def dimension(self) -> int:
        return len(self.origin)


@dataclass(frozen=True)
class Evidence:
    """Evaluated designs, in the order in which they were asked."""

    designs: Floats
    margins: Floats  # a column per side; NaN where the evaluation failed
    good: Flags

    def __len__(self) -> int:
        return len(self.designs)

    def __getitem__(self, rows: Any) -> "Evidence":
        return Evidence(self.designs[rows], self.margins[rows], self.good[rows])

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


@dataclass(frozen=True)
class Plan:
    """The next round: `size` designs, or the answer if the phase is "done"."""

    phase: str
    size: int
    space: Space | None = None
    memory: Mapping[str, Any] = field(default_factory=dict)  # the method's own JSON data
    certificate: Certificate | None = None
    pairing: Pairing = ()


class Method(Protocol):
    @property
    def budget(self) -> int:
        """The most evaluations that a whole run takes, once it has a start."""

    @property
    def least_evaluations(self) -> int:
        """The fewest that it needs after the start."""

    def begin(self, start: Floats | Space, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """The first plan, from a good design or a given space."""

    def ask(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Floats:
        """The plan's designs."""

    def tell(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """The next plan. The last `plan.size` rows of the evidence are this plan's designs."""

    def extend(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """What follows a finished run, now that the budget is larger."""
