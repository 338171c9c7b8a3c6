"""The search for a first good design, on models of the margins. They tell much before any design is good."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ..evidence import Evidence
from ..plan import Plan
from ..start import StartSearch
from ..task import Task
from .memory import Models
from .repeats import without_repeats
from .survey import survey

_ROUNDS_OF_PATIENCE = 25  # after which the models are given up for CMA-ES, which needs none
_SMALLEST_ROUND = 8
_BUDGET_PER_ROUND = 100


class ModelSearch(StartSearch):
    def __init__(self, task: Task, budget: int) -> None:
        super().__init__(task, budget)
        self._task = task
        self._first = max(2 * task.dimension + 2, budget // _BUDGET_PER_ROUND, 12)
        self._round = max(_SMALLEST_ROUND, task.dimension, min(budget // _BUDGET_PER_ROUND, 50))
        self._given_up_at = self._first + _ROUNDS_OF_PATIENCE * self._round

    def plan(self, last: Plan | None, evidence: Evidence, most: int, rng: np.random.Generator) -> Plan:
        if len(evidence.own) >= self._given_up_at:
            return super().plan(last, evidence, most, rng)
        cache = last.cache if last else {}
        models = Models.cached(cache)
        if len(evidence) >= max(self._first, models.fitted + self._round // 2) and _has_slope(evidence):
            cache = models.refitted(self._task, evidence, None, rng).to_cache()
        wanted = self._first - len(evidence) if len(evidence) < self._first else self._round
        size = min(wanted, self._task.settings.batch_size or wanted, most)
        return Plan("search", size, cache=cache, spare=min(most - size, most // 4))

    def ask(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Floats:
        def draw(size: int) -> Floats:
            return self._draw(replace(plan, size=size), evidence, rng)

        return without_repeats(draw, plan.size, self._task.room, evidence, rng)

    def _draw(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Floats:
        room = self._task.room
        if len(evidence.own) >= self._given_up_at:
            return room.drawn(super().ask(plan, evidence.own[self._given_up_at :], rng), rng)
        if not (models := Models.cached(plan.cache)).fitted:
            return room.drawn(rng.random((plan.size, self._task.dimension)), rng)
        least_bad = evidence.designs[evidence.violation().argsort(kind="stable")[: self._round]]
        return survey(
            least_bad, room, lambda columns: models.surrogate.log_odds(room.features(columns)), plan.size, rng
        )


def _has_slope(evidence: Evidence) -> bool:
    return len(np.unique(evidence.violation())) > 3
