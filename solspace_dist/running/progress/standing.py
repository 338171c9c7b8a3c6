"""Where the runs of one call stand, and how well they use the slots."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta

from ...dispatch.evaluator import Evaluator
from ...results.numbers import power_of_ten
from ...spaces.space import in_users_units
from ..runs.run import Run
from .pace import Pace

log = logging.getLogger(__name__)

_BAR = 10  # characters
_IDLE_SECONDS = (3.0, 30.0)  # of evidence for advice on idle slots: at the end of a run, and while it goes on
_WORTH_OVERLAPPING = 0.02  # seconds a design; with quicker ones it is the client that slots wait for


@dataclass(frozen=True)
class Standing:
    phase: str
    runs: int
    finished_runs: int
    evaluations: int
    budget: int
    good_share: float | None
    volume: str
    slots: int
    busy: int
    seconds_left: float | None
    waiting_for: str
    dashboard: str

    def line(self) -> str:
        filled = round(_BAR * self.evaluations / max(self.budget, 1))
        parts = [
            self.phase if self.runs == 1 else f"{self.finished_runs} of {self.runs} runs done",
            f"[{'#' * filled:.<{_BAR}}] {self.evaluations:,} of {self.budget:,} evaluations",
            "" if self.good_share is None else f"{self.good_share:.0%} good",
            self.volume and f"volume {self.volume}",
            self.waiting_for or self.time_left(),
        ]
        return " | ".join(filter(None, parts))

    def time_left(self) -> str:
        """For the rest of the budget, which a run does not always need."""
        if self.seconds_left is None:
            return ""
        return f"up to {timedelta(seconds=math.ceil(self.seconds_left))} left"


class Watch:
    """The threads that run register here; one other thread looks."""

    def __init__(self, runs: int, evaluator: Evaluator) -> None:
        self.latest: Standing | None = None
        self._runs = runs
        self._evaluator = evaluator
        self._active: dict[Run, int] = {}  # with the evaluations that earlier processes made
        self._finished: list[tuple[int, int, int]] = []  # each one's evaluations, own evaluations and budget
        self._changing = threading.Lock()
        self._last_run: Run | None = None
        self._looked = time.monotonic()
        self._pace = Pace()
        self._seconds = self._slot_seconds = self._busy_seconds = 0.0
        self._advised = False
        self._volume: tuple[object, str] = (None, "")  # of the space that was last shown

    @contextmanager
    def watching(self, run: Run) -> Iterator[None]:
        with self._changing:
            self._active[run] = run.ledger.evaluations
            self._last_run = run
        yield
        with self._changing:
            self._finished.append((run.ledger.evaluations, run.ledger.evaluations - self._active.pop(run), run.budget))

    @property
    def active(self) -> int:
        return len(self._active)

    def look(self) -> Standing | None:
        with self._changing:
            active = dict(self._active)
            finished = list(self._finished)
        slots = self._evaluator.slots
        busy = self._evaluator.busy
        waiting = self._evaluator.waiting_for()
        now = time.monotonic()
        passed = 0 if waiting else now - self._looked
        self._looked = now
        self._seconds += passed
        self._slot_seconds += passed * slots
        self._busy_seconds += passed * busy
        if not active:
            return None
        run = next(iter(active))
        unstarted = self._runs - len(finished) - len(active)
        evaluations = sum(entry[0] for entry in finished) + sum(other.ledger.evaluations for other in active)
        own = sum(entry[1] for entry in finished) + sum(other.ledger.evaluations - had for other, had in active.items())
        budgets = [entry[2] for entry in finished] + [other.budget for other in active]
        left = sum(other.budget - other.ledger.evaluations for other in active) + unstarted * budgets[-1]
        pace = self._pace.seconds_each(self._seconds, own)
        self.latest = Standing(
            run.plan.phase if self._runs == 1 else "running",
            self._runs,
            len(finished),
            evaluations,
            sum(budgets) + unstarted * budgets[-1],
            run.ledger.good_share,
            self._volume_of(run),
            slots,
            busy,
            None if pace is None else max(left * pace, run.tally.mean_duration),
            waiting,
            self._evaluator.dashboard(),
        )
        return self.latest

    def advise(self, at_the_end: bool = False) -> None:
        run = self._last_run
        slots = self._slot_seconds / max(self._seconds, 1e-9)
        if self._advised or not run or self._seconds < _IDLE_SECONDS[not at_the_end] or slots < 1.5:
            return
        duration = run.tally.mean_duration
        share = self._busy_seconds / self._slot_seconds
        if share < 0.5 and duration > _WORTH_OVERLAPPING and run.round >= 3 and not run.is_asynchronous:
            self._advised = True
            cure = "Set `asynchronous = true` to keep them busy"
            if run.settings.method != "guided":
                cure = "Raise `batch_size`, add runs, or use the guided method with `asynchronous = true`"
            log.warning(
                "on average %.0f %% of %.0f slots stand idle, waiting for a round to end. %s",
                100 * (1 - share),
                slots,
                cure,
            )

    def _volume_of(self, run: Run) -> str:
        space = run.plan.space
        if space is not self._volume[0]:
            self._volume = space, power_of_ten(in_users_units(run.problem, space).log10_volume) if space else ""
        return self._volume[1]
