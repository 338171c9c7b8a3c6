"""The promise "on-average": at least the purity asked, among designs that are drawn at random."""

from collections.abc import Sequence

import numpy as np

from ....arrays import Floats
from ....geometry.space import Space
from ...task import Task
from ..belief import Belief
from ..certifier import Test
from ..memory import Memory, Samples
from ..strategy import Strategy


class OnAverage:
    tests: Sequence[Test] = (Test(Samples.UNIFORM, forgives=True, climbs=True),)
    allows_bad_designs = True

    def __init__(self, task: Task, strategy: Strategy) -> None:
        self._strategy = strategy
        self._purity = task.settings.purity
        self.risk_share = strategy.budgeting.risk_share

    def learning(self, available: int, needed: int, risk: float) -> int:
        return self._strategy.budgeting.learning(available, self._purity, risk) if needed else available

    def designs(self, space: Space, belief: Belief, memory: Memory, size: int, rng: np.random.Generator) -> Floats:
        return belief.unsure_designs(space, size, rng)

    def judged(
        self, space: Space, belief: Belief, memory: Memory, was_tried: bool, rng: np.random.Generator
    ) -> tuple[Space, Belief, Memory]:
        belief, space = belief.judged(space, rng)
        return space, belief, memory

    def located(self, space: Space, belief: Belief, memory: Memory, rng: np.random.Generator) -> tuple[Belief, Space]:
        return belief.located(space, rng)

    def is_sure(self, space: Space, belief: Belief, rng: np.random.Generator) -> bool:
        return belief.is_sure(space, rng)

    def moved(
        self, space: Space, belief: Belief, memory: Memory, progress: float, is_sure: bool, rng: np.random.Generator
    ) -> Space:
        if progress >= 1 and not is_sure and not memory.failed_tries:  # no design would test one more move
            return space
        allowed = 1 - self._purity
        boldness = max(self._strategy.boldest / allowed, 1) ** (0 if is_sure else max(1 - progress, 0))
        return belief.moved(space, allowed * boldness * 2 / 3, rng, is_sure)

    def finished(self, space: Space, belief: Belief, memory: Memory, samples: int, rng: np.random.Generator) -> Space:
        bad_share = self._strategy.budgeting.affordable_bad_share(samples, self._purity, memory.risk)
        return belief.within(space, rng).finished(space, bad_share, rng)

    def worst(self, space: Space, belief: Belief, memory: Memory, spare: int, rng: np.random.Generator) -> Floats:
        return np.empty((0, space.dimension))
