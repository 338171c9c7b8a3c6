"""Evaluation on a Dask cluster, for callers in any thread."""

import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from queue import Empty

from ..arrays import Floats
from ..errors import RunError, SolspaceError, explain
from ..solvers.recipe import Recipe
from .backlog import requests_for
from .clusters.core import Cluster
from .dispatcher import Dispatcher
from .evaluator import Batch, Evaluator
from .runner import Runner

_LOOK_SECONDS = 0.2
_ENDING_SECONDS = 30.0
_CLOSED = "the Dask scheduler is gone: the connection has closed"


class OnCluster(Evaluator):
    """The cluster is launched when the first design is asked for: a finished run needs none."""

    def __init__(self, recipe: Recipe, max_parallel: int | None, launch: Callable[[ExitStack], Cluster]) -> None:
        self._recipe = recipe.packed()
        self._dispatcher = Dispatcher(max_parallel)
        self._launch = launch
        self._launching = threading.Lock()
        self._resources = ExitStack()
        self._cluster: Cluster | None = None
        self._runner: Runner | None = None
        self._fatal: SolspaceError | None = None

    @property
    def slots(self) -> int:
        return self._dispatcher.slots

    @property
    def busy(self) -> int:
        return self._dispatcher.busy

    @property
    def sick(self) -> frozenset[str]:
        return self._dispatcher.sick

    def waiting_for(self) -> str:
        if self.busy:
            return ""
        remark = self._dispatcher.wait_limits.remark()
        if remark or self.slots:
            return remark
        return f"waiting for workers{self._cluster.status()}" if self._cluster else "starting the cluster"

    def dashboard(self) -> str:
        return self._cluster.dashboard if self._cluster else ""

    def submit(self, batch: Batch, designs: Mapping[int, Floats]) -> None:
        if designs:
            self._launched().add(requests_for(batch, designs))

    def collect(self, batch: Batch) -> None:
        if self._cluster and self._cluster.client.status == "closed":
            self._fail(RunError(_CLOSED))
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

    def _launched(self) -> Runner:
        with self._launching:
            if self._fatal:
                raise self._fatal
            if self._runner is None:
                try:
                    self._cluster = self._launch(self._resources)
                except SolspaceError as error:
                    self._fail(error)
                    raise
                self._runner = self._started(self._cluster)
            return self._runner

    def _started(self, cluster: Cluster) -> Runner:
        async def make() -> Runner:
            return Runner(cluster, self._recipe, self._dispatcher)

        def run() -> None:
            try:
                cluster.client.sync(runner.run)
            except BaseException as error:
                is_closed = cluster.client.status in ("closing", "closed")
                self._fail(RunError(_CLOSED) if is_closed else error)

        def end() -> None:
            runner.stop()
            if cluster.client.status != "closed":  # Its event loop may have stopped, and the thread would never end.
                thread.join(_ENDING_SECONDS)

        runner: Runner = cluster.client.sync(make)
        thread = threading.Thread(target=run, name="solspace-runner", daemon=True)
        thread.start()
        self._resources.callback(end)
        return runner

    def _fail(self, error: BaseException) -> None:
        known = error if isinstance(error, SolspaceError) else RunError(f"the cluster failed: {explain(error)}")
        self._fatal = self._fatal or known
