"""Evaluation on a Dask cluster, for callers in any thread."""

import asyncio
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from queue import Empty

from ..arrays import Floats
from ..errors import RunError, SolspaceError, explain
from ..solvers.recipe import Recipe
from .backlog import Item
from .clusters.core import Cluster
from .crew import Crew
from .dask_internals import event_loop
from .evaluator import Batch, Evaluator

_LOOK_SECONDS = 0.2


class FanOut(Evaluator):
    """The cluster is launched when the first design is asked for: a finished run needs none."""

    def __init__(self, recipe: Recipe, max_parallel: int | None, launch: Callable[[ExitStack], Cluster]) -> None:
        self._crew = Crew(recipe.packed(), max_parallel, self._fail)
        self._launch = launch
        self._launching = threading.Lock()
        self._resources = ExitStack()
        self._cluster: Cluster | None = None
        self._fatal: SolspaceError | None = None

    @property
    def slots(self) -> int:
        return self._crew.dispatcher.slots

    @property
    def busy(self) -> int:
        return self._crew.dispatcher.busy

    @property
    def sick(self) -> frozenset[str]:  # type: ignore[override]
        return self._crew.dispatcher.blame.sick

    def waiting_for(self) -> str:
        if not self.slots:
            return f"waiting for workers{self._cluster.status()}" if self._cluster else "starting the cluster"
        return "" if self.busy else self._crew.dispatcher.patience.remark()

    def dashboard(self) -> str:
        return self._cluster.dashboard if self._cluster else ""

    def submit(self, batch: Batch, designs: Mapping[int, Floats]) -> None:
        super().submit(batch, designs)
        if items := [Item(design, batch, n, batch.is_sample(n)) for n, design in designs.items()]:
            self._launched().client.loop.add_callback(self._crew.dispatcher.add, items)

    def collect(self, batch: Batch) -> None:
        if self._cluster and not self._crew.is_at_work:
            self._fail(RunError("the Dask scheduler is gone: the client was closed"))
        if self._fatal:
            raise self._fatal
        message = None
        with suppress(Empty):
            message = batch.inbox.get(timeout=_LOOK_SECONDS)
        batch.deliver([message] if message else [])

    def stop(self) -> None:
        self._fail(RunError("the run was stopped"))

    def close(self) -> None:
        self.stop()
        with self._launching:
            self._resources.close()

    def _launched(self) -> Cluster:
        with self._launching:
            if self._fatal:
                raise self._fatal
            if self._cluster is None:
                try:
                    cluster = self._launch(self._resources)
                except SolspaceError as error:
                    self._fail(error)
                    raise
                loop = event_loop(cluster.client)
                asyncio.run_coroutine_threadsafe(self._crew.begin(cluster), loop).result()
                self._resources.callback(self._dismiss, loop)
                self._cluster = cluster
            return self._cluster

    def _dismiss(self, loop: asyncio.AbstractEventLoop) -> None:
        if loop.is_running():
            with suppress(Exception):  # the cluster may be gone, and then so is all that it ran
                asyncio.run_coroutine_threadsafe(self._crew.dismiss(), loop).result(10)

    def _fail(self, error: Exception) -> None:
        known = error if isinstance(error, SolspaceError) else RunError(f"the cluster failed: {explain(error)}")
        self._fatal = self._fatal or known
