"""The dispatcher's tasks as Dask futures. All of it runs in the client's event loop."""

import asyncio
import logging
import time
import uuid
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from distributed import KilledWorker, as_completed

from ..errors import RunError, explain
from ..solvers.recipe import Recipe
from .backlog import Request
from .clusters.core import Cluster
from .dispatcher import Dispatcher, Task
from .worker import CleanUpPlugin, SlotsPlugin, check, evaluate

log = logging.getLogger(__name__)

_COUNT_SECONDS = 1.0  # between two counts of the workers
_SOON_SECONDS = 0.05  # while there is no worker, or one rests
_QUIET_WAIT_SECONDS = 5.0  # before a note says that there is no worker
_STRAGGLER_SECONDS = 120.0  # for which a verdict waits for workers that are on their way
_RETRY_SECONDS = 1.0
_FAREWELL_SECONDS = 10.0
_ADAPTIVE_TASKS = 64  # beyond what the slots need, so that a cluster of the user's can see that it should grow


class Runner:
    def __init__(self, cluster: Cluster, recipe: Recipe, dispatcher: Dispatcher) -> None:
        self._cluster = cluster
        self._client = cluster.client
        self._recipe = recipe
        self._dispatcher = dispatcher
        self._loop = asyncio.get_running_loop()
        self._tasks: dict[Any, Task] = {}  # by their futures
        self._completed: Any = as_completed(loop=self._client.loop)
        self._has_news = asyncio.Event()
        self._has_futures = asyncio.Event()
        self._ended: asyncio.Future[None] = self._loop.create_future()
        self._background: set[asyncio.Task[None]] = set()
        self._plugin = ""  # its name, while the workers have it
        self._registered: list[str] = []  # all names that it has had
        self._threads: dict[str, int] = {}  # of each worker
        self._workers_changed = time.monotonic()
        self._unreachable: dict[str, str] = {}  # with the reason

    def add(self, requests: list[Request]) -> None:
        """Any thread may call this."""
        self._loop.call_soon_threadsafe(self._add, requests)

    def stop(self) -> None:
        """Any thread may call this."""
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._end)

    async def run(self) -> None:
        """Until it is stopped or the run cannot go on. Then the workers end all that they were doing for it."""
        for work in (self._submit(), self._collect()):
            self._start(work)
        try:
            await self._ended
        finally:
            for background in self._background:
                background.cancel()
            await self._leave()

    async def _submit(self) -> None:
        await self._count_workers()
        self._start(self._watch_workers())
        while True:
            self._has_news.clear()
            if not self._plugin:
                await self._register()
            # Until a worker is known, it is not known either whether it has the cores for a design.
            is_plain = self._threads or not self._recipe.cores
            tasks = self._dispatcher.next_tasks(_ADAPTIVE_TASKS if is_plain and not self._cluster.is_sized else 0)
            for task in tasks:
                key = f"solspace-{'design' if task.requests else 'probe'}-{uuid.uuid4().hex}"
                future = self._client.submit(evaluate, task.chunk, self._plugin, key=key, workers=task.workers)
                self._tasks[future] = task
                self._completed.add(future)
                self._has_futures.set()
            with suppress(TimeoutError):
                async with asyncio.timeout(_SOON_SECONDS if self._dispatcher.has_resting_workers else None):
                    await self._has_news.wait()

    async def _collect(self) -> None:
        while True:
            await self._has_futures.wait()
            self._has_futures.clear()
            async for future in self._completed:
                self._start(self._fetch(future))  # A worker that is slow to answer must not hold up the others.

    async def _fetch(self, future: Any) -> None:
        report = None
        workers_lost = 0
        cause = ""
        while report is None and future in self._tasks and not future.cancelled():
            try:
                report = await future
            except KilledWorker as error:  # Dask has run it again several times already.
                workers_lost = error.allowed_failures + 1
                break
            except Exception as error:
                await asyncio.sleep(_RETRY_SECONDS)
                if future.status == "error":
                    workers_lost = 1
                    cause = f"a worker cannot run the objective: {explain(error)}"
                    break
        if future not in self._tasks:
            return
        if report is None and future.cancelled():
            self._lose_connection()
            return
        task = self._tasks.pop(future)
        future.release()
        if report is None:
            self._dispatcher.retry(task, workers_lost, cause)
        else:
            self._dispatcher.receive(task, report)
        self._has_news.set()

    async def _watch_workers(self) -> None:
        alone_since: float | None = time.monotonic()
        while True:
            await asyncio.sleep(_COUNT_SECONDS if self._threads else _SOON_SECONDS)
            await self._count_workers()
            if self._threads:
                alone_since = time.monotonic()
            elif alone_since and time.monotonic() - alone_since > _QUIET_WAIT_SECONDS:
                log.warning("there are no workers; waiting for workers%s", self._cluster.status())
                alone_since = None

    async def _count_workers(self) -> None:
        before = self._threads
        self._threads = await self._cluster.threads()
        if self._threads.keys() != before.keys():
            self._workers_changed = time.monotonic()
        for address in before.keys() - self._threads.keys():
            self._unreachable.pop(address, None)
            if self._cluster.is_sized:  # An adaptive cluster retires its idle workers all the time.
                log.warning("the worker %s is gone; what it was evaluating goes to another", address)
        for address in self._threads.keys() - before.keys():
            self._start(self._check(address))

        slots = self._slots()
        self._dispatcher.set_workers(slots)
        is_recent = time.monotonic() - self._workers_changed < _STRAGGLER_SECONDS
        self._dispatcher.awaits_workers = is_recent and self._cluster.is_growing()
        if self._threads and not any(slots.values()) and not self._dispatcher.awaits_workers:
            raise RunError(f"a worker cannot run the objective: {next(iter(self._unreachable.values()))}")

        stranded = [
            future
            for future, task in self._tasks.items()
            if task.workers and future.status == "pending" and not any(map(slots.get, task.workers))
        ]
        self._take_back(stranded)
        if self._unreachable:
            await self._take_back_from_the_unreachable()
        self._has_news.set()

    def _slots(self) -> dict[str, int]:
        """Workers with fewer threads than a design has cores share their host, unless we sized them ourselves."""
        cores = 1 if self._cluster.is_sized else self._recipe.cores or 1
        slots = dict.fromkeys(self._threads, 0)
        small: dict[str | None, list[str]] = {}
        for address, threads in self._threads.items():
            if address not in self._unreachable:
                slots[address] = threads // cores
                if threads < cores:
                    small.setdefault(urlsplit(address).hostname, []).append(address)
        for addresses in small.values():
            shared = max(sum(self._threads[address] for address in addresses) // cores, 1)
            slots |= dict.fromkeys(addresses[:shared], 1)
        return slots

    async def _check(self, address: str) -> None:
        """A worker may lack this package, or be behind a firewall. Dask would give it tasks for ever."""
        failures = 0
        while address in self._threads:
            if not self._plugin:
                await asyncio.sleep(_SOON_SECONDS)
                continue
            try:
                await self._client.run(check, self._plugin, workers=[address])
            except Exception as error:
                failures += 1
                reason = explain(error)
            else:
                self._unreachable.pop(address, None)
                return
            # It may just have left, so one failure says nothing.
            if failures == 2 and address in self._threads:
                self._unreachable[address] = reason
                log.warning("the worker %s is set aside, and its designs go to others: %s", address, reason)
            await asyncio.sleep(failures * 1.5 * _COUNT_SECONDS)

    async def _take_back_from_the_unreachable(self) -> None:
        with suppress(OSError, KeyError):  # One has left meanwhile.
            processing = await self._client.processing(list(self._unreachable))
            held = await self._client.has_what(list(self._unreachable))
            keys = {key for found in (*processing.values(), *held.values()) for key in found}
            self._take_back([future for future in self._tasks if future.key in keys])

    def _take_back(self, futures: list[Any]) -> None:
        for future in futures:
            self._dispatcher.retry(self._tasks.pop(future))
            future.release()

    def _lose_connection(self) -> None:
        """Dask cancels all futures when the client reconnects, and the scheduler has taken the plugin away."""
        if self._client.status in ("running", "connecting"):
            log.warning("the connection to the scheduler was lost; designs that were running begin again")
        self._take_back(list(self._tasks))
        self._dispatcher.set_workers({})
        self._plugin = ""
        self._has_news.set()

    async def _register(self) -> None:
        name = f"solspace-{uuid.uuid4().hex}"
        clean_up = CleanUpPlugin(self._client.id, name, self._recipe)
        await self._cluster.ask(lambda: self._client.register_plugin(clean_up, name=name))
        self._registered.append(name)
        with suppress(Exception):  # The other workers have it, and `_check` finds the one at fault.
            await self._client.register_plugin(SlotsPlugin(self._recipe, self._cluster.is_sized), name=name)
        self._plugin = name

    async def _leave(self) -> None:
        for future in self._tasks:
            future.release()
        for name in self._registered if self._client.status == "running" else ():
            for unregister in (self._client.unregister_worker_plugin, self._client.unregister_scheduler_plugin):
                with suppress(Exception):  # The cluster may be gone, and then so is all that it ran.
                    await asyncio.wait_for(unregister(name), _FAREWELL_SECONDS)

    def _add(self, requests: list[Request]) -> None:
        self._dispatcher.add(requests)
        self._has_news.set()

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        background = asyncio.create_task(work)
        self._background.add(background)
        background.add_done_callback(self._finish)

    def _finish(self, background: asyncio.Task[None]) -> None:
        self._background.discard(background)
        if not background.cancelled() and background.exception():
            self._end(background.exception())

    def _end(self, error: BaseException | None = None) -> None:
        if self._ended.done():
            return
        if error:
            self._ended.set_exception(error)
        else:
            self._ended.set_result(None)
