"""What Dask runs on a worker. Also the preload script of the workers that we launch.

A task carries several designs, and reports each as it ends: as an event, on the stream that the
worker has to the scheduler anyway. So nobody ever needs to dial a worker.
"""

import os
import pickle
import signal
import socket
import sys
import threading
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, suppress
from contextvars import copy_context
from itertools import count
from typing import Any

import numpy as np
from distributed import get_worker
from distributed.utils import thread_state  # type: ignore[attr-defined]
from threadpoolctl import threadpool_limits

from ..arrays import Floats
from ..solvers import strays
from ..solvers.environment import cores_for_solvers, leave_the_mpi_job
from ..solvers.objective import Objective
from ..solvers.outcome import BUSY, Outcome
from ..solvers.recipe import Recipe

# A design's number, with its outcome, with None if it was not begun, or with why this worker is unfit.
Report = tuple[int, Outcome | Exception | None]
READY, REPORTS, CLOSED = "ready", "reports", "closed"

_QUICK = 0.05  # seconds; quicker designs are reported together, this often
_LOOK_SECONDS = 0.1
_stations: dict[str, "_Station"] = {}


def enrol(topic: str, lease: str, recipe: Recipe) -> None:
    """Serve a run while Dask keeps this task, whose key is `lease`: until the client lets go of it, or dies."""
    if earlier := _stations.pop(lease, None):
        earlier.close()
    _stations[lease] = _Station(topic, lease, recipe)


def evaluate_chunk(lease: str, numbers: list[int], designs: Floats, isolated: bool, patience: float) -> None:
    """Designs that have found no slot after `patience` seconds are handed back."""
    if station := _stations.get(lease):
        station.evaluate(deque(zip(numbers, designs, strict=True)), isolated, patience)


class _Station:
    def __init__(self, topic: str, lease: str, recipe: Recipe) -> None:
        self._topic, self._lease, self._recipe = topic, lease, recipe
        self._worker: Any = get_worker()
        self._slots = max(self._worker.state.nthreads // (recipe.cores or 1), 1)
        self._outbox: deque[Report] = deque()
        self._due = float("inf")
        self._closed = threading.Event()
        self._thread = threading.local()
        self._thread_numbers = count()
        with ExitStack() as stack:
            stack.enter_context(cores_for_solvers(recipe.cores))
            self._watch_thread = stack.enter_context(strays.watched())
            self._objective = stack.enter_context(closing(Objective(recipe)))
            self._resources = stack.pop_all()
        self._pool = ThreadPoolExecutor(self._slots, "solspace-slot", self._adopt, (dict(vars(thread_state)),))
        threading.Thread(target=self._close_with_the_lease, name="solspace-lease", daemon=True).start()
        self._send(READY, socket.gethostname())

    def evaluate(self, queue: deque[tuple[int, Floats]], isolated: bool, patience: float) -> None:
        lanes = min(len(queue), self._slots)
        together = -(-len(queue) // lanes) if self._objective.takes_many(isolated) else 1
        running = [self._pool.submit(copy_context().run, self._work, queue, together, isolated) for _ in range(lanes)]
        if wait(running, patience).not_done:
            self._report([(number, None) for number, _ in _taken(queue, len(queue))], delay=0)
            running = [lane for lane in running if not lane.cancel()]
        while wait(running, _LOOK_SECONDS).not_done and not self._closed.is_set():
            pass

    def close(self) -> None:
        self._closed.set()
        self._resources.close()
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _adopt(self, state: dict[str, Any]) -> None:
        vars(thread_state).update(state)  # with the context, so that objectives can call `get_worker`
        self._thread.name = f"{self._worker.address}/{next(self._thread_numbers)}"
        self._watch_thread()
        if self._recipe.cores:
            threadpool_limits(self._recipe.cores)

    def _work(self, queue: deque[tuple[int, Floats]], together: int, isolated: bool) -> None:
        while not self._closed.is_set() and (taken := _taken(queue, together)):
            numbers = [number for number, _ in taken]
            try:
                outcomes = self._objective.evaluate(np.array([design for _, design in taken]), isolated)
            except BaseException as error:
                self._report([(number, RuntimeError(str(error) or repr(error))) for number in numbers], delay=0)
                continue
            reports: list[Report] = [
                (n, o._replace(worker=self._thread.name)) for n, o in zip(numbers, outcomes, strict=True)
            ]
            if outcomes[0].status == BUSY:
                reports += [(number, None) for number, _ in _taken(queue, len(queue))]
            took = outcomes[0].duration * len(outcomes)
            if queue and took < _QUICK:
                self._report(reports, _QUICK)
            else:  # slots that are many can share a message
                self._report(reports, min(took / 50, _QUICK) if self._slots > 8 else 0)
                if queue and took > 2 * _QUICK:  # let it leave: the next design may crash, or hold the GIL
                    time.sleep(min(took / 200, _QUICK))

    def _report(self, reports: list[Report], delay: float) -> None:
        self._outbox.extend(reports)
        if reports and (due := time.monotonic() + delay) < self._due:
            self._due = due
            self._worker.loop.add_callback(self._worker.loop.call_later, delay, self._flush)

    def _flush(self) -> None:
        self._due = float("inf")
        if (reports := _taken(self._outbox, len(self._outbox))) and not self._closed.is_set():
            self._send(REPORTS, reports)

    def _send(self, kind: str, content: object) -> None:
        self._worker.log_event(self._topic, [self._lease, kind, pickle.dumps(content)])

    def _close_with_the_lease(self) -> None:
        while not self._closed.wait(_LOOK_SECONDS):
            if self._lease not in self._worker.state.tasks:
                _stations.pop(self._lease, None)
                self.close()
                self._send(CLOSED, None)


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
