"""Designs that wait for a slot, and how many of them one task should carry."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import fmean

from ..arrays import Floats
from ..solvers.outcome import Outcome
from .evaluator import Batch

# A task costs a few milliseconds of CPU and a round trip.
_SHORTEST_CHUNK = 0.06
_LONGEST_CHUNK = 30.0
_LARGEST_SHARE = 0.8  # of what waits, handed out at once where all designs take equally long


@dataclass(eq=False)
class Item:
    """A design that a batch waits for."""

    design: Floats
    batch: Batch
    number: int
    is_sample: bool = False
    workers_lost: int = 0
    kills: int = 0
    isolated: bool = False  # whether it was last sent to run in a child process
    was_repeated: bool = False  # after a failure that could not be judged
    crash: "SharedCrash | None" = None


@dataclass(eq=False)
class SharedCrash:
    """A worker crashed while it ran several designs. They run again, each in a child process."""

    judge: Callable[[Item], None]  # gives the crash to one of them
    suspects: set[Item]  # that have not ended yet; none once one has crashed again


@dataclass(eq=False)
class Errand:
    """A design that one particular worker is to try. The answer is None if it could not."""

    design: Floats
    answer: Callable[[Outcome | None], None]
    kills: int = 0
    isolated: bool = False


class Backlog:
    """First in, first out over all runs. Used from one thread."""

    def __init__(self) -> None:
        self._items: deque[Item] = deque()
        self._round = 0  # the size of the latest addition
        self.cost: float | None = None  # seconds per design
        self._spread = 0.5  # the typical deviation from that cost, relative to it

    def __len__(self) -> int:
        while self._items and self._items[0].batch.abandoned:
            self._items.popleft()
        return len(self._items)

    def add(self, items: list[Item]) -> None:
        self._items.extend(items)
        self._round = len(items)

    def put_back(self, items: Iterable[Item]) -> None:
        self._items.extendleft(reversed(list(items)))

    def take(self, count: int) -> list[Item]:
        """A design that may have killed its worker comes alone."""
        chunk = [self._items.popleft()]
        while len(chunk) < count and not chunk[0].workers_lost and self and not self._items[0].workers_lost:
            chunk.append(self._items.popleft())
        return chunk

    def time(self, durations: list[float]) -> None:
        cost, weight = max(fmean(durations), 1e-7), len(durations) / (len(durations) + 10)
        # A guess that is far too low fills long chunks, so it is corrected fastest.
        self.cost = cost if self.cost is None or cost > 20 * self.cost else self.cost + weight * (cost - self.cost)
        self._spread += weight * (fmean(abs(duration / self.cost - 1) for duration in durations) - self._spread)

    def depth(self, free: int, slots: int) -> float:
        """How many designs may queue on a worker behind each of its slots.

        Guided self-scheduling: each task takes a share of what waits, so tasks shrink toward the end.
        """
        if self.cost is None:
            return 0
        share = _LARGEST_SHARE / (1 + self._spread) * (len(self) - free) / slots
        worth_a_task = min(_SHORTEST_CHUNK / self.cost, math.ceil(max(self._round, len(self)) / slots)) - 1
        return max(min(max(share, worth_a_task), _LONGEST_CHUNK / self.cost - 1), 0)
