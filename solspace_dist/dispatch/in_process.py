"""Evaluation in the calling thread, where a debugger can follow."""

import os
import socket
import time
from contextlib import ExitStack, closing, nullcontext

import numpy as np
from threadpoolctl import threadpool_limits

from ..arrays import Floats
from ..solvers import strays
from ..solvers.environment import cores_for_solvers
from ..solvers.objective import Objective
from ..solvers.outcome import BUSY, LOST, Outcome
from ..solvers.recipe import Recipe
from .evaluator import KILLS_TO_BLAME, Batch, Evaluator, Message
from .patience import Patience, pause_after


class InProcess(Evaluator):
    in_process = True

    def __init__(self, recipe: Recipe) -> None:
        self._cores = recipe.cores
        self._host = socket.gethostname()
        self._patience = Patience()
        self._resources = ExitStack()
        self._resources.enter_context(cores_for_solvers(recipe.cores))
        self._resources.enter_context(strays.watched())()
        self._objective = self._resources.enter_context(closing(Objective(recipe)))

    def collect(self, batch: Batch) -> None:
        numbers = list(batch.waiting) if self._objective.takes_many(isolated=False) else [next(iter(batch.waiting))]
        outcomes = self._outcomes(np.array([batch.waiting[number] for number in numbers]))
        named = (outcome._replace(worker=f"{self._host}:{os.getpid()}", host=self._host) for outcome in outcomes)
        if ended := [Message(n, outcome) for n, outcome in zip(numbers, named, strict=True) if outcome.status != BUSY]:
            self._patience.progressed()
            batch.deliver(ended)
        else:
            self._patience.refused(outcomes[0], longest_running=0)
            time.sleep(pause_after(self._patience.refusals))

    def waiting_for(self) -> str:
        return self._patience.remark()

    def close(self) -> None:
        self._resources.close()

    def _outcomes(self, designs: Floats) -> list[Outcome]:
        with threadpool_limits(self._cores) if self._cores else nullcontext():
            for _ in range(KILLS_TO_BLAME):
                outcomes = self._objective.evaluate(designs, isolated=False)
                if outcomes[0].status != LOST:
                    return outcomes
        return [outcomes[0]._replace(status="crash")]
