"""Designs that wait for a slot: how they are chunked, and when they are tried again."""

import math
from collections import deque
from dataclasses import dataclass, field
from queue import SimpleQueue
from statistics import fmean

from ..arrays import Floats
from ..errors import RunError
from ..solvers.outcome import LOST, Outcome
from .evaluator import KILLS_TO_BLAME, Arrivals

# A task costs a few milliseconds of CPU and a round trip. A chunk is also what a crash can lose.
_SHORTEST_CHUNK = 0.06
_LONGEST_CHUNK = 2.0
_LARGEST_SHARE = 0.8  # of what waits, handed out at once where all designs take equally long
_LOST_WORKERS_TO_STOP = 10


@dataclass(eq=False)
class Batch:
    size: int
    inbox: SimpleQueue[Arrivals | BaseException] = field(default_factory=SimpleQueue)
    abandoned: bool = False


@dataclass(eq=False)
class Item:
    batch: Batch
    index: int
    design: Floats
    workers_lost: int = 0
    kills: int = 0


class Backlog:
    """First in, first out over all runs. Used from one thread."""

    def __init__(self) -> None:
        self._items: deque[Item] = deque()
        self._cost: float | None = None  # seconds per design
        self._spread = 0.5  # the typical deviation from that cost, relative to it
        self._sizes: list[int] = []  # of the next chunks
        self._isolate_all = False

    def __bool__(self) -> bool:
        while self._items and self._items[0].batch.abandoned:
            self._items.popleft()
        return bool(self._items)

    def add(self, items: list[Item]) -> None:
        self._items.extend(items)
        self._sizes.clear()

    def take(self, slots: int) -> tuple[list[Item], bool]:
        """The next chunk, and whether it must run in a child process."""
        size, chunk = self._chunk_size(slots), [self._items.popleft()]
        if chunk[0].workers_lost:  # it may have killed its worker; alone in a child, that will show
            return chunk, True
        while len(chunk) < size and self and not self._items[0].workers_lost:
            chunk.append(self._items.popleft())
        return chunk, self._isolate_all

    def settle(self, chunk: list[Item], outcomes: list[Outcome], isolated: bool) -> None:
        """Deliver what is final. The rest, and the designs that the worker did not reach, go first in line."""
        again = chunk[len(outcomes) :]
        arrivals: dict[Batch, Arrivals] = {}
        for item, outcome in zip(chunk, outcomes, strict=False):
            item.kills += outcome.status == LOST
            if item.kills >= KILLS_TO_BLAME:
                outcome = outcome._replace(status="crash")
            # The workers of a user's own cluster may not start processes, but a sandbox may.
            daemonic = not isolated and "daemonic processes are not allowed" in outcome.reason
            self._isolate_all |= daemonic or outcome.status in ("crash", "exit")
            if outcome.status == LOST or daemonic:
                again.append(item)
            else:
                arrivals.setdefault(item.batch, []).append((item.index, outcome))
        for batch, arrived in arrivals.items():
            batch.inbox.put(arrived)
        self._items.extendleft(reversed(again))
        if outcomes:
            self._time([max(outcome.duration, 1e-7) for outcome in outcomes])

    def worker_lost(self, chunk: list[Item]) -> None:
        # If no design has come back yet, the objective may be starving its workers by holding the GIL.
        self._isolate_all |= self._cost is None
        for item in chunk:
            item.workers_lost += 1
            if item.workers_lost >= _LOST_WORKERS_TO_STOP:
                message = (
                    f"{item.workers_lost} workers were lost while evaluating the design {item.design.tolist()}; "
                    "it may need more memory or walltime than a worker has"
                )
                item.batch.inbox.put(RunError(message))
                item.batch.abandoned = True
        self._items.extendleft(reversed(chunk))

    def _time(self, durations: list[float]) -> None:
        cost = fmean(durations)
        self._cost = cost if self._cost is None else math.sqrt(self._cost * cost)
        spread = fmean(abs(duration / self._cost - 1) for duration in durations)
        self._spread += (spread - self._spread) * len(durations) / (len(durations) + 10)
        if cost > 2 * self._cost:
            self._sizes.clear()

    def _chunk_size(self, slots: int) -> int:
        """Factoring: a share of what waits goes out in equal chunks, one per slot; then a share of the rest."""
        if self._cost is None:
            return 1
        if not self._sizes:
            waiting = len(self._items)
            share = _LARGEST_SHARE / (1 + self._spread) * waiting / slots
            worth_a_task = min(_SHORTEST_CHUNK / self._cost, math.ceil(max(self._items[0].batch.size, waiting) / slots))
            self._sizes = slots * [max(round(min(max(share, worth_a_task), _LONGEST_CHUNK / self._cost)), 1)]
        return self._sizes.pop()
