"""What runs on the cluster: the task that evaluates a chunk, and the plugins that keep a run's slots while it lasts."""

import asyncio
import threading
from queue import Empty, LifoQueue
from typing import Any

from distributed import SchedulerPlugin, WorkerPlugin, get_worker, secede

from ..solvers.dask_client import Contact
from ..solvers.environment import threads
from ..solvers.objective import Objective
from ..solvers.recipe import Recipe
from ..solvers.shipping import Parcel
from .slots import Chunk, Report, Slots

_LOOK_SECONDS = 0.1
_CROWDED_SECONDS = 1.0


def evaluate(chunk: Chunk, plugin: str) -> Report:
    worker: Any = get_worker()
    slots: SlotsPlugin = worker.plugins[plugin]
    return slots.evaluate(chunk)


def check(plugin: str, dask_worker: Any) -> None:
    """Raises if this worker cannot serve the run."""
    if plugin not in dask_worker.plugins:
        raise LookupError("it has not loaded the objective")


class SlotsPlugin(WorkerPlugin):
    """Takes the objective to every worker, also to those that join later. Each slot gets a child process."""

    def __init__(self, recipe: Recipe, is_sized: bool) -> None:
        """If a cluster `is_sized`, each of its threads stands for the cores of one design."""
        self._recipe = recipe
        self._is_sized = is_sized

    def setup(self, worker: Any) -> None:
        _serve_modules(self._recipe)
        cores = self._recipe.cores
        variables = threads(cores or 1) if cores or self._is_sized else {}
        objective = Objective(self._recipe, variables | {"SOLSPACE_WORKER": str(worker.name)})
        self._slots = Slots(objective, worker.address, isolated=True)
        self._contact = None
        if not worker.scheduler.address.startswith("inproc"):
            self._contact = Contact(worker.scheduler.address, worker.security)
        self._seceded: set[threading.Thread] = set()
        self._free: LifoQueue[int] = LifoQueue()
        count = worker.state.nthreads if self._is_sized else max(worker.state.nthreads // (cores or 1), 1)
        for slot in reversed(range(count)):
            self._free.put(slot)

    def teardown(self, worker: Any) -> None:
        self._slots.close()

    def evaluate(self, chunk: Chunk) -> Report:
        slot = self._free_slot()
        if slot is None:
            return self._slots.decline(_CROWDED_SECONDS)
        try:
            return self._slots.evaluate(chunk, slot, self._make_way)
        finally:
            self._seceded.discard(threading.current_thread())
            self._free.put(slot)

    def _free_slot(self) -> int | None:
        """None if the designs in the slots wait for tasks of their own, which need this thread."""
        while True:
            try:
                return self._free.get(block=not self._seceded, timeout=_LOOK_SECONDS)
            except Empty:
                if self._seceded:
                    return None

    def _make_way(self) -> Contact | None:
        """The objective is about to submit tasks."""
        if self._contact and threading.current_thread() not in self._seceded:
            self._seceded.add(threading.current_thread())
            secede()
        return self._contact


class CleanUpPlugin(SchedulerPlugin):
    """Takes a run's plugin from the workers if its client is lost, as to `kill -9`. That ends their children."""

    def __init__(self, client: str, plugin: str, recipe: Recipe) -> None:
        self._client = client
        self._plugin = plugin
        self._recipe = recipe

    def start(self, scheduler: Any) -> None:  # type: ignore[override]
        _serve_modules(self._recipe)

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            scheduler.remove_plugin(self._plugin)
            self._removal = asyncio.create_task(scheduler.unregister_worker_plugin(None, self._plugin))


def _serve_modules(recipe: Recipe) -> None:
    """Scheduler and workers unpickle the tasks that an objective submits, which may name the user's modules."""
    if isinstance(recipe.objective, Parcel):
        recipe.objective.serve()
