"""The course of every run: find a start, then follow the method."""

import numpy as np

from ..arrays import Floats
from ..errors import InputError, NoSolutionSpace
from ..geometry.space import Space
from ..study.settings import Settings
from .evidence import Evidence
from .guided.budget import default_budget
from .paper.trimming import Trimming
from .plan import Method, Plan
from .start import StartSearch
from .task import Task

_LEAST_SEARCH = 20
_SEARCH_WITHOUT_BUDGET = 20_000


class Course:
    """Randomness comes from the seed and the number of evaluations so far, never from a running stream."""

    def __init__(self, task: Task, seed: int) -> None:
        self._task = task
        self._seed = seed
        self._method = _method(task)
        budget = budget_of(task.settings, task.dimension)
        usual = max(50, 3 * task.dimension)
        self._batch = min(task.settings.batch_size or usual, max(usual, (budget or _SEARCH_WITHOUT_BUDGET) // 8))
        self._search = StartSearch(task.dimension, self._batch * -(-_LEAST_SEARCH // self._batch))
        needed = self._method.least_evaluations + (_LEAST_SEARCH if task.start is None else 1)
        if budget and budget < needed:
            raise InputError(
                f"a budget of {budget:,} evaluations is too small for a space and its certificate; "
                f"with these settings the {task.settings.method} method needs at least {needed:,}"
            )
        self._has_budget = budget is not None
        self._search_limit = budget - self._method.least_evaluations if budget else _SEARCH_WITHOUT_BUDGET

    @property
    def expected_evaluations(self) -> int:
        return self._method.budget

    def first(self, evidence: Evidence) -> Plan:
        if isinstance(self._task.start, Space):
            return self._method.begin(self._task.start, evidence, self._rng(evidence, 1))
        return Plan("start", 1) if self._task.start is not None else self._searching(evidence)

    def ask(self, plan: Plan, evidence: Evidence) -> Floats:
        rng = self._rng(evidence, 0)
        if plan.phase == "start":
            return np.atleast_2d(np.asarray(self._task.start))
        if plan.phase == "search":
            return self._search.ask(plan.size, evidence, rng)
        return self._method.ask(plan, evidence, rng)

    def tell(self, plan: Plan, evidence: Evidence) -> Plan:
        # A given space without a single good design is no start either.
        if plan.phase in ("start", "search") or (plan.phase != "certify" and not evidence.good.any()):
            return self._searching(evidence)
        return self._method.tell(plan, evidence, self._rng(evidence, 1))

    def extend(self, plan: Plan, evidence: Evidence) -> Plan:
        return self._method.extend(plan, evidence, self._rng(evidence, 1))

    def _searching(self, evidence: Evidence) -> Plan:
        if evidence.good.any():
            return self._method.begin(evidence.best_design(), evidence, self._rng(evidence, 1))
        if len(evidence) >= self._search_limit:
            kept = f", and a space needs {self._method.least_evaluations:,} more of the budget"
            raise NoSolutionSpace(f"no good design was found in {len(evidence):,} evaluations{kept * self._has_budget}")
        return Plan("search", min(self._batch, self._search_limit - len(evidence)))

    def _rng(self, evidence: Evidence, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, len(evidence), purpose])


def budget_of(settings: Settings, dimension: int) -> int | None:
    """Only the paper's methods can do without one."""
    if settings.budget or settings.method != "guided":
        return settings.budget
    return default_budget(dimension, settings.purity, settings.confidence)


def _method(task: Task) -> Method:
    if task.settings.method == "guided":
        from .guided.method import Guided

        return Guided(task)
    if task.choose_pairs and task.settings.method != "box":
        from .pairs_first import PairsFirst

        return PairsFirst(task)
    return Trimming(task)
