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
from ..solvers.outcome import FAILURES, VOID, Outcome

Arrivals = list[tuple[int, Outcome]]

# A design whose own process is killed this often, while its worker lives, is too large for the machine.
KILLS_TO_BLAME = 3
# No failure is withdrawn unless designs that have worked then fail this often running.
PROBES = 10


def outage(what: str, last: Outcome) -> RunError:
    how = FAILURES.get(last.status, "failed")
    return RunError(f"{what}, so none of them counts as bad. The last one {how}: {last.reason}")


class Message(NamedTuple):
    """One that is not final brings a sample's failure ahead of its verdict, or withdraws that with a void outcome."""

    number: int
    outcome: Outcome
    is_final: bool = True


@dataclass(eq=False)
class Batch:
    """The designs that one caller waits for, by the caller's own numbers."""

    record: Callable[[Arrivals], None]
    write_ahead: Callable[[Arrivals], None] = lambda _: None  # takes the messages that are not final
    is_sample: Callable[[int], bool] = lambda _: False  # of a certificate, so that its first outcome must stand
    waiting: dict[int, Floats] = field(default_factory=dict)
    unjudged: dict[int, Outcome] = field(default_factory=dict)
    inbox: SimpleQueue[Message | None] = field(default_factory=SimpleQueue)  # None only wakes the caller
    abandoned: bool = False

    def deliver(self, messages: list[Message]) -> None:
        """Record these, and whatever else has arrived."""
        while not self.inbox.empty():
            if message := self.inbox.get():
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
        """No more of its designs begin. All that has arrived is recorded, and a sample's failure stands."""
        self.abandoned = True
        self.deliver([])
        self.deliver([Message(*failure) for failure in self.unjudged.items()])


class Evaluator(ABC):
    in_process = False
    is_down = False  # set once every evaluation is known to fail
    sick: frozenset[str] = frozenset()  # the addresses of workers that fail good designs, and have never worked

    @property
    def slots(self) -> int:
        """How many designs can be evaluated at once just now."""
        return 1

    @property
    def busy(self) -> int:
        """How many are."""
        return 1

    def evaluate(
        self, designs: Mapping[int, Floats], record: Callable[[Arrivals], None], check: Callable[[], None]
    ) -> None:
        """Pass outcomes to `record` as they arrive, in this thread. `check` follows each, and may raise."""
        with closing(Batch(record)) as batch:
            self.submit(batch, designs)
            while batch.waiting:
                self.collect(batch)
                check()

    def submit(self, batch: Batch, designs: Mapping[int, Floats]) -> None:
        batch.waiting |= designs

    @abstractmethod
    def collect(self, batch: Batch) -> None:
        """Record the next outcomes. May return without any."""

    def waiting_for(self) -> str:
        """Why nothing can be evaluated just now, if that is so."""
        return ""

    def dashboard(self) -> str:
        """The link to Dask's dashboard, if there is one."""
        return ""

    def stop(self) -> None:  # noqa: B027
        """Make `collect` raise in every other thread."""

    @abstractmethod
    def close(self) -> None:
        """End the processes that were started."""
