"""The search for a first good design: CMA-ES on the worst violation, with restarts."""

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from .evidence import Evidence
from .plan import Phase, Plan
from .task import Task

if TYPE_CHECKING:
    from cmaes import CMA

_SMALLEST_GENERATION = 20
_FIRST_STEP = 0.2
_PATIENCE = 12  # generations without progress before a restart


class StartSearch:
    """Asks for uniform designs first, and again whenever the strategy stalls or has no slope to follow.

    The strategy is rebuilt from the evidence alone, so a resumed search needs no stored state.
    """

    def __init__(self, task: Task, budget: int) -> None:
        self._dimension = task.dimension
        self._constraints = task.constraints
        usual = max(50, 3 * task.dimension)
        self._batch = min(task.settings.batch_size or usual, max(usual, budget // 8))
        self._generation = self._batch * -(-_SMALLEST_GENERATION // self._batch)
        self._strategy: CMA | None = None
        self._told = 0
        self._best: Evidence | None = None
        self._stalled = 0

    def plan(self, last: Plan | None, evidence: Evidence, most: int, rng: np.random.Generator) -> Plan:
        """The next round, of `most` designs at most."""
        return Plan(Phase.SEARCH, min(self._batch, most))

    def ask(self, plan: Plan, searched: Evidence, rng: np.random.Generator) -> Floats:
        size = plan.size
        while self._told + self._generation <= len(searched):
            self._learn(searched[self._told : self._told + self._generation])
            self._told += self._generation
        if self._strategy is None:
            return rng.random((size, self._dimension))
        self._strategy.reseed_rng(int(rng.integers(2**31)))
        return mirrored(np.array([self._strategy.ask() for _ in range(size)]))

    def _learn(self, generation: Evidence) -> None:
        violation = self._violation(generation)
        if len(np.unique(violation[np.isfinite(violation)])) < 2:
            self._strategy = None
            return
        best = generation[[violation.argmin()]]
        if self._strategy is None or self._best is None:
            from cmaes import CMA  # late, since it brings all of scipy.stats

            self._strategy = CMA(best.designs[0], _FIRST_STEP, population_size=self._generation)
            self._best = best
            self._stalled = 0
            return
        ranks = violation.argsort(kind="stable").argsort()
        self._strategy.tell(list(zip(generation.designs, ranks.astype(float), strict=True)))
        if self._shortfall(best, 1) < self._shortfall(self._best, 0.99):
            self._best = best
            self._stalled = 0
        else:
            self._stalled += 1
        if self._stalled >= _PATIENCE or self._strategy.should_stop():
            self._strategy = None

    def _violation(self, generation: Evidence) -> Floats:
        """Excluded designs rank behind all that gave outputs, and among themselves by how far out they are."""
        violation = generation.violation()
        excluded = generation.excluded
        if self._constraints and excluded.any():
            behind = violation[np.isfinite(violation)].max(initial=0) + 1
            violation[excluded] = behind + self._constraints.violation(generation.designs)[excluded]
        return violation

    def _shortfall(self, design: Evidence, factor: float) -> tuple[bool, float]:
        """Of one design, to compare it with another. Any that was simulated is better than one that is excluded."""
        is_excluded = bool(design.excluded[0])
        margins = self._constraints.margins(design.designs) if self._constraints and is_excluded else design.margins
        return is_excluded, factor * float(np.maximum(margins, 0).sum())


def mirrored(designs: Floats) -> Floats:
    """Reflected into the unit cube at its walls."""
    folded = np.abs(designs) % 2
    return np.asarray(np.minimum(folded, 2 - folded))
