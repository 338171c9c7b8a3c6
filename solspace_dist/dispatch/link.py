"""The client's end of one worker: the Dask tasks that it was given, and the designs that they hold.

Tasks are pinned to their worker. So Dask never reruns one that crashed, and we know exactly which
designs a lost worker held.
"""

import os
import socket
import time
import uuid
from collections import deque
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
from distributed.comm.addressing import get_address_host

from ..solvers.outcome import LOST, Outcome
from ..solvers.processes import outcome_of_exit
from ..solvers.recipe import Recipe
from .backlog import Errand, Item
from .exits import Exit
from .reports import Shortcut
from .worker import Greeting, enrol, evaluate_chunk

_MOST_CHILDREN = 64  # of one worker; more threads than that do not compute, and their processes would not fit


class Link:
    def __init__(
        self, client: Any, address: str, threads: int, topic: str, recipe: Recipe, shortcut: Shortcut | None
    ) -> None:
        self.address = address
        self.threads = threads
        self.host = ""  # its name, once the worker is ready
        self.nanny = ""  # its address, if it will report how the worker ends
        self.hides_crashes = False  # whether a design that crashed it would pass for a kill from outside
        self.exit: Exit | None = None  # what the nanny has reported
        self.fate = ""  # why the worker has stopped serving us, in its own words
        self.missed: float | None = None  # since when it is known to serve us no more
        self.ip = get_address_host(address)
        self.slots = 0
        self.held: dict[int, Item | Errand] = {}
        self.errands: deque[Errand] = deque()
        self.refusals = 0  # how often in a row the objective has said "not now" here
        self.resting = False  # after such a refusal
        self.aside = False
        self.gone = False
        self.heard = time.monotonic()  # when it last reported, or began to work
        self.lease = f"solspace-lease-{uuid.uuid4().hex}"
        self._client = client
        self._numbers = count()
        self._tasks: dict[Any, list[int]] = {}  # with the numbers of their designs
        self._ended: list[int] = []  # those of the tasks that were found to have ended last time
        self._lease = self._submit(enrol, self.lease, topic, self.lease, recipe, shortcut)

    @property
    def running(self) -> int:
        return min(len(self.held), self.slots)

    @property
    def tasks(self) -> int:
        """How many Dask sees at work."""
        return sum(task.status == "pending" for task in self._tasks)

    @property
    def usable(self) -> bool:
        return bool(self.slots) and not (self.aside or self.gone or self.missed or self.fate)

    @property
    def answers(self) -> bool:
        """Whether a question put to it now would be answered soon."""
        return self.usable and self.refusals < 2

    @property
    def is_cut_off(self) -> bool:
        """Whether Dask has cancelled our tasks, as it does when the client loses its connection."""
        return bool(self._lease.cancelled())

    def greet(self, greeting: Greeting) -> None:
        self.host, self.nanny = greeting.host, greeting.nanny
        is_apart = (greeting.host, greeting.pid) != (socket.gethostname(), os.getpid())
        self.hides_crashes = is_apart and not self.nanny and self.threads <= _MOST_CHILDREN

    def crash(self) -> tuple[Outcome | None, list[Item | Errand]]:
        """How it crashed, and what was running then. None if it did not, or was killed from outside."""
        if not self.exit or not self.exit.status or (outcome := outcome_of_exit(self.exit.status)).status == LOST:
            return None, []
        running = [self.held[number] for number in self.exit.running if number in self.held]
        return outcome._replace(worker=f"{self.address}/0", host=self.host), running

    def send(self, items: Sequence[Item | Errand], isolated: bool, patience: float) -> None:
        if not self.held:
            self.heard = time.monotonic()
        numbers = [next(self._numbers) for _ in items]
        for item in items:
            item.isolated = isolated
        self.held.update(zip(numbers, items, strict=True))
        designs, key = np.array([item.design for item in items]), f"solspace-designs-{uuid.uuid4().hex}"
        self._tasks[self._submit(evaluate_chunk, key, self.lease, key, numbers, designs, isolated, patience)] = numbers

    async def is_sound(self) -> bool:
        """Let Dask forget the tasks that are done. Raises what one has raised.

        False if one was taken from us, or if one that had ended last time is still unheard.
        """
        if not self.held.keys().isdisjoint(self._ended):
            return False
        self._ended = []
        for task in [self._lease, *self._tasks]:
            if task.status == "error":
                await task
            elif task.status not in ("pending", "finished"):
                return False
            elif task.status == "finished" and task is not self._lease:
                task.release()
                self._ended += self._tasks.pop(task)
        return bool(self.host) or self._lease.status != "finished"

    def release(self) -> None:
        """The worker then ends all that it was doing for us."""
        self.gone = True
        for task in [*self._tasks, self._lease]:
            task.release()

    def _submit(self, function: Any, key: str, *arguments: object) -> Any:
        return self._client.submit(function, *arguments, key=key, workers=[self.address], retries=0)
