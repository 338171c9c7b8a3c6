"""What the loop needs from whoever evaluates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from queue import SimpleQueue

from ..arrays import Floats
from ..solvers.outcome import Outcome

Arrivals = list[tuple[int, Outcome]]

# A design whose own process is killed this often, while its worker lives, is too large for the machine.
KILLS_TO_BLAME = 3


@dataclass(eq=False)
class Batch:
    """The designs that one caller waits for, by the caller's own numbers."""

    record: Callable[[Arrivals], None]
    waiting: dict[int, Floats] = field(default_factory=dict)
    inbox: SimpleQueue[tuple[int, Outcome] | None] = field(default_factory=SimpleQueue)  # None only wakes the caller
    abandoned: bool = False

    def deliver(self, arrivals: Arrivals) -> None:
        """Record these, and whatever else has arrived."""
        while not self.inbox.empty():
            if arrival := self.inbox.get():
                arrivals.append(arrival)
        for number, _ in arrivals:
            del self.waiting[number]
        if arrivals:
            self.record(arrivals)


class Evaluator(ABC):
    in_process = False
    is_down = False  # set once every evaluation is known to fail
    sick: frozenset[str] = frozenset()  # the addresses of workers that were found to fail good designs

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
        with self.batch(record) as batch:
            self.submit(batch, designs)
            while batch.waiting:
                self.collect(batch)
                check()

    @contextmanager
    def batch(self, record: Callable[[Arrivals], None]) -> Iterator[Batch]:
        """However it ends, all that has arrived is recorded, and no more of its designs begin."""
        batch = Batch(record)
        try:
            yield batch
        finally:
            batch.abandoned = True
            batch.deliver([])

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
