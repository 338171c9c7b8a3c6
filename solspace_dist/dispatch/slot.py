"""A thread on a worker that evaluates, and in which Dask's functions for tasks work as they do in a task."""

import asyncio
import threading
import time
from collections.abc import Callable
from contextvars import copy_context
from typing import Any

from distributed import threadpoolexecutor
from distributed.utils import set_thread_state

_dask_threads: Any = threadpoolexecutor


class Slot:
    """Its pool is of Dask's kind, which `secede` needs, and of one thread, which therefore stays the same."""

    def __init__(self, worker: Any, number: int, set_up: Callable[[], None]) -> None:
        self.name = f"{worker.address}/{number}"
        self._worker = worker
        self._set_up: Callable[[], None] | None = set_up
        self._pool = _dask_threads.ThreadPoolExecutor(1, thread_name_prefix="solspace-slot")

    async def run(self, key: str, step: Callable[[], bool]) -> None:
        """Call `step` on behalf of the task `key` until it returns False."""
        await asyncio.wrap_future(self._pool.submit(copy_context().run, self._repeat, key, step))

    def close(self) -> None:
        self._pool.shutdown(wait=False)

    def _repeat(self, key: str, step: Callable[[], bool]) -> None:
        if self._set_up:
            self._set_up()
            self._set_up = None
        worker, thread = self._worker, threading.get_ident()
        with worker.active_threads_lock:
            worker.active_threads[thread] = key
        try:
            with set_thread_state(start_time=time.time(), execution_state=worker.execution_state, key=key):
                while step():
                    if not _dask_threads.thread_state.proceed:  # it has seceded, and the next design may want to
                        _dask_threads.rejoin()
        finally:
            with worker.active_threads_lock:
                del worker.active_threads[thread]
