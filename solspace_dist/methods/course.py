"""The course of every run: audit what is reused, find a start, then follow the method."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..errors import InputError, NoGoodDesign, NoSolutionSpace
from ..geometry.space import Space
from ..study.problem import Problem
from ..study.settings import Settings
from .audit import Audit
from .evidence import Evidence
from .guided.alternatives import Region, other_regions
from .guided.belief import Belief
from .guided.budget import default_budget
from .guided.conflicts import refuse_bad_wishes
from .guided.easing import EasingSearch
from .guided.method import Guided
from .guided.preview import preview
from .guided.repeats import unseen
from .guided.strategy import Strategy
from .pairs_first import PairsFirst
from .paper.trimming import Trimming
from .plan import Method, Phase, Plan
from .start import StartSearch
from .task import Task

_LEAST_SEARCH = 20
_ROUND_PURITIES = (0.9999, 0.9995, 0.999, 0.998, 0.995, 0.99, 0.98, 0.97, 0.95, 0.9, 0.8, 0.7, 0.5)
_SEARCH_WITHOUT_BUDGET = 20_000
_MOST_EXCLUDED = 20_000  # in a row; they cost no budget, so it would never end a search among them


class Course:
    """Randomness comes from the seed and the number of designs asked so far, never from a running stream.

    It is given the run's own evidence, and adds what is `reused`.
    """

    def __init__(
        self, task: Task, seed: int, reused: Sequence[Evidence] = (), strategy: Strategy | None = None
    ) -> None:
        self._task = task
        self._strategy = strategy or Strategy()
        self._seed = seed
        self._is_guided = task.settings.method == "guided"
        self._method = _method(task, self._strategy)
        self.audit = Audit(reused, task.sides)
        budget = self._method.budget if self._is_guided else task.settings.budget
        self._search = StartSearch(task, budget or _SEARCH_WITHOUT_BUDGET)
        if self._is_guided:
            self._search = EasingSearch(task, self._strategy, self._method.budget)
        self._starts = [start for start in (task.start,) if isinstance(start, np.ndarray)] + task.domain.whole_designs()
        self._search_limit = self._method.budget
        self._kept = 0  # of the budget, for what follows the search
        if not self._is_guided:
            self._kept = self._method.least_evaluations if budget else 0
            self._search_limit = budget - self._kept if budget else _SEARCH_WITHOUT_BUDGET
        needed = self.audit.size + len(self._starts)
        if self._kept:
            needed = self._kept + (needed or (1 if task.start else _LEAST_SEARCH))
        if budget and budget < needed and not task.settings.preview:
            what = "a space and its certificate" if self._kept else "the designs that must be simulated first"
            raise InputError(
                f"a budget of {budget:,} evaluations is too small for {what}; "
                f"with these settings the {task.settings.method} method needs at least {needed:,}"
            )

    @property
    def expected_evaluations(self) -> int:
        return self._method.budget

    def first(self, own: Evidence) -> Plan:
        if self._task.settings.preview:
            return preview(self._task, self._strategy, self.audit.known(own), self._rng(own, 1))
        return Plan(Phase.AUDIT, self.audit.size) if self.audit.size else self._starting(self.audit.known(own))

    def ask(self, plan: Plan, own: Evidence) -> Floats:
        if plan.phase in (Phase.AUDIT, Phase.START):
            return self.audit.designs if plan.phase == Phase.AUDIT else np.array(self._starts)
        method = self._search if plan.phase == Phase.SEARCH else self._method
        designs = method.ask(plan, self.audit.known(own), self._rng(own, 0))
        # Only learning, and repeating a failed design, may stray from the rule for the late variables.
        rule = self._task.late_rule(plan.memory) if plan.phase not in (Phase.LEARN, Phase.GATHER) else None
        return rule.applied(designs) if rule else designs

    def tell(self, plan: Plan, own: Evidence) -> Plan:
        evidence = self.audit.known(own)
        if plan.phase == Phase.AUDIT:
            return self._starting(evidence)
        if plan.phase == Phase.START:
            refuse_bad_wishes(self._task, evidence[-plan.size :])
            if isinstance(self._task.start, Space):
                return self._method.begin(self._task.start, evidence, self._rng(own, 1))
        # A given space without a single good design is no start either.
        if plan.phase in (Phase.START, Phase.SEARCH) or (plan.phase != Phase.CERTIFY and not evidence.good.any()):
            return self._searching(plan, evidence)
        return self._method.tell(plan, evidence, self._rng(own, 1))

    def extend(self, plan: Plan, own: Evidence, counterexamples: Evidence | None = None) -> Plan:
        """What follows a finished run, now that the budget is larger. It is `plan` itself if nothing does.

        `counterexamples` are the bad designs of later tests that have refuted the plan's space. They teach the
        continued run, which does not fall back on that space.
        """
        if self._task.settings.preview:
            return plan
        following = plan
        if counterexamples and self._is_guided:
            worst_first = counterexamples.designs[np.argsort(-counterexamples.violation(), kind="stable")]
            refuting = [*worst_first.tolist(), *plan.memory.get("refuting", ())]
            following = replace(plan, memory={**plan.memory, "refuting": refuting})
        extended = self._method.extend(following, self.audit.known(own), self._rng(own, 1))
        return plan if extended is following else extended

    def doubted(self, plan: Plan, own: Evidence) -> Plan:
        """What follows now that the objective has changed. Nothing that was simulated before may certify a space."""
        if plan.phase in (Phase.AUDIT, Phase.START, Phase.SEARCH, Phase.PAIR):
            return plan
        return self._method.doubted(plan, self.audit.known(own), self._rng(own, 2))

    def edge_risk(self, plan: Plan, own: Evidence) -> float | None:
        """The bad share with every team on its edge, as the plan's models predict it. None if it has none."""
        if not self._is_guided or not plan.space:
            return None
        belief = Belief.restored(self._strategy, self._task, self.audit.known(own), plan.cache, plan.memory)
        if not belief.surrogate.model.ensembles:
            return None
        return round(float(belief.surrogate.chances_in(plan.space.on_edges(), self._rng(own, 3), 3).mean()), 5)

    def other_regions(self, plan: Plan, own: Evidence) -> list[Region]:
        if not self._is_guided or not plan.space:
            return []
        belief = Belief.restored(self._strategy, self._task, self.audit.known(own), plan.cache, plan.memory)
        return other_regions(belief, plan.space, self._rng(own, 4))

    def _starting(self, evidence: Evidence) -> Plan:
        if self._starts:
            return Plan(Phase.START, len(self._starts))
        if isinstance(self._task.start, Space):
            return self._method.begin(self._task.start, evidence, self._rng(evidence, 1))
        return self._searching(None, evidence)

    def _searching(self, last: Plan | None, evidence: Evidence) -> Plan:
        if evidence.good.any():
            return self._method.begin(evidence.best_design(), evidence, self._rng(evidence, 1))
        is_stuck = evidence.excluded[-_MOST_EXCLUDED:].sum() == _MOST_EXCLUDED
        left = min(self._search_limit - evidence.spent, unseen(self._task.domain, evidence))
        if left > 0 and not is_stuck:
            return self._search.plan(last, evidence, int(left), self._rng(evidence, 1))
        constraints = self._task.constraints
        if constraints and len(evidence) and (is_stuck or evidence.excluded.all()):
            tried = evidence.designs[evidence.excluded]
            nearest = tried[constraints.violation(tried).argmin()]
            raise NoSolutionSpace(
                f"{len(tried):,} designs were bad before any simulation, and no good one was found. In the nearest, "
                f"{constraints.reason(nearest)}. Relax the requirements, widen the bounds, or give a start"
            )
        kept = f", and a space needs {self._kept:,} more of the budget" if self._kept else ""
        fixed = "".join(f" with {label}" for label in self._task.domain.fixed_labels.values())
        raise NoGoodDesign(
            f"no good design was found{fixed} in {evidence.spent - evidence.outstanding:,} evaluations{kept}"
        )

    def _rng(self, evidence: Evidence, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, evidence.asked, purpose])


