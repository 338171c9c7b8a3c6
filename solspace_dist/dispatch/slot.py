"""A thread on a worker that evaluates, and in which Dask's functions for tasks work as they do in a task."""

import asyncio
from collections.abc import Callable
from contextvars import copy_context
from typing import Any

from .dask_internals import as_task, rejoin_if_seceded, thread_that_can_secede


class Slot:
    def __init__(self, worker: Any, number: int, set_up: Callable[[], None]) -> None:
        self.number, self.name = number, f"{worker.address}/{number}"
        self._worker = worker
        self._set_up: Callable[[], None] | None = set_up
        self._thread = thread_that_can_secede("solspace-slot")

    async def run(self, key: str, step: Callable[[], bool]) -> None:
        """Call `step` on behalf of the task `key` until it returns False."""
        await asyncio.wrap_future(self._thread.submit(copy_context().run, self._repeat, key, step))

    def close(self) -> None:
        self._thread.shutdown(wait=False)

    def _repeat(self, key: str, step: Callable[[], bool]) -> None:
        if self._set_up:
            self._set_up()
            self._set_up = None
        with as_task(self._worker, key):
            while step():
                rejoin_if_seceded()  # the next design may want to secede too
