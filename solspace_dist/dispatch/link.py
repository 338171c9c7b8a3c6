"""The client's end of one worker: the Dask tasks that it was given, and the designs that they hold.

Tasks are pinned to their worker. So Dask never reruns one that crashed, and we know exactly which
designs a lost worker held.
"""

import time
import uuid
from collections import deque
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
from distributed.comm.addressing import get_address_host

from ..solvers.recipe import Recipe
from .backlog import Errand, Item
from .worker import enrol, evaluate_chunk


class Link:
    def __init__(self, client: Any, address: str, threads: int, topic: str, recipe: Recipe) -> None:
        self.address = address
        self.threads = threads
        self.host = ""  # its name, once the worker is ready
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
        self._lease = self._submit(enrol, self.lease, topic, self.lease, recipe)

    @property
    def running(self) -> int:
        return min(len(self.held), self.slots)

    @property
    def usable(self) -> bool:
        return bool(self.slots) and not self.aside and not self.gone

    @property
    def answers(self) -> bool:
        """Whether a question put to it now would be answered soon."""
        return self.usable and self.refusals < 2

    def send(self, items: Sequence[Item | Errand], isolated: bool, patience: float) -> None:
        if not self.held:
            self.heard = time.monotonic()
        numbers = [next(self._numbers) for _ in items]
        self.held.update(zip(numbers, items, strict=True))
        designs, key = np.array([item.design for item in items]), f"solspace-designs-{uuid.uuid4().hex}"
        self._tasks[self._submit(evaluate_chunk, key, self.lease, key, numbers, designs, isolated, patience)] = numbers

    async def is_sound(self) -> bool:
        """Let Dask forget the tasks that are done. Raises what one has raised.

        False if one was taken from us, or has ended unheard: its reports travel ahead of the news of its end.
        """
        for task in [self._lease, *self._tasks]:
            if task.status == "error":
                await task
            elif task.status not in ("pending", "finished"):
                return False
            elif task.status == "finished" and task is not self._lease:
                task.release()
                if not self.held.keys().isdisjoint(self._tasks.pop(task)):
                    return False
        return bool(self.host) or self._lease.status != "finished"

    def release(self) -> None:
        """The worker then ends all that it was doing for us."""
        self.gone = True
        for task in [*self._tasks, self._lease]:
            task.release()

    def _submit(self, function: Any, key: str, *arguments: object) -> Any:
        return self._client.submit(function, *arguments, key=key, workers=[self.address], retries=0)
