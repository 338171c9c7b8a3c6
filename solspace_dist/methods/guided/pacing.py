"""How much of the budget the learning may take, how far it has come, and how large its next round is."""

import math

from ..evidence import Evidence
from ..plan import Phase
from ..task import Task
from .certifier import Certifier
from .memory import Memory
from .promises.promise import Promise
from .repeats import unseen
from .strategy import Strategy

_SURVEY_ROUNDS = 1.5  # times as many as would fill the learning; young models gain more from rounds than from designs


class Pacing:
    def __init__(self, task: Task, strategy: Strategy, budget: int, promise: Promise, certifier: Certifier) -> None:
        self._task = task
        self._strategy = strategy
        self._budget = budget
        self._promise = promise
        self._certifier = certifier

    def will_test(self, memory: Memory, evidence: Evidence) -> bool:
        return self._kept_for_tests(memory, evidence) > 0

    def learning(self, memory: Memory, evidence: Evidence) -> int:
        """The simulations of the present learning. A try that has failed has taught enough for the next."""
        needed = self._kept_for_tests(memory, evidence)
        if memory.failed_tries and needed:
            return 0
        return self._promise.learning(self._budget - memory.began, needed, memory.risk)

    def progress(self, memory: Memory, evidence: Evidence, ago: int = 0) -> float:
        """From 0 to 1 over the learning, now or so many simulations `ago`."""
        learning = self.learning(memory, evidence)
        if learning <= 0 or not unseen(self._task.domain, evidence):
            return 1.0
        share_left = 1 - (evidence.spent - ago - memory.began) / learning
        return 1 - share_left * (1 - memory.head_start)

    def next_round(self, phase: Phase, memory: Memory, evidence: Evidence) -> tuple[int, int]:
        """The designs until the models are refitted, and those that are left of the whole learning."""
        strategy = self._strategy
        batch = self._task.settings.batch_size
        learning = self.learning(memory, evidence)
        rounds = strategy.rounds * (_SURVEY_ROUNDS if phase == Phase.SURVEY else 1 - memory.head_start)
        size = max(math.ceil(learning / rounds), strategy.smallest_round)
        left = min(memory.began + learning - evidence.spent, unseen(self._task.domain, evidence))
        left = max(int(left), 1)
        if batch:
            return min(max(round(size / batch), 1) * batch, left), left
        is_last = left < 1.5 * size  # a much smaller round would not be worth its fit
        return left if is_last else size, left

    def _kept_for_tests(self, memory: Memory, evidence: Evidence) -> int:
        """It is 0 if what was left as the learning began cannot pay for them."""
        if memory.lacks_tests:
            return 0
        # Until a repeat has shown otherwise, designs count as repeatable, which can make the tests shorter.
        is_repeat_out = memory.repeat and evidence.asked - evidence.outstanding <= memory.repeat["asked"]
        is_known = (memory.repeat or memory.failed_tries) and not is_repeat_out
        outcomes = self._certifier.outcomes(memory, evidence) if is_known else None
        needed = self._certifier.least_samples(memory.risk, outcomes)
        least_learning = 0 if memory.failed_tries else self._strategy.smallest_round
        return needed if self._budget - memory.began - needed >= least_learning else 0
