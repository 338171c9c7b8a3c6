"""The course of every run: find a start, then follow the method."""

import numpy as np

from ..arrays import Floats
from ..errors import InputError, NoSolutionSpace
from ..geometry.space import Space
from ..study.settings import Settings
from .evidence import Evidence
from .guided.budget import default_budget, highest_purity
from .guided.method import Guided
from .guided.search import ModelSearch
from .pairs_first import PairsFirst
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
        search = ModelSearch if task.settings.method == "guided" else StartSearch
        self._search = search(task, budget or _SEARCH_WITHOUT_BUDGET)
        needed = self._method.least_evaluations + (_LEAST_SEARCH if task.start is None else 1)
        if budget and budget < needed:
            raise InputError(
                f"a budget of {budget:,} evaluations is too small for a space and its certificate; "
                f"with these settings the {task.settings.method} method needs at least {needed:,}"
                + _lower_aim(task.settings)
            )
        self._has_budget = budget is not None
        self._search_limit = budget - self._method.least_evaluations if budget else _SEARCH_WITHOUT_BUDGET

    @property
    def expected_evaluations(self) -> int:
        return self._method.budget

    def remaining(self, plan: Plan, evidence: Evidence) -> tuple[int, int]:
        if plan.phase in ("start", "search", "pair"):
            return max(self._method.budget - len(evidence), 0), 0
        return (0, 0) if plan.phase == "done" else self._method.remaining(plan, evidence)

    def first(self, evidence: Evidence) -> Plan:
        if isinstance(self._task.start, Space):
            return self._method.begin(self._task.start, evidence, self._rng(evidence, 1))
        return Plan("start", 1) if self._task.start is not None else self._searching(None, evidence)

    def ask(self, plan: Plan, evidence: Evidence) -> Floats:
        rng = self._rng(evidence, 0)
        if plan.phase == "start":
            return np.atleast_2d(np.asarray(self._task.start))
        if plan.phase == "search":
            return self._search.ask(plan, evidence, rng)
        return self._method.ask(plan, evidence, rng)

    def tell(self, plan: Plan, evidence: Evidence) -> Plan:
        # A given space without a single good design is no start either.
        if plan.phase in ("start", "search") or (plan.phase != "certify" and not evidence.good.any()):
            return self._searching(plan, evidence)
        return self._method.tell(plan, evidence, self._rng(evidence, 1))

    def extend(self, plan: Plan, evidence: Evidence) -> Plan:
        return self._method.extend(plan, evidence, self._rng(evidence, 1))

    def _searching(self, last: Plan | None, evidence: Evidence) -> Plan:
        if evidence.good.any():
            return self._method.begin(evidence.best_design(), evidence, self._rng(evidence, 1))
        if evidence.spent >= self._search_limit:
            kept = f", and a space needs {self._method.least_evaluations:,} more of the budget"
            raise NoSolutionSpace(f"no good design was found in {len(evidence):,} evaluations{kept * self._has_budget}")
        return self._search.plan(last, evidence, self._search_limit - evidence.spent, self._rng(evidence, 1))

    def _rng(self, evidence: Evidence, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, evidence.spent, purpose])


def budget_of(settings: Settings, dimension: int) -> int | None:
    """Only the paper's methods can do without one."""
    if settings.budget or settings.method != "guided":
        return settings.budget
    return default_budget(dimension, settings.purity, settings.confidence)


def _lower_aim(settings: Settings) -> str:
    purity = highest_purity((settings.budget or 0) - _LEAST_SEARCH, 1 - settings.confidence)
    if settings.method != "guided" or purity is None:
        return ""
    return (
        f". This budget could certify a purity of {100 * purity:g} %: "
        f"ask for it with `purity = {purity}` in [settings], or with --set purity={purity}"
    )


def _method(task: Task) -> Method:
    if task.settings.method == "guided":
        return Guided(task)
    if task.choose_pairs and task.settings.method != "box":
        return PairsFirst(task)
    return Trimming(task)
