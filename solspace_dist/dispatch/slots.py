"""What a worker does with a chunk of designs. It knows nothing of Dask, so `--workers 0` uses it too."""

import random
import socket
import threading
import time
from dataclasses import dataclass, field

from ..arrays import Floats
from ..errors import RunError
from ..solvers.dask_client import Finder, no_cluster
from ..solvers.objective import Objective
from ..solvers.outcome import BUSY, LOST, OK, Outcome

FEW_FAILURES = 3  # in a row, after which a worker must show that it works
KILLS_TO_BLAME = 5  # A design whose process is killed this often, while its worker lives, is too large for the machine.

_CHUNK_SECONDS = 1.0  # No design begins later in a chunk, since a kill would lose those that have ended.
_FIRST_REST_SECONDS = 0.1
_LONGEST_REST_SECONDS = 30.0


@dataclass(frozen=True)
class Chunk:
    """What one task evaluates. Without designs, it is only a probe."""

    designs: Floats
    seeds: list[int]
    probe: tuple[Floats, int] | None  # a design that has worked, and its seed
    longest_streak: int = FEW_FAILURES  # of failures, after which the worker tries the probe, or else stops
    ends_at_a_failure: bool = False  # so that a sample's failure is journalled before anything else can happen


@dataclass
class Report:
    """What became of a chunk, and how its worker stands since."""

    worker: str
    host: str
    outcomes: list[Outcome] = field(default_factory=list)  # of its first designs; the others were not evaluated
    probes: list[Outcome] = field(default_factory=list)
    refusal: Outcome | None = None  # if the objective said "not now"
    error: str = ""  # why the worker cannot evaluate at all
    streak: int = 0  # failures since its last success
    failed_probes: int = 0  # since its last success
    refusals: int = 0  # in a row
    rest_seconds: float = 0.0  # for which it will evaluate nothing
    written: float = 0.0  # on the worker's clock, since reports can overtake each other


class Slots:
    """Those of one worker. It stops early wherever going on would only waste designs, and the client resubmits them."""

    def __init__(self, objective: Objective, worker: str, isolated: bool) -> None:
        self._objective = objective
        self._worker = worker
        self._isolated = isolated
        self._host = socket.gethostname()
        self._probing = threading.Lock()
        self._streak = 0
        self._failed_probes = 0
        self._refusals = 0
        self._rests_until = 0.0
        self._is_closed = False

    def evaluate(self, chunk: Chunk, slot: int = 0, cluster: Finder = no_cluster) -> Report:
        """Several threads may call this, each for its own slot."""
        report = Report(self._worker, self._host)

        def simulate(designs: Floats, seeds: list[int], outcomes: list[Outcome]) -> bool:
            ended = self._simulated(designs, seeds, cluster, report)
            outcomes += [outcome._replace(worker=f"{self._worker}/{slot}", host=self._host) for outcome in ended]
            return bool(ended)

        def probe() -> None:
            # One at a time, so that a run of failed probes cannot be the quickest few of many.
            if chunk.probe and self._probing.acquire(blocking=False):
                try:
                    design, seed = chunk.probe
                    if simulate(design[None], [seed], report.probes) and report.probes[-1].status != OK:
                        self._failed_probes += 1
                finally:
                    self._probing.release()

        if not len(chunk.designs):
            probe()
        size = len(chunk.designs) if self._objective.takes_many else 1
        deadline = time.monotonic() + _CHUNK_SECONDS
        while len(report.outcomes) < len(chunk.designs) and not self._failed_probes:
            if self._streak >= chunk.longest_streak:
                probe()
                if self._failed_probes or not chunk.probe:
                    break
            part = slice(len(report.outcomes), len(report.outcomes) + size)
            if not simulate(chunk.designs[part], chunk.seeds[part], report.outcomes):
                break
            if time.monotonic() > deadline or (chunk.ends_at_a_failure and report.outcomes[-1].status != OK):
                break
        return self._completed(report)

    def decline(self, seconds: float) -> Report:
        """Evaluate nothing, and ask for no more chunks for a while."""
        report = self._completed(Report(self._worker, self._host))
        report.rest_seconds = max(report.rest_seconds, seconds)
        return report

    def close(self) -> None:
        self._is_closed = True
        self._objective.close()

    def _simulated(self, designs: Floats, seeds: list[int], cluster: Finder, report: Report) -> list[Outcome]:
        """No outcomes if the attempt says nothing about the designs."""
        if report.error or time.monotonic() < self._rests_until:
            return []
        for _ in range(KILLS_TO_BLAME):
            began = time.monotonic()
            try:
                outcomes = self._objective.evaluate(designs, self._isolated, seeds, cluster)
            except RunError as error:
                report.error = str(error)
                return []
            if self._is_closed:  # It may have been cut short.
                return []
            if all(outcome.status != LOST for outcome in outcomes):
                break
            if len(designs) > 1:  # Only a design that is alone can be blamed.
                half = len(designs) // 2
                designs = designs[:half]
                seeds = seeds[:half]

        ended = []
        for outcome in outcomes:
            if outcome.status == BUSY:
                report.refusal = outcome
                self._rest()
                break
            if outcome.status == LOST and len(outcomes) > 1:
                break
            ended.append(outcome._replace(status="crash" if outcome.status == LOST else outcome.status, began=began))
            began += outcome.duration
            self._refusals = 0
            if outcome.status == OK:
                self._streak = self._failed_probes = 0
            else:
                self._streak += 1
        return ended

    def _rest(self) -> None:
        """For twice as long each time, and scattered so that the workers do not all ask at once."""
        if time.monotonic() >= self._rests_until:
            seconds = min(_FIRST_REST_SECONDS * 2.0 ** min(self._refusals, 30), _LONGEST_REST_SECONDS)
            self._rests_until = time.monotonic() + seconds * random.SystemRandom().uniform(0.5, 1)
            self._refusals += 1

    def _completed(self, report: Report) -> Report:
        report.written = time.monotonic()
        report.streak = self._streak
        report.failed_probes = self._failed_probes
        report.refusals = self._refusals
        report.rest_seconds = max(self._rests_until - report.written, 0)
        return report
