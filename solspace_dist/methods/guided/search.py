"""The search for a first good design, on models of the margins. They tell much before any design is good."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ..evidence import Evidence
from ..plan import Phase, Plan
from ..start import StartSearch
from ..task import Task
from .coarse import has_coarse_model
from .repeats import without_repeats
from .strategy import Strategy
from .surrogate import Surrogate


class ModelSearch(StartSearch):
    """Rounds take about a hundredth of the budget. The least bad designs matter most to the models."""

    def __init__(self, task: Task, strategy: Strategy, budget: int) -> None:
        super().__init__(task, budget)
        self._task = task
        self._tuning = strategy
        dimension = len(task.domain.varying)
        self._first = max(2 * dimension + 2, budget // 100, 3 * strategy.smallest_round // 2)
        self._round = max(strategy.smallest_round, dimension, min(budget // 100, 50))
        self._given_up_at = self._first + strategy.search_rounds * self._round

    def plan(self, last: Plan | None, evidence: Evidence, most: int, rng: np.random.Generator) -> Plan:
        if len(evidence.own) >= self._given_up_at:
            return super().plan(last, evidence, most, rng)
        surrogate = self._surrogate(last, evidence)
        violation = evidence.violation()
        first = self._tuning.smallest_round if has_coarse_model(surrogate.model) else self._first
        if len(evidence) >= first and len(surrogate.new) >= self._round // 2 and len(np.unique(violation)) > 3:
            ranks = violation.argsort(kind="stable").argsort()
            surrogate = surrogate.fitted(1 / (1 + (ranks / (3 * self._first)) ** 2) + 1e-3, self._task.layout, rng)
        wanted = first - len(evidence) if len(evidence) < first else self._round
        size = min(wanted, self._task.settings.batch_size or wanted, most)
        return Plan(Phase.SEARCH, size, cache=surrogate.model.to_json(), spare=min(most - size, most // 4))

    def ask(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Floats:
        def draw(size: int) -> Floats:
            return self._draw(replace(plan, size=size), evidence, rng)

        return without_repeats(draw, plan.size, self._task.domain, evidence, rng)

    def _draw(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Floats:
        if len(evidence.own) >= self._given_up_at:
            return self._task.domain.drawn(super().ask(plan, evidence.own[self._given_up_at :], rng), rng)
        surrogate = self._surrogate(plan, evidence)
        cube = np.outer([0, 1], np.ones(self._task.dimension))
        least_bad = evidence.violation().argsort(kind="stable")[: self._round if surrogate.model.fitted else 0]
        return self._tuning.acquisition.anywhere(evidence.designs[least_bad], surrogate, cube, plan.size, rng)

    def _surrogate(self, plan: Plan | None, evidence: Evidence) -> Surrogate:
        model = self._tuning.coarse.restored(self._tuning.model, self._task, evidence, plan.cache if plan else {})
        return Surrogate(self._task, model, evidence, self._tuning.sharpness)
