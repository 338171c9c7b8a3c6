"""The guided method with `promise = "everywhere"`. It learns as usual, and then hands over to `EdgeRounds`."""

from dataclasses import replace

import numpy as np

from ....arrays import Floats
from ....errors import InputError
from ...certify.bounds import no_certificate
from ...evidence import Evidence
from ...plan import Plan, Remaining
from ...task import Task
from ..memory import Memory
from ..method import Guided
from ..strategy import Strategy
from .rounds import PHASES, EdgeRounds
from .standing import Standing


class GuidedEverywhere(Guided):
    _tries: EdgeRounds

    def __init__(self, task: Task, strategy: Strategy) -> None:
        super().__init__(task, strategy)
        self._tries = EdgeRounds(task, strategy, self.budget)
        self.least_evaluations = self._least_evaluations(1 - task.settings.confidence)

    def remaining(self, plan: Plan, evidence: Evidence) -> Remaining:
        memory, left = Memory.of(plan), self.budget - evidence.spent
        if plan.phase == "certify":
            tested = len(evidence) - Standing.of(memory).first_row
            return Remaining(
                0, min(max(self._tries.least_samples(1 - self._settings.confidence) - tested, plan.size), left)
            )
        until = memory.began + self._tries.learning(self.budget - memory.began, memory.risk)
        learning = max(until - evidence.spent, 0)
        return Remaining(learning, min(left - learning, self._tries.least_samples(memory.risk)))

    def ask(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Floats:
        return (self._tries.ask if plan.phase in PHASES else super().ask)(plan, evidence, rng)

    def tell(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        return (self._tries.tell if plan.phase in PHASES else super().tell)(plan, evidence, rng)

    def extend(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        memory = Memory.of(plan)
        if self.budget <= memory.budget:
            return plan
        if self.budget < (needed := evidence.spent + self._least_evaluations(memory.risk)):
            raise InputError(f"a budget of {self.budget:,} leaves too little for new evidence; {needed:,} would do")
        if Standing.of(memory).has_failed:  # whatever its own certificate says
            plan = replace(plan, certificate=no_certificate(self._settings.confidence))
        following = super().extend(plan, evidence, rng)
        if not (earlier := following.memory["earlier"]):
            return following
        return replace(following, memory={**following.memory, "earlier": {**earlier, "everywhere": memory.everywhere}})

    def doubted(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        if plan.phase == "done":
            plan = replace(plan, memory=vars(Standing(has_failed=True).into(Memory.of(plan))))
        return super().doubted(plan, evidence, rng)

    def _least_evaluations(self, risk: float) -> int:
        return self._tries.least_samples(risk) + 2 * self._strategy.budgeting.least_learning

    def _learning(self, memory: Memory) -> int:
        """Reused designs have taught much of it already."""
        whole = self._tries.learning(self.budget - memory.began, memory.risk)
        return max(round(whole * self._strategy.everywhere.usual_learning * (1 - memory.head_start)), 1)
