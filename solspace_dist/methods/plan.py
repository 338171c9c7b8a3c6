"""What a method is given, and what it answers.

A method keeps nothing between rounds that the latest `Plan` and the `Evidence` do not hold. So a
run can continue from any stored plan, on any machine, without replaying earlier rounds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Protocol

import numpy as np

from ..arrays import Floats
from ..geometry.space import Space
from .certify.bounds import Certificate
from .evidence import Evidence

Pairing = Sequence[tuple[int, int, float]]  # pairs that were chosen, each with its gain


class Phase(StrEnum):
    """What a round is for. The values are stored in users' folders."""

    AUDIT = "audit"  # reused designs are simulated again
    START = "start"  # the designs that the user gave
    SEARCH = "search"  # for a first good design
    PAIR = "pair"  # the guided method chooses pairs for one of the paper's
    SURVEY = "survey"
    LEARN = "learn"
    GATHER = "gather"  # an asynchronous run waits for the designs that are still out
    EXPLORE = "explore"
    CONSOLIDATE = "consolidate"
    CERTIFY = "certify"
    DONE = "done"


@dataclass(frozen=True)
class Plan:
    """The next round: `size` designs, or the answer if the phase is DONE."""

    phase: Phase
    size: int
    space: Space | None = None
    memory: Mapping[str, Any] = field(default_factory=dict)  # JSON data that must last: storage/migration.py guards it
    certificate: Certificate | None = None
    pairing: Pairing = ()
    cache: Mapping[str, Any] = field(default_factory=dict)  # JSON data that the method can rebuild from the evidence
    spare: int = 0  # how many more designs this plan may give, to keep workers busy until the next one

    @property
    def space_in_hand(self) -> Space:
        """Every plan has one, once a good design has been found."""
        if self.space is None:
            raise ValueError(f"a plan of the phase {self.phase} has no space")
        return self.space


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
        """Return the designs that the plan asks for."""

    def tell(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """The next plan. The last `plan.size` rows of the evidence are this plan's designs."""

    def extend(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """What follows a finished run, now that the budget is larger."""

    def doubted(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """The plan without any certificate, or part of one, that rests on the evidence so far."""
