"""Designs that are not submitted yet, and how many of them make a chunk."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean

from ..arrays import Floats
from .evaluator import Batch

# A task costs a few milliseconds of CPU and a round trip, so quick designs share one.
_SHORTEST_CHUNK_SECONDS = 0.08
_LONGEST_CHUNK_SECONDS = 0.7
_TIMED_DESIGNS = 32


@dataclass(eq=False)
class Request:
    """A design that a batch waits for."""

    design: Floats
    seed: int
    batch: Batch
    number: int
    is_sample: bool
    workers_lost: int = 0
    was_repeated: bool = False  # after a failure that could not be judged


def requests_for(batch: Batch, designs: Mapping[int, Floats]) -> list[Request]:
    """The batch waits for these from now on."""
    batch.waiting |= designs
    return [
        Request(design, batch.seed_of(number), batch, number, batch.is_sample(number))
        for number, design in designs.items()
    ]


class Backlog:
    """First in, first out over all runs."""

    def __init__(self) -> None:
        self._requests: deque[Request] = deque()
        self._latest_addition = 0
        self._durations: deque[float] = deque(maxlen=_TIMED_DESIGNS)

    def __len__(self) -> int:
        while self._requests and self._requests[0].batch.abandoned:
            self._requests.popleft()
        return len(self._requests)

    def add(self, requests: list[Request]) -> None:
        self._requests.extend(requests)
        self._latest_addition = len(requests)

    def put_back(self, requests: Iterable[Request]) -> None:
        self._requests.extendleft(reversed(list(requests)))

    def note(self, duration: float) -> None:
        self._durations.append(duration)

    def take(self, count: int) -> list[Request]:
        taken: list[Request] = []
        while len(taken) < count and self:
            taken.append(self._requests.popleft())
        return taken

    def chunk_size(self, slots: int) -> int:
        """Guided self-scheduling: each chunk is a share of what waits, so the slots finish a round together."""
        if not self._durations:
            return 1
        seconds_each = max(fmean(self._durations), 1e-7)
        share = math.ceil(len(self) / (1.5 * slots))
        even_split = math.ceil(max(self._latest_addition, len(self)) / slots)
        smallest = min(int(_SHORTEST_CHUNK_SECONDS / seconds_each), even_split)
        largest = int(_LONGEST_CHUNK_SECONDS / seconds_each)
        return max(min(max(share, smallest), largest), 1)
