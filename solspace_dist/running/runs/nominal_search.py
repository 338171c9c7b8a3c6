"""The course of `nominal`: a few small rounds of designs inside a fixed space."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...methods.best_design import BestDesign
from ...methods.certify.bounds import no_certificate
from ...methods.evidence import Evidence
from ...methods.plan import Phase, Plan
from ...results.simulations import simulations
from ...study.problem import Problem
from .space_test import SpaceTest

MOST_SIMULATIONS = 40


@dataclass(frozen=True)
class NominalSearch(SpaceTest):
    """Its designs are evaluated, guarded and journalled as those of a test are, but they give no certificate."""

    problem: Problem
    search: BestDesign

    def first(self, own: Evidence) -> Plan:
        return self.tell(super().first(own), own)

    def ask(self, plan: Plan, own: Evidence) -> Floats:
        return np.array(plan.memory["designs"])

    def tell(self, plan: Plan, own: Evidence) -> Plan:
        designs = []
        if len(own) < self.samples:
            known = simulations(self.problem, self.tested)
            proposed = self.search.proposals(*known, np.random.default_rng([self.seed, len(own)]))
            designs = proposed[: self.samples - len(own)].tolist()
        if not designs:
            return replace(plan, phase=Phase.DONE, size=0, certificate=no_certificate(self.confidence))
        return replace(plan, phase=Phase.LEARN, size=len(designs), memory={**plan.memory, "designs": designs})
