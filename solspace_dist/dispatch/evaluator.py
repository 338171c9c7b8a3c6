"""What the loop needs from whoever evaluates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from itertools import groupby
from queue import SimpleQueue
from typing import NamedTuple

from ..arrays import Floats
from ..errors import RunError
from ..solvers.function import fresh_seed
from ..solvers.outcome import FAILURES, VOID, Outcome

Arrivals = list[tuple[int, Outcome]]


def outage(what: str, last: Outcome) -> RunError:
    how = FAILURES.get(last.status, "failed")
    return RunError(f"{what}, so none of them counts as bad. The last one {how}: {last.reason}")


class Message(NamedTuple):
    """One that is not final brings a failure ahead of its verdict, or withdraws that with a void outcome."""

    number: int
    outcome: Outcome
    is_final: bool = True


@dataclass(eq=False)
class Batch:
    """The designs that one caller waits for, by the caller's own numbers."""

    record: Callable[[Arrivals], None]
    write_ahead: Callable[[Arrivals], None] = lambda _: None  # takes the messages that are not final
    is_sample: Callable[[int], bool] = lambda _: False  # of a certificate, so that its first outcome must stand
    seed_of: Callable[[int], int] = lambda _: fresh_seed()  # for the objective's own random draws
    working_design: Floats | None = None  # one that has worked in an earlier process
    waiting: dict[int, Floats] = field(default_factory=dict)
    unjudged: dict[int, Outcome] = field(default_factory=dict)
    inbox: SimpleQueue[Message | None] = field(default_factory=SimpleQueue)  # None only wakes the caller
    abandoned: bool = False

    def deliver(self, messages: list[Message]) -> None:
        """Record these, and whatever else has arrived."""
        while not self.inbox.empty():
            message = self.inbox.get()
            if message:
                messages.append(message)
        for is_final, group in groupby(messages, lambda message: message.is_final):
            arrivals = [(number, outcome) for number, outcome, _ in group if number in self.waiting]
            for number, outcome in arrivals:
                self.unjudged.pop(number, None)
                if is_final:
                    del self.waiting[number]
                elif outcome.status != VOID:
                    self.unjudged[number] = outcome
            if arrivals:
                (self.record if is_final else self.write_ahead)(arrivals)

    def close(self) -> None:
        """Submit no more of its designs, and record all that has arrived. A failure without a verdict stands."""
        self.abandoned = True
        self.deliver([])
        self.deliver([Message(*failure) for failure in self.unjudged.items()])


class Evaluator(ABC):
    in_process = False
    is_down = False  # set once a run has stopped because no design works at all

    @property
    def slots(self) -> int:
        """How many designs can be evaluated at once just now."""
        return 1

    @property
    def busy(self) -> int:
        """How many designs are being evaluated just now."""
        return 1

    @property
    def sick(self) -> frozenset[str]:
        """The addresses of workers that fail good designs, and have never worked."""
        return frozenset()

    def outcomes(self, designs: Floats) -> list[Outcome]:
        """Evaluate these designs outside any journal, and wait for them all."""
        arrived: dict[int, Outcome] = {}
        self.evaluate(dict(enumerate(designs)), arrived.update, lambda: None)
        return [arrived[number] for number in range(len(designs))]

    def evaluate(
        self, designs: Mapping[int, Floats], record: Callable[[Arrivals], None], check: Callable[[], None]
    ) -> None:
        """Pass outcomes to `record` as they arrive, in this thread. `check` follows each, and may raise."""
        with closing(Batch(record)) as batch:
            self.submit(batch, designs)
            while batch.waiting:
                self.collect(batch)
                check()

    @abstractmethod
    def submit(self, batch: Batch, designs: Mapping[int, Floats]) -> None:
        """Add these to what the batch waits for."""

    @abstractmethod
    def collect(self, batch: Batch) -> None:
        """Record the next outcomes. May return without any."""

    @abstractmethod
    def waiting_for(self) -> str:
        """Why nothing can be evaluated just now, if that is so."""

    def dashboard(self) -> str:
        """The link to Dask's dashboard, if there is one."""
        return ""

    def stop(self) -> None:  # noqa: B027
        """Make `collect` raise in every other thread."""

    @abstractmethod
    def close(self) -> None:
        """End the processes that were started."""
