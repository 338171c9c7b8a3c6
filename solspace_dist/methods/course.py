"""The course of every run: audit what is reused, find a start, then follow the method."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..errors import InputError, NoSolutionSpace
from ..geometry.space import Space
from ..study.problem import Problem
from ..study.settings import Settings
from .audit import Audit
from .evidence import Evidence
from .guided.belief import Belief
from .guided.budget import default_budget
from .guided.conflicts import refuse_bad_wishes
from .guided.everywhere.method import GuidedEverywhere
from .guided.method import Guided
from .guided.preview import preview
from .guided.repeats import unseen
from .guided.search import ModelSearch
from .guided.strategy import Strategy
from .pairs_first import PairsFirst
from .paper.trimming import Trimming
from .plan import Method, Plan, Remaining
from .start import StartSearch
from .task import Task

_LEAST_SEARCH = 20
_SEARCH_WITHOUT_BUDGET = 20_000
_MOST_EXCLUDED = 20_000  # in a row; they cost no budget, so it would never end a search among them


class Course:
    """Randomness comes from the seed and the number of designs asked so far, never from a running stream.

    It is given the run's own evidence, and adds what is `reused`.
    """

    def __init__(
        self, task: Task, seed: int, reused: Sequence[Evidence] = (), strategy: Strategy | None = None
    ) -> None:
        self._task, self._strategy = task, strategy or Strategy()
        self._seed = seed
        self._method = _method(task, self._strategy)
        self.audit = Audit(reused, task.sides)
        budget = self._method.budget if task.settings.method == "guided" else task.settings.budget
        self._search = StartSearch(task, budget or _SEARCH_WITHOUT_BUDGET)
        if task.settings.method == "guided":
            self._search = ModelSearch(task, self._strategy, self._method.budget)
        self._starts = [start for start in (task.start,) if isinstance(start, np.ndarray)] + task.domain.whole_designs()
        needed = self._method.least_evaluations + (
            self.audit.size + len(self._starts) or (1 if task.start else _LEAST_SEARCH)
        )
        if budget and budget < needed and not task.settings.preview:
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

    def remaining(self, plan: Plan, own: Evidence) -> Remaining:
        if plan.phase in ("audit", "start", "search", "pair"):
            return Remaining(max(self._method.budget - own.spent, 0), 0)
        return Remaining(0, 0) if plan.phase == "done" else self._method.remaining(plan, own)

    def first(self, own: Evidence) -> Plan:
        if self._task.settings.preview:
            return preview(self._task, self._strategy, self.audit.known(own), self._rng(own, 1))
        return Plan("audit", self.audit.size) if self.audit.size else self._starting(self.audit.known(own))

    def ask(self, plan: Plan, own: Evidence) -> Floats:
        if plan.phase in ("audit", "start"):
            return self.audit.designs if plan.phase == "audit" else np.array(self._starts)
        method = self._search if plan.phase == "search" else self._method
        designs = method.ask(plan, self.audit.known(own), self._rng(own, 0))
        # Only learning, and repeating a failed design, may stray from the rule for the late variables.
        rule = self._task.late_rule(plan.memory) if plan.phase not in ("learn", "reshape") else None
        return rule.applied(designs) if rule else designs

    def tell(self, plan: Plan, own: Evidence) -> Plan:
        evidence = self.audit.known(own)
        if plan.phase == "audit":
            return self._starting(evidence)
        if plan.phase == "start":
            refuse_bad_wishes(self._task, evidence[-plan.size :])
            if isinstance(self._task.start, Space):
                return self._method.begin(self._task.start, evidence, self._rng(own, 1))
        # A given space without a single good design is no start either.
        if plan.phase in ("start", "search") or (plan.phase != "certify" and not evidence.good.any()):
            return self._searching(plan, evidence)
        return self._method.tell(plan, evidence, self._rng(own, 1))

    def extend(self, plan: Plan, own: Evidence) -> Plan:
        if self._task.settings.preview:
            return plan
        return self._method.extend(plan, self.audit.known(own), self._rng(own, 1))

    def doubted(self, plan: Plan, own: Evidence) -> Plan:
        """What follows now that the objective has changed. Nothing that was simulated before may certify a space."""
        if plan.phase in ("audit", "start", "search", "pair"):
            return plan
        return self._method.doubted(plan, self.audit.known(own), self._rng(own, 2))

    def edge_risk(self, plan: Plan, own: Evidence) -> float | None:
        """The bad share with every team on its edge, as the plan's models predict it. None if it has none."""
        if self._task.settings.method != "guided" or not plan.space:
            return None
        belief = Belief.restored(self._strategy, self._task, self.audit.known(own), plan.cache, plan.memory)
        if not belief.surrogate.model.ensembles:
            return None
        return round(float(belief.surrogate.chances_in(plan.space.on_edges(), self._rng(own, 3), 3).mean()), 5)

    def _starting(self, evidence: Evidence) -> Plan:
        if self._starts:
            return Plan("start", len(self._starts))
        if isinstance(self._task.start, Space):
            return self._method.begin(self._task.start, evidence, self._rng(evidence, 1))
        return self._searching(None, evidence)

    def _searching(self, last: Plan | None, evidence: Evidence) -> Plan:
        if evidence.good.any():
            return self._method.begin(evidence.best_design(), evidence, self._rng(evidence, 1))
        is_stuck = evidence.excluded[-_MOST_EXCLUDED:].sum() == _MOST_EXCLUDED
        if (left := min(self._search_limit - evidence.spent, unseen(self._task.domain, evidence))) > 0 and not is_stuck:
            return self._search.plan(last, evidence, int(left), self._rng(evidence, 1))
        if (constraints := self._task.constraints) and len(evidence) and (is_stuck or evidence.excluded.all()):
            tried = evidence.designs[evidence.excluded]
            nearest = tried[constraints.violation(tried).argmin()]
            raise NoSolutionSpace(
                f"{len(tried):,} designs were bad before any simulation, and no good one was found. In the nearest, "
                f"{constraints.reason(nearest)}. Relax the requirements, widen the bounds, or give a start"
            )
        kept = f", and a space needs {self._method.least_evaluations:,} more of the budget" * self._has_budget
        fixed = "".join(f" with {label}" for label in self._task.domain.fixed_labels.values())
        raise NoSolutionSpace(
            f"no good design was found{fixed} in {evidence.spent - evidence.outstanding:,} evaluations{kept}. "
            f"{self._nearest_miss(evidence)}. "
            "Raise the budget, relax the requirements, widen the bounds, or give a start"
        )

    def _nearest_miss(self, evidence: Evidence) -> str:
        if (evidence.failed | evidence.excluded).all():
            return "Every evaluation failed"
        margins = zip(self._task.sides, evidence.margins[evidence.violation().argmin()], strict=True)
        return f"The nearest had {', '.join(side.missed_by(margin) for side, margin in margins if margin > 0)}"

    def _rng(self, evidence: Evidence, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, evidence.asked, purpose])


def budget_of(problem: Problem, settings: Settings) -> int | None:
    """Only the paper's methods can do without one."""
    if settings.budget or settings.method != "guided":
        return settings.budget
    varying = sum(kind.steps != 1 for kind in problem.variables.values())
    return default_budget(varying, settings.purity, settings.confidence)


def _lower_aim(settings: Settings) -> str:
    if settings.promise == "everywhere":
        return ' for promise = "everywhere". A lower `purity` needs fewer'
    purity = Strategy().budgeting.highest_purity((settings.budget or 0) - _LEAST_SEARCH, 1 - settings.confidence)
    if settings.method != "guided" or purity is None:
        return ""
    return (
        f". This budget could certify a purity of {100 * purity:g} %: "
        f"ask for it with `purity = {purity}` in [settings], or with --set purity={purity}"
    )


def _method(task: Task, strategy: Strategy) -> Method:
    if task.settings.method == "guided":
        return (GuidedEverywhere if task.settings.promise == "everywhere" else Guided)(task, strategy)
    if task.choose_pairs and task.settings.method != "box":
        return PairsFirst(task)
    return Trimming(task)
