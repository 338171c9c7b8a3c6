"""What Dask runs on a worker. Also the preload script of the workers that we launch.

A task carries several designs, and reports each as it ends.
"""

import asyncio
import gc
import os
import signal
import socket
import sys
import threading
import time
from collections import deque
from contextlib import ExitStack, closing, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from distributed import Status, get_worker
from threadpoolctl import threadpool_limits

from ..arrays import Floats
from ..solvers import strays
from ..solvers.environment import cores_for_solvers, leave_the_mpi_job
from ..solvers.objective import Objective
from ..solvers.outcome import BUSY, OK
from ..solvers.recipe import Recipe
from .dask_internals import event_loop, has_task, run_on_nanny, threads_of
from .exits import Running, report_exit
from .reports import CLOSED, READY, Outbox, Report, Shortcut
from .slot import Slot

_QUICK = 0.05  # seconds; quicker designs are reported together, this often
_LOOK_SECONDS = 0.1
_PAUSE_SECONDS = 10.0
_Queue = deque[tuple[int, Floats]]
_stations: dict[str, "_Station"] = {}


class Greeting(NamedTuple):
    host: str
    pid: int
    nanny: str  # its address, if it will report how this process ends


def enrol(topic: str, lease: str, recipe: Recipe, shortcut: Shortcut | None) -> None:
    """Serve a run while Dask keeps this task, whose key is `lease`: until the client lets go of it, or dies."""
    if earlier := _stations.pop(lease, None):
        earlier.close()
    _stations[lease] = _Station(topic, lease, recipe, shortcut)


async def evaluate_chunk(
    lease: str, key: str, numbers: list[int], designs: Floats, isolated: bool, patience: float
) -> None:
    """Designs that have found no slot after `patience` seconds are handed back.

    A coroutine holds none of Dask's threads, which stay free for tasks that the objective may submit.
    """
    if station := _stations.get(lease):
        await station.evaluate(key, deque(zip(numbers, designs, strict=True)), isolated, patience)


class _Station:
    def __init__(self, topic: str, lease: str, recipe: Recipe, shortcut: Shortcut | None) -> None:
        self._lease, self._recipe = lease, recipe
        worker: Any = get_worker()
        self._worker = worker
        size = max(threads_of(worker) // (recipe.cores or 1), 1)
        self._slots = [Slot(self._worker, number, self._set_up_thread) for number in range(size)]
        self._free = asyncio.LifoQueue[Slot]()
        for slot in reversed(self._slots):
            self._free.put_nowait(slot)
        self._closed = threading.Event()
        self._over: asyncio.Future[None] = event_loop(worker).create_future()  # the same, to be awaited
        with ExitStack() as stack:
            stack.enter_context(cores_for_solvers(recipe.cores))
            self._watch_thread = stack.enter_context(strays.watched())
            self._objective = stack.enter_context(closing(Objective(recipe)))
            self._running = stack.enter_context(closing(Running(Path(worker.local_directory) / lease, size)))
            self._outbox = stack.enter_context(closing(Outbox(worker, topic, lease, shortcut)))  # closed first
            self._resources = stack.pop_all()
        is_watched = self._running.path and run_on_nanny(
            worker, report_exit, topic, lease, os.getpid(), self._running.path
        )
        threading.Thread(target=self._close_in_time, name="solspace-lease", daemon=True).start()
        self._outbox.announce(READY, Greeting(socket.gethostname(), os.getpid(), worker.nanny if is_watched else ""))

    async def evaluate(self, key: str, queue: _Queue, isolated: bool, patience: float) -> None:
        count = min(len(queue), len(self._slots))
        together = -(-len(queue) // count) if self._objective.takes_many(isolated) else 1

        async def lane() -> None:
            slot = await self._free.get()
            try:
                if queue and not self._closed.is_set():
                    await slot.run(key, partial(self._step, slot, queue, together, isolated))
            finally:
                self._free.put_nowait(slot)

        timer = asyncio.get_running_loop().call_later(patience, lambda: self._outbox.put(_handed_back(queue), delay=0))
        lanes: asyncio.Future[Any] = asyncio.gather(*(lane() for _ in range(count)))
        await asyncio.wait([lanes, self._over], return_when=asyncio.FIRST_COMPLETED)
        timer.cancel()
        self._outbox.flush()  # so the client has heard of every design when it hears that the task has ended
        if lanes.done() and not self._closed.is_set():
            lanes.result()

    def close(self) -> None:
        self._closed.set()
        self._worker.loop.add_callback(self._over.cancel)
        self._resources.close()
        for slot in self._slots:
            slot.close()

    def _set_up_thread(self) -> None:
        self._watch_thread()
        if self._recipe.cores:
            threadpool_limits(self._recipe.cores)

    def _step(self, slot: Slot, queue: _Queue, together: int, isolated: bool) -> bool:
        """Evaluate the next designs, if there are any."""
        if self._closed.is_set() or not (taken := _taken(queue, together)):
            return False
        numbers, began = [number for number, _ in taken], time.monotonic()
        try:
            with nullcontext() if isolated else self._running.noted(slot.number, numbers):
                outcomes = self._objective.evaluate(np.array([design for _, design in taken]), isolated)
        except BaseException as error:
            self._outbox.put([(number, RuntimeError(str(error) or repr(error))) for number in numbers], delay=0)
            return True
        outcomes = [outcome._replace(worker=slot.name, began=began) for outcome in outcomes]
        reports: list[Report] = list(zip(numbers, outcomes, strict=True))
        if outcomes[0].status == BUSY:
            reports += _handed_back(queue)
        took = outcomes[0].duration * len(outcomes)
        if any(outcome.status != OK for outcome in outcomes):  # a kill of the run must not forgive it
            self._outbox.put(reports, delay=0)
        elif queue and took < _QUICK:
            self._outbox.put(reports, _QUICK)
        else:  # slots that are many can share a message
            self._outbox.put(reports, min(took / 50, _QUICK) if len(self._slots) > 8 else 0)
        if queue and took > 2 * _QUICK:
            self._outbox.let_leave(min(took / 200, _QUICK))
        return True

    def _close_in_time(self) -> None:
        """With the lease, or once Dask has long let no task begin here: the designs of those can go elsewhere."""
        in_use = time.monotonic()
        while not self._closed.wait(_LOOK_SECONDS):
            if self._worker.status != Status.paused or self._free.qsize() < len(self._slots):
                in_use = time.monotonic()
            is_stuck = time.monotonic() - in_use > _PAUSE_SECONDS
            if is_stuck or not has_task(self._worker, self._lease):
                _stations.pop(self._lease, None)
                self.close()
                self._outbox.announce(CLOSED, "has been paused by Dask for lack of memory" if is_stuck else "is gone")


def _handed_back(queue: _Queue) -> list[Report]:
    return [(number, None) for number, _ in _taken(queue, len(queue))]


def _taken(queue: deque[Any], most: int) -> list[Any]:
    """Other threads take from the same queue."""
    taken: list[Any] = []
    with suppress(IndexError):
        while len(taken) < most:
            taken.append(queue.popleft())
    return taken


def dask_setup(worker: object) -> None:
    # Ctrl-C reaches the whole process group, but the client decides when workers end.
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, lambda *_: None)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # stdout is for results
    leave_the_mpi_job()
    strays.watch_for_life()
    gc.freeze()  # what is imported stays anyway, and looking through it would slow the exit
