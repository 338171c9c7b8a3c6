"""Automatic pairs for the paper's methods: the guided method's first rounds choose them."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..geometry.space import Space
from ..study.settings import Settings
from .evidence import Evidence
from .guided.budget import default_budget
from .guided.method import Guided
from .guided.strategy import Strategy
from .paper.trimming import Trimming
from .plan import Phase, Plan

_LEAST_FOR_PAIRS = 300


class PairsFirst(Trimming):
    @property
    def least_evaluations(self) -> int:
        return super().least_evaluations + _LEAST_FOR_PAIRS

    def begin(self, start: Floats | Space, evidence: Evidence, rng: np.random.Generator) -> Plan:
        # Pairs are chosen within about half of the guided method's budget.
        budget = default_budget(self._task.dimension, 0.99, 0.95)
        if self._settings.budget:
            budget = min(budget, self._settings.budget - len(evidence) - super().least_evaluations + _LEAST_FOR_PAIRS)
        budget += len(evidence)
        return self._next(self._guided(budget).begin(start, evidence, rng), budget, evidence, rng)

    def ask(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Floats:
        if plan.phase != Phase.PAIR:
            return super().ask(plan, evidence, rng)
        return self._guided(plan.memory["budget"]).ask(_inner(plan), evidence, rng)

    def tell(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        if plan.phase != Phase.PAIR:
            return replace(super().tell(plan, evidence, rng), pairing=plan.pairing)
        budget = plan.memory["budget"]
        return self._next(self._guided(budget).tell(_inner(plan), evidence, rng), budget, evidence, rng)

    def extend(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        following = super().extend(plan, evidence, rng)
        return plan if following is plan else replace(following, pairing=plan.pairing)

    def _next(self, guided: Plan, budget: int, evidence: Evidence, rng: np.random.Generator) -> Plan:
        if not Guided.has_chosen_pairs(guided):
            return replace(
                guided, phase=Phase.PAIR, memory={"budget": budget, "phase": guided.phase, "guided": guided.memory}
            )
        start = self._around(evidence.best_design(), guided.space_in_hand.layout)
        return replace(super().begin(start, evidence, rng), pairing=guided.pairing)

    def _guided(self, budget: int) -> Guided:
        return Guided(
            replace(
                self._task,
                domain=replace(self._task.domain, vertices=20),
                settings=Settings(budget=budget, batch_size=self._settings.batch_size, promise="on-average"),
            ),
            Strategy(),
        )


def _inner(plan: Plan) -> Plan:
    return replace(plan, phase=Phase(plan.memory["phase"]), memory=plan.memory["guided"])
