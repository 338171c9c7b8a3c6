"""Evaluation on a Dask cluster: one coroutine per worker thread, each with one task in flight.

Tasks are pinned to their worker. So nothing queues behind a slow design, Dask never reruns a task
that crashed, and we know exactly which designs a lost worker held.
"""

import asyncio
import logging
import threading
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from queue import Empty
from typing import Any

import numpy as np
from distributed import Client, KilledWorker

from ..arrays import Floats
from ..errors import RunError, SolspaceError, explain
from ..solvers.outcome import Outcome
from ..solvers.recipe import Recipe
from .backlog import Backlog, Batch, Item
from .clusters.core import Cluster
from .evaluator import Arrivals, Evaluator
from .worker import evaluate_chunk, forget

log = logging.getLogger(__name__)

_ROLL_CALL_SECONDS = 0.5
_QUIET_WAIT_SECONDS = 5.0


class FanOut(Evaluator):
    """The cluster is launched when the first design is asked for: a finished run needs none."""

    def __init__(self, recipe: Recipe, launch: Callable[[ExitStack], Cluster]) -> None:
        self._recipe = recipe.packed()
        self._name = uuid.uuid4().hex
        self._launch = launch
        self._launching = threading.Lock()
        self._resources = ExitStack()
        self._cluster: Cluster | None = None
        self._fatal: BaseException | None = None
        # The rest belongs to the client's event loop.
        self._backlog = Backlog()
        self._work = asyncio.Event()
        self._serving: dict[str, list[asyncio.Task[None]]] = {}
        self._slots = 0

    @property
    def slots(self) -> int:
        return self._slots

    def waiting_for(self) -> str:
        if self._slots:
            return ""
        return f"waiting for workers{self._cluster.status()}" if self._cluster else "starting the cluster"

    def evaluate(
        self, designs: Mapping[int, Floats], record: Callable[[Arrivals], None], check: Callable[[], None]
    ) -> None:
        batch = Batch(missing := len(designs))
        self._client().loop.add_callback(self._enqueue, [Item(batch, *entry) for entry in designs.items()])
        try:
            while missing:
                if self._fatal:
                    raise self._fatal
                with suppress(Empty):
                    arrived = batch.inbox.get(timeout=0.2)
                    if isinstance(arrived, BaseException):
                        raise arrived
                    record(arrived)
                    missing -= len(arrived)
                    check()
        finally:
            batch.abandoned = True
            while not batch.inbox.empty():
                if isinstance(arrived := batch.inbox.get(), list):
                    record(arrived)

    def stop(self) -> None:
        self._fatal = self._fatal or RunError("the run was stopped")

    def close(self) -> None:
        self.stop()
        with self._launching:
            self._resources.close()

    def _client(self) -> Any:
        with self._launching:
            if self._fatal:
                raise self._fatal
            if self._cluster is None:
                try:
                    self._cluster = self._launch(self._resources)
                except SolspaceError as error:
                    self._fatal = error
                    raise
                loop = self._cluster.client.loop.asyncio_loop
                manager = asyncio.run_coroutine_threadsafe(self._manage(self._cluster), loop)
                self._resources.callback(self._dismiss, self._cluster.client, manager)
            return self._cluster.client

    def _dismiss(self, client: Client, manager: Any) -> None:
        manager.cancel()
        with suppress(Exception):  # the cluster may be gone, and then so are the children
            if client.status == "running":
                client.run(forget, self._name, on_error="ignore", callback_timeout=5)

    def _enqueue(self, items: list[Item]) -> None:
        self._backlog.add(items)
        self._work.set()

    async def _manage(self, cluster: Cluster) -> None:
        """Keep one coroutine per thread of each worker that the scheduler knows."""
        alone_since: float | None = time.monotonic()
        try:
            while not self._fatal:
                threads = await cluster.threads()
                for address in self._serving.keys() - threads.keys():
                    log.warning("the worker %s is gone; what it was evaluating goes to another", address)
                    for task in self._serving.pop(address):
                        task.cancel()
                for address in threads.keys() - self._serving.keys():
                    slots = (self._serve(cluster.client, address, k) for k in range(threads[address]))
                    self._serving[address] = [asyncio.create_task(slot) for slot in slots]
                self._slots = sum(threads.values())
                if self._slots:
                    alone_since = time.monotonic()
                elif alone_since and time.monotonic() - alone_since > _QUIET_WAIT_SECONDS:
                    log.warning("there are no workers; %s", self.waiting_for())
                    alone_since = None
                await asyncio.sleep(_ROLL_CALL_SECONDS if self._slots else 0.1)
        except Exception as error:
            self._fail(error)
        finally:
            for tasks in self._serving.values():
                for task in tasks:
                    task.cancel()

    async def _serve(self, client: Client, address: str, slot: int) -> None:
        while not self._fatal:
            if not self._backlog:
                self._work.clear()
                await self._work.wait()
                continue
            chunk, isolated = self._backlog.take(self._slots)
            outcomes = None
            try:
                outcomes = await self._run(client, address, chunk, isolated)
            except (KilledWorker, OSError):
                await asyncio.sleep(_ROLL_CALL_SECONDS)
            except Exception as error:
                self._fail(error)
            finally:
                if outcomes is None:
                    self._backlog.worker_lost(chunk)
                else:
                    named = [outcome._replace(worker=f"{address}/{slot}") for outcome in outcomes]
                    self._backlog.settle(chunk, named, isolated)
                if self._backlog:
                    self._work.set()

    async def _run(self, client: Any, address: str, chunk: list[Item], isolated: bool) -> list[Outcome]:
        designs = np.array([item.design for item in chunk])
        recipe = None
        while True:
            arguments = (self._name, recipe, designs, isolated)
            future = client.submit(evaluate_chunk, *arguments, workers=[address], pure=False, retries=0)
            try:
                outcomes: list[Outcome] | None = await future
            finally:
                future.release()
            if outcomes is not None:
                return outcomes
            recipe = self._recipe

    def _fail(self, error: Exception) -> None:
        if not isinstance(error, SolspaceError):
            error = RunError(f"the cluster failed: {explain(error)}")
        self._fatal = self._fatal or error