def budget_of(problem: Problem, settings: Settings) -> int | None:
    """Only the paper's methods can do without one."""
    if settings.budget or settings.method != "guided":
        return settings.budget
    varying = sum(kind.steps != 1 for kind in problem.variables.values())
    return default_budget(varying, settings.purity, settings.confidence)


def purity_within_reach(task: Task, budget: int) -> float | None:
    """The highest round purity that this budget could certify, with a third of it left for learning."""
    for purity in _ROUND_PURITIES:
        method = Guided(replace(task, settings=task.settings.changed(purity=purity)), Strategy())
        if purity < task.settings.purity and budget >= max(method.least_evaluations, 1.5 * method.least_samples):
            return purity
    return None


def budget_note(task: Task) -> str:
    """What to tell the user of a budget that is too small for the purity asked. Empty for any other."""
    settings = task.settings
    if settings.method != "guided" or settings.preview:
        return ""
    method = Guided(task, Strategy())
    if method.budget >= method.least_evaluations:
        return ""
    note = (
        f"A budget of {method.budget:,} is too small to certify a purity of {100 * settings.purity:g} %, whose tests "
        f"alone take {method.least_samples:,} simulations. The run will spend it on the space, and end "
        f"uncertified; `solspace resume --budget {method.budget + method.least_evaluations}` then buys the tests."
    )
    purity = purity_within_reach(task, method.budget)
    if purity:
        return f"{note} This budget could certify a purity of {100 * purity:g} %: --set purity={purity}"
    return note


def _method(task: Task, strategy: Strategy) -> Method:
    if task.settings.method == "guided":
        return Guided(task, strategy)
    if task.choose_pairs and task.settings.method != "box":
        return PairsFirst(task)
    return Trimming(task)
