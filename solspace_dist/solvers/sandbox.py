"""A warm child process for Python functions that may hang or crash.

A thread cannot be stopped, and a segfault takes its whole process along. A child can be killed,
and its death tells us which design was to blame.
"""

import os
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from . import per_worker
from .outcome import Outcome
from .processes import Clock, outcome_of_exit, outcome_of_timeout, python_child

_SET_UP_SECONDS = 3600.0  # for imports and `per_worker`, unless the timeout is longer still


class Sandbox:
    def __init__(self, set_up: Callable[[], Callable[[Any], Outcome]]) -> None:
        """`set_up` is pickled, and called in the child to get the function that evaluates."""
        self._group, self._pipe = python_child(_serve)
        self._unsent: object = set_up
        self.alive = True

    def evaluate(self, design: Any, timeout: float | None) -> Outcome:
        try:
            if self._unsent:
                self._pipe.send(self._unsent)
                self._unsent = None
            self._pipe.send(design)
            if (outcome := self._wait(timeout)) is not None:
                return outcome
            self.close()
            return outcome_of_timeout(timeout or 0)
        except (EOFError, OSError):
            status = self._group.process.wait()
            self.close()
            return outcome_of_exit(status)

    def close(self) -> None:
        self.alive = False
        self._group.kill()

    def _wait(self, timeout: float | None) -> Outcome | None:
        """The child says True as a set-up begins, and False as it ends or as the design begins."""
        depth, clock = 1, Clock()
        while True:
            if self._pipe.poll(0.05):
                message = self._pipe.recv()
                if isinstance(message, Outcome):
                    return message
                depth, clock = depth + (1 if message else -1), Clock()
            elif self._group.process.poll() is not None and not self._pipe.poll():
                raise EOFError  # its own children may be holding the pipe open
            elif timeout and clock.read(self._group) >= (max(timeout, _SET_UP_SECONDS) if depth else timeout):
                return None


class Sandboxes:
    """As many as there are threads that need one. Each is kept for the next call."""

    def __init__(self, set_up: Callable[[], Callable[[], Callable[[Any], Outcome]]]) -> None:
        self._set_up, self._all, self._idle = set_up, set[Sandbox](), list[Sandbox]()

    def evaluate(self, given: Any, timeout: float | None) -> Outcome:
        try:
            sandbox = self._idle.pop()
        except IndexError:
            sandbox = Sandbox(self._set_up())
            self._all.add(sandbox)
        outcome = sandbox.evaluate(given, timeout)
        if sandbox.alive:
            self._idle.append(sandbox)
        else:
            self._all.discard(sandbox)
        return outcome

    def close(self) -> None:
        for sandbox in list(self._all):
            sandbox.close()


def _serve(pipe: Connection) -> None:
    child = os.getpid()
    per_worker.listeners.append(lambda building: pipe.send(building) if os.getpid() == child else None)
    try:
        evaluate = pipe.recv()()
        while True:
            design = pipe.recv()
            pipe.send(False)
            outcome = evaluate(design)
            sys.stdout.flush()
            pipe.send(outcome)
    except (EOFError, ConnectionError):
        return
