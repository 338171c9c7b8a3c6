"""The course of `verify`: fresh samples of a fixed space, and their bound."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...methods.audit import Audit
from ...methods.certify.bounds import certify
from ...methods.evidence import Evidence
from ...methods.plan import Phase, Plan
from ...spaces.space import SolutionSpace
from ...storage.folder import RunFolder

_LARGEST_ROUND = 10_000


@dataclass(frozen=True)
class SpaceTest:
    """It stands in for a `Course`, so its samples are evaluated, guarded and journalled like any others."""

    tested: RunFolder
    space: SolutionSpace
    samples: int
    on_edges: bool
    confidence: float
    seed: int

    @property
    def audit(self) -> Audit:
        return Audit((), ())

    @property
    def expected_evaluations(self) -> int:
        return self.samples

    def first(self, own: Evidence) -> Plan:
        rule = self.space.late_rule
        memory = {"late": rule.to_json()} if rule else {}
        return Plan(Phase.CERTIFY, min(self.samples, _LARGEST_ROUND), self.space.in_unit(), memory)

    def ask(self, plan: Plan, own: Evidence) -> Floats:
        space = self.space.in_unit()
        rng = np.random.default_rng([self.seed, own.asked])
        points = (space.on_edges() if self.on_edges else space).sample(plan.size, rng)
        return self.space.late_rule.applied(points) if self.space.late_rule else points

    def tell(self, plan: Plan, own: Evidence) -> Plan:
        missing = self.samples - len(own)
        if missing > 0:
            return replace(plan, size=min(missing, _LARGEST_ROUND))
        certificate = certify(len(own), int((~own.good).sum()), self.confidence)
        return replace(plan, phase=Phase.DONE, size=0, certificate=certificate)

    def edge_risk(self, plan: Plan, own: Evidence) -> None:
        """A test has no models."""
