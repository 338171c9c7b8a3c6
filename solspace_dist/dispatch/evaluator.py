"""What the loop needs from whoever evaluates, and the simplest such evaluator."""

import os
import socket
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from ..arrays import Floats
from ..solvers.objective import Objective
from ..solvers.outcome import LOST, Outcome
from ..solvers.recipe import Recipe

Arrivals = list[tuple[int, Outcome]]

# A design whose own process is killed this often, while its worker lives, is too large for the machine.
KILLS_TO_BLAME = 3


class Evaluator(ABC):
    in_process = False
    is_down = False  # set once every evaluation is known to fail

    @property
    def slots(self) -> int:
        """How many designs can be evaluated at once just now."""
        return 1

    @abstractmethod
    def evaluate(
        self, designs: Mapping[int, Floats], record: Callable[[Arrivals], None], check: Callable[[], None]
    ) -> None:
        """Pass outcomes to `record` as they arrive, in this thread. `check` follows each, and may raise."""

    def waiting_for(self) -> str:
        """Why nothing can be evaluated just now, if that is so."""
        return ""

    def stop(self) -> None:  # noqa: B027
        """Make `evaluate` raise in every other thread."""

    @abstractmethod
    def close(self) -> None:
        """End the processes that were started."""


class InProcess(Evaluator):
    """Evaluates in the calling thread, where a debugger can follow."""

    in_process = True

    def __init__(self, recipe: Recipe) -> None:
        self._objective = Objective(recipe)
        self._together = recipe.vectorized and recipe.timeout is None
        self._name = f"{socket.gethostname()}:{os.getpid()}"

    def evaluate(
        self, designs: Mapping[int, Floats], record: Callable[[Arrivals], None], check: Callable[[], None]
    ) -> None:
        for chunk in [list(designs)] if self._together else [[index] for index in designs]:
            outcomes = self._outcomes(np.array([designs[index] for index in chunk]))
            record([(i, outcome._replace(worker=self._name)) for i, outcome in zip(chunk, outcomes, strict=True)])
            check()

    def close(self) -> None:
        self._objective.close()

    def _outcomes(self, designs: Floats) -> list[Outcome]:
        for _ in range(KILLS_TO_BLAME):
            outcomes = self._objective.evaluate(designs, isolated=False, patience=0)
            if outcomes[0].status != LOST:
                return outcomes
        return [outcomes[0]._replace(status="crash")]
