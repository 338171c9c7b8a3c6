"""A warm child process for work that may hang or crash.

A thread cannot be stopped, and a segfault takes its whole process along. A child can be killed,
and its death tells us which design was to blame.
"""

import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from enum import Enum, auto
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

from ..system.files import private_folder
from ..system.processes import start_python
from . import dask_client, per_worker
from .environment import for_a_child
from .outcome import LOST, Outcome
from .processes import Clock, outcome_of_exit, outcome_of_timeout

T = TypeVar("T")
SetUp = Callable[[], Callable[[Any], T]]  # is pickled, and called in the child to get the function that evaluates

_SET_UP_SECONDS = 3600.0  # for imports and `per_worker`, unless the timeout is longer still
_LOOK_SECONDS = 0.1


class _Notice(Enum):
    """What a child says before its result."""

    SET_UP_BEGINS = auto()
    SET_UP_ENDS = auto()
    NEEDS_THE_CLUSTER = auto()


class Sandbox(Generic[T]):
    """The child starts in a private folder. That, and all processes that it has started, end with it."""

    def __init__(self, set_up: SetUp[T], variables: Mapping[str, str], scratch: Path | None) -> None:
        self._folder = private_folder(scratch)
        try:
            self._group, self._pipe = start_python(_serve, {**for_a_child(), **variables}, self._folder)
        except OSError:
            self._folder.rmdir()
            raise
        self._unsent: SetUp[T] | None = set_up
        self.is_alive = True

    def evaluate(self, given: object, timeout: float | None, cluster: dask_client.Finder) -> T | Outcome:
        """The function's value, or else the outcome of a child that has died or run out of time."""
        try:
            if self._unsent:
                self._pipe.send(self._unsent)
                self._unsent = None
            self._pipe.send(given)
            return self._result(timeout, cluster)
        except TimeoutError:
            self.close()
            return outcome_of_timeout(timeout or 0)
        except (EOFError, OSError):
            status = self._group.process.wait()
            self.close()
            return outcome_of_exit(status)

    def close(self) -> None:
        self.is_alive = False
        self._group.kill()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _result(self, timeout: float | None, cluster: dask_client.Finder) -> T:
        open_set_ups = 1  # The child ends this one as it begins the design.
        clock = Clock()
        while True:
            if self._pipe.poll(_LOOK_SECONDS):
                message = self._pipe.recv()
                if not isinstance(message, _Notice):
                    return cast(T, message)
                if message is _Notice.NEEDS_THE_CLUSTER:
                    self._pipe.send(cluster())
                else:
                    open_set_ups += 1 if message is _Notice.SET_UP_BEGINS else -1
                    clock = Clock()
            elif self._group.process.poll() is not None and not self._pipe.poll():
                raise EOFError  # Its own children may be holding the pipe open.
            elif timeout and clock.read(self._group) >= (max(timeout, _SET_UP_SECONDS) if open_set_ups else timeout):
                raise TimeoutError


class Sandboxes(Generic[T]):
    """As many as there are threads that need one. Each is kept for the next call."""

    def __init__(
        self, set_up: Callable[[], SetUp[T]], variables: Mapping[str, str] | None = None, scratch: Path | None = None
    ) -> None:
        self._set_up = set_up
        self._variables = variables or {}
        self._scratch = scratch
        self._all: set[Sandbox[T]] = set()
        self._idle: list[Sandbox[T]] = []
        self._changing = threading.Lock()
        self._is_closed = False

    def evaluate(
        self, given: object, timeout: float | None, cluster: dask_client.Finder = dask_client.no_cluster
    ) -> T | Outcome:
        with self._changing:
            if self._is_closed:
                return Outcome(LOST, reason="its run has ended")
            sandbox = self._idle.pop() if self._idle else Sandbox(self._set_up(), self._variables, self._scratch)
            self._all.add(sandbox)
        result = sandbox.evaluate(given, timeout, cluster)
        with self._changing:
            if sandbox.is_alive:
                self._idle.append(sandbox)
            else:
                self._all.discard(sandbox)
        return result

    def close(self) -> None:
        with self._changing:
            self._is_closed = True
            doomed = list(self._all)
        for sandbox in doomed:
            sandbox.close()


def _serve(pipe: Connection) -> None:
    child = os.getpid()
    talking = threading.Lock()  # The objective may have threads.

    def tell(notice: _Notice) -> None:
        if os.getpid() == child:  # A fork of the objective's must keep off the pipe.
            with talking:
                pipe.send(notice)

    @contextmanager
    def untimed() -> Iterator[None]:
        tell(_Notice.SET_UP_BEGINS)
        try:
            yield
        finally:
            tell(_Notice.SET_UP_ENDS)

    def ask_for_the_cluster() -> dask_client.Contact | None:
        with talking:
            pipe.send(_Notice.NEEDS_THE_CLUSTER)
            return cast(dask_client.Contact | None, pipe.recv())

    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A run's stdout is for its results.
    per_worker.contexts.append(untimed)
    dask_client.find_cluster = ask_for_the_cluster
    with suppress(EOFError, ConnectionError):
        evaluate = pipe.recv()()
        while True:
            given = pipe.recv()
            tell(_Notice.SET_UP_ENDS)
            result = evaluate(given)
            sys.stdout.flush()
            pipe.send(result)
