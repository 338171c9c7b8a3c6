import os
import random

import pytest

from solspace_dist.dispatch import health, resources
from solspace_dist.dispatch.backlog import requests_for
from solspace_dist.dispatch.dispatcher import Dispatcher
from solspace_dist.dispatch.evaluator import Evaluator
from solspace_dist.dispatch.slots import Slots
from solspace_dist.solvers.objective import Objective


class Shuffled(Evaluator):
    """The real dispatcher and slots, in this thread. A seeded shuffle stands in for Dask's scheduler."""

    in_process = True

    def __init__(self, recipe, workers, seed):
        self._recipe, self._present, self._random = recipe, workers, random.Random(seed)
        self._dispatcher, self._workers, self._tasks = Dispatcher(), {}, []

    @property
    def sick(self):
        return self._dispatcher.sick

    def submit(self, batch, designs):
        self._dispatcher.add(requests_for(batch, designs))

    def collect(self, batch):
        names = [str(number) for number in range(self._present())]
        for name in set(names) - self._workers.keys():
            self._workers[name] = Slots(Objective(self._recipe), name, isolated=False)
        self._dispatcher.set_workers(dict.fromkeys(names, 1))
        self._tasks += self._dispatcher.next_tasks(ahead=4, chunk_size=self._random.choice([1, 1, 4]))
        if self._tasks:
            task = self._tasks.pop(self._random.randrange(len(self._tasks)))
            os.environ["SOLSPACE_WORKER"] = name = self._random.choice(task.workers or names)
            self._dispatcher.receive(task, self._workers[name].evaluate(task.chunk))
        batch.deliver([])

    def waiting_for(self):
        return ""

    def close(self):
        for slots in self._workers.values():
            slots.close()


@pytest.fixture
def shuffled(monkeypatch):
    """Gives the options for `solve` on so many workers. Their objectives share the test's variables."""
    monkeypatch.setenv("SOLSPACE_WORKER", "")
    monkeypatch.setattr(health, "_FIRST_PAUSE_SECONDS", 0)

    def options(workers, seed=100):
        present = workers if callable(workers) else lambda: workers
        monkeypatch.setattr(resources, "InProcess", lambda recipe: Shuffled(recipe, present, seed))
        return {"workers": 0}

    return options
