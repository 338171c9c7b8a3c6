"""Which tasks to submit next, and what follows from each report. Dask decides where and when they run."""

import logging
import time
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats
from ..errors import RunError
from ..solvers.function import fresh_seed
from ..solvers.outcome import FAILURES, MISSHAPEN, OK
from .backlog import Backlog, Request
from .evaluator import Message
from .health import Health
from .slots import FEW_FAILURES, Chunk, Report
from .wait_limits import WaitLimits

log = logging.getLogger(__name__)

_PROBE_DESIGNS = 10  # They take turns, since one may have worked by luck.
_SECOND_OPINIONS = 3  # on one failure
_LOST_WORKERS_TO_STOP = 10
_NOTES_PER_HOST = 3


@dataclass(eq=False)
class Task:
    chunk: Chunk
    requests: list[Request]  # none if it only tests a worker
    workers: list[str] | None = None  # where it may run, if not anywhere
    submitted: float = field(default_factory=time.monotonic)


class Dispatcher:
    """Used from one thread. Its methods raise RunError if the run must stop."""

    def __init__(self, max_parallel: int | None = None) -> None:
        self.wait_limits = WaitLimits()
        self.pending: set[Task] = set()
        self.slots = 0
        self.sick: frozenset[str] = frozenset()  # workers that fail designs which work elsewhere, and nothing else
        self.awaits_workers = False  # whether more are about to join
        self._max_parallel = max_parallel
        self._backlog = Backlog()
        self._workers: dict[str, Health] = {}
        self._probes: deque[tuple[Floats, int]] = deque(maxlen=_PROBE_DESIGNS)
        self._has_rested = False
        self._excluded: set[str] = set()
        self._notes: Counter[str] = Counter()

    @property
    def busy(self) -> int:
        return min(len(self.pending), self.slots)

    @property
    def has_resting_workers(self) -> bool:
        return any(worker.is_resting for worker in self._workers.values())

    def add(self, requests: list[Request]) -> None:
        self._backlog.add(requests)
        if requests and not self._probes and requests[0].batch.working_design is not None:
            self._probes.append((requests[0].batch.working_design, fresh_seed()))

    def set_workers(self, slots: Mapping[str, int]) -> None:
        """All that there are now, by address. One without slots gets no tasks."""
        for address in self._workers.keys() - slots.keys():
            self._workers.pop(address).give_up()
        for address, count in slots.items():
            self._health(address).slots = count
            if not count:
                self._workers[address].give_up()

    def next_tasks(self, ahead: int, chunk_size: int | None = None) -> list[Task]:
        """They count as pending from now on. Each slot gets two, and `ahead` more are for Dask to plan with."""
        present = self._present()
        self._check_for_an_outage(present)
        longest_streak = self._longest_streak(present)
        fit = [worker for worker in present if self._is_fit(worker, longest_streak)]
        slots = sum(worker.slots for worker in fit)
        self.slots = min(slots, self._max_parallel or slots)

        tasks = self._tests(present)
        allowed = [worker.address for worker in fit] if len(fit) < len(self._workers) else None
        # Tasks that wait in Dask would miss a change of the allowed workers, or be declined in a heap.
        most = 2 * slots + (ahead if allowed is None and not self._has_rested else 0)
        if not self._workers:
            most = max(most, 1)  # An adaptive cluster starts from that.
        most += self._pending_probes()  # Those of sick workers must not keep the designs from the others.
        while self._backlog and len(self.pending) < most and self._has_room():
            requests = self._backlog.take(chunk_size or self._backlog.chunk_size(max(self.slots, 1)))
            chunk = Chunk(
                np.array([request.design for request in requests]),
                [request.seed for request in requests],
                self._next_probe(),
                longest_streak,
                ends_at_a_failure=any(request.is_sample for request in requests),
            )
            tasks.append(self._pending(Task(chunk, requests, allowed)))
        return tasks

    def receive(self, task: Task, report: Report) -> None:
        self.pending.remove(task)
        worker = self._health(report.worker)
        for design, seed, outcome in zip(task.chunk.designs, task.chunk.seeds, report.outcomes, strict=False):
            self.wait_limits.progressed()
            self._backlog.note(outcome.duration)
            if outcome.status == OK:
                self._probes.append((design, seed))
        for request, outcome in zip(task.requests, report.outcomes, strict=False):
            if outcome.status in (OK, MISSHAPEN):
                request.batch.inbox.put(Message(request.number, outcome))
            else:
                worker.add_failure(request, outcome, report.streak)
        self._backlog.put_back(task.requests[len(report.outcomes) :])
        worker.update(report)
        self._confirm_common_failures()
        self._has_rested |= report.rest_seconds > 0
        self._announce(worker)
        if report.refusal:
            oldest = min((other.submitted for other in self.pending), default=time.monotonic())
            self.wait_limits.refused(report.refusal, time.monotonic() - oldest)

    def retry(self, task: Task, workers_lost: int = 0, cause: str = "") -> None:
        """The task has ended without a report."""
        self.pending.remove(task)
        for request in task.requests:
            request.workers_lost += workers_lost
            if request.workers_lost >= _LOST_WORKERS_TO_STOP:
                what = f"{request.workers_lost} workers were lost while evaluating the design {request.design.tolist()}"
                raise RunError(cause or f"{what}; it may need more memory or walltime than a worker has")
        self._backlog.put_back(task.requests)

    def _health(self, address: str) -> Health:
        if address not in self._workers:
            self._workers[address] = Health(address, self._backlog)
            self._workers[address].slots = 1  # until the workers are next counted
        return self._workers[address]

    def _present(self) -> list[Health]:
        return [worker for worker in self._workers.values() if worker.slots]

    def _is_fit(self, worker: Health, longest_streak: int) -> bool:
        is_untested = not self._probes and worker.latest.streak >= longest_streak
        return not (worker.is_resting or worker.latest.failed_probes or is_untested)

    def _longest_streak(self, present: list[Health]) -> int:
        """Until a design has worked there is no probe. No worker may then fail far more designs than the others."""
        if self._probes:
            return FEW_FAILURES
        return FEW_FAILURES + 2 * _shortest_streak(present)

    def _tests(self, present: list[Health]) -> list[Task]:
        """Tasks for particular workers, by which their failures can be judged."""
        if not any(worker.failures or worker.needs_a_probe for worker in present):
            return []
        pending_chunks = len(self.pending) - self._pending_probes()
        is_idle = not self._backlog and pending_chunks < max(self.slots, 1)
        tested = {task.workers[0] for task in self.pending if task.workers and not task.requests}
        free = [worker for worker in present if worker.address not in tested and not worker.is_resting]
        if not self._probes:
            return self._second_opinions(present, free) if is_idle else []
        tasks = []
        for worker in free:
            if (worker.needs_a_probe or (worker.failures and is_idle)) and self._has_room():
                chunk = Chunk(np.empty((0, 0)), [], self._next_probe())
                tasks.append(self._pending(Task(chunk, [], [worker.address])))
        return tasks

    def _confirm_common_failures(self) -> None:
        """While no design is known to work, a failure stands once every worker has failed as often."""
        if self._probes or self.awaits_workers:
            return
        present = self._present()
        shortest = _shortest_streak(present)
        if shortest >= FEW_FAILURES or len(present) == 1:
            for worker in present:
                worker.owes_a_probe |= bool(worker.failures)
                worker.confirm(lambda failure: failure.streak <= shortest)

    def _second_opinions(self, present: list[Health], free: list[Health]) -> list[Task]:
        """No design is known to work. A failed one may turn out to be the first, on a worker that has failed less.

        The failures stand when there is nobody left to ask.
        """
        tasks = []
        failures = [(worker, failure) for worker in present for failure in worker.failures]
        witnesses = [worker for worker in free if _answers(worker) and worker.latest.streak < FEW_FAILURES]
        for witness in sorted(witnesses, key=lambda worker: worker.latest.streak):
            for worker, failure in failures:
                may_ask = witness is not worker and witness.address not in failure.tried_on
                if may_ask and len(failure.tried_on) < _SECOND_OPINIONS and self._has_room():
                    failure.tried_on.add(witness.address)
                    chunk = Chunk(failure.request.design[None], [failure.request.seed], probe=None)
                    tasks.append(self._pending(Task(chunk, [], [witness.address])))
                    break
        if not self.pending and not self.awaits_workers:
            for worker in present:
                worker.confirm(lambda _: True)
        return tasks

    def _check_for_an_outage(self, present: list[Health]) -> None:
        is_down = bool(present) and all(worker.is_sick or worker.latest.error for worker in present)
        if not is_down or self.awaits_workers:
            self.wait_limits.up()
            return
        for worker in present:
            if worker.is_sick and worker.failed_probe:
                self.wait_limits.down(worker.failed_probe)
                return
        raise RunError(present[0].latest.error)

    def _announce(self, worker: Health) -> None:
        if worker.is_sick and not worker.has_worked:
            self.sick |= {worker.address}
        elif worker.address in self.sick:
            self.sick -= {worker.address}

        if worker.is_sick and worker.failed_probe:
            how = FAILURES.get(worker.failed_probe.status, "failed")
            why = f"A design that has worked {how} there: {worker.failed_probe.reason}"
        elif worker.latest.error:
            why = f"It reported: {worker.latest.error}"
        else:
            return
        if worker.address not in self._excluded and len(self._workers) > 1:
            self._excluded.add(worker.address)
            host = worker.latest.host
            self._notes[host] += 1
            if self._notes[host] == _NOTES_PER_HOST:
                why += " Others on that host may follow without a note."
            if self._notes[host] <= _NOTES_PER_HOST:
                log.warning(
                    "the worker %s on %s is set aside, and its designs go to others. %s", worker.address, host, why
                )

    def _pending_probes(self) -> int:
        return sum(not task.requests for task in self.pending)

    def _has_room(self) -> bool:
        return self._max_parallel is None or len(self.pending) < self._max_parallel

    def _next_probe(self) -> tuple[Floats, int] | None:
        self._probes.rotate()
        return self._probes[0] if self._probes else None

    def _pending(self, task: Task) -> Task:
        self.pending.add(task)
        return task


def _answers(worker: Health) -> bool:
    """Whether it can evaluate at all just now."""
    return not worker.latest.error and worker.latest.refusals <= 1


def _shortest_streak(workers: list[Health]) -> int:
    return min((worker.latest.streak for worker in workers if _answers(worker)), default=0)
