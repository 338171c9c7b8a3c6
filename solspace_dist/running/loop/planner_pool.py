"""Where the methods do their own work: in the calling thread, or once that is worth it, in helper processes.

Threads would not do. Methods make many small NumPy calls, and would spend their time passing the GIL.
"""

import pickle
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any, TypeVar, cast

from ...blas import one_thread
from ...solvers.environment import for_a_child
from ...system.processes import ProcessGroup, start_python

T = TypeVar("T")

_WORTH_A_HELPER = 2.0  # seconds of work, about what it takes to start one


class PlannerPool:
    def __init__(self, helpers: int, eager: bool = False) -> None:
        self._unstarted = helpers
        self._worked = _WORTH_A_HELPER if eager else 0.0
        self._groups: list[ProcessGroup] = []
        self._living = 0
        self._changing = threading.Lock()
        self._idle: SimpleQueue[Connection | None] = SimpleQueue()  # None stands for this process
        self._idle.put(None)

    def call(self, work: Callable[[], T]) -> T:
        """`work` must be a pure function that can be pickled."""
        self._grow()
        while helper := self._next():
            try:
                helper.send_bytes(pickle.dumps(work))
                result, error = helper.recv()
            except (OSError, EOFError):  # as for lack of memory
                self._count(-1)
                continue
            self._idle.put(helper)
            if error:
                raise error
            return cast(T, result)
        began = time.thread_time()
        try:
            return work()
        finally:
            self._worked += time.thread_time() - began
            self._idle.put(None)

    def close(self) -> None:
        with self._changing:
            self._unstarted = 0
        for group in self._groups:
            group.kill()

    def _next(self) -> Connection | None:
        while (helper := self._idle.get()) is None and self._living:
            pass  # this process retires: it has workers to feed
        return helper

    def _count(self, change: int) -> None:
        with self._changing:
            self._living += change
            if not self._living:
                self._idle.put(None)

    def _grow(self) -> None:
        with self._changing:
            while self._unstarted and self._worked >= _WORTH_A_HELPER:
                self._unstarted -= 1
                with suppress(OSError):
                    group, pipe = start_python(_serve, for_a_child())
                    self._groups.append(group)
                    threading.Thread(target=self._welcome, args=[pipe], name="solspace-helper", daemon=True).start()

    def _welcome(self, pipe: Connection) -> None:
        with suppress(OSError, EOFError):
            pipe.recv()
            self._count(1)
            self._idle.put(pipe)


def _serve(pipe: Connection) -> None:
    import solspace_dist.methods.course  # noqa: F401  (before it says that it is ready)

    with suppress(EOFError, ConnectionError), one_thread():
        pipe.send(None)
        while True:
            work = pipe.recv()
            answer: tuple[Any, Exception | None]
            try:
                answer = work(), None
            except Exception as error:
                answer = None, error
            pipe.send(answer)
