"""Evaluation in the calling thread, where a debugger can follow."""

import os
import socket
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing, nullcontext
from pathlib import Path

from threadpoolctl import threadpool_limits

from ..arrays import Floats
from ..solvers import strays
from ..solvers.environment import cores_for_solvers
from ..solvers.function import generators_restored
from ..solvers.objective import Objective
from ..solvers.recipe import Recipe
from .backlog import requests_for
from .dispatcher import Dispatcher
from .evaluator import Batch, Evaluator
from .slots import Slots

_IDLE_SECONDS = 0.02


class InProcess(Evaluator):
    in_process = True

    def __init__(self, recipe: Recipe) -> None:
        self._cores = recipe.cores
        name = f"{socket.gethostname()}:{os.getpid()}"
        self._dispatcher = Dispatcher(max_parallel=1)
        self._dispatcher.set_workers({name: 1})
        with ExitStack() as stack:
            if "" in sys.path:  # As in a notebook. A late import must still look there from a design's folder.
                sys.path.append(str(Path.cwd()))
                stack.callback(sys.path.remove, str(Path.cwd()))
            stack.enter_context(generators_restored())
            stack.enter_context(cores_for_solvers(recipe.cores))
            objective = Objective(recipe, home=stack.enter_context(strays.watched()))
            self._slots = stack.enter_context(closing(Slots(objective, name, isolated=False)))
            self._resources = stack.pop_all()
        self._chunk_size = sys.maxsize if objective.takes_many else 1

    def submit(self, batch: Batch, designs: Mapping[int, Floats]) -> None:
        self._dispatcher.add(requests_for(batch, designs))

    def collect(self, batch: Batch) -> None:
        tasks = self._dispatcher.next_tasks(ahead=0, chunk_size=self._chunk_size)
        for task in tasks:
            with threadpool_limits(self._cores) if self._cores else nullcontext():
                report = self._slots.evaluate(task.chunk)
            self._dispatcher.receive(task, report)
        if not tasks and batch.inbox.empty():
            time.sleep(_IDLE_SECONDS)
        batch.deliver([])

    def waiting_for(self) -> str:
        return self._dispatcher.wait_limits.remark()

    def close(self) -> None:
        self._resources.close()
