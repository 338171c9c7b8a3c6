"""Telling a design that fails from a worker that does.

A failure stands once its worker succeeds again. It is withdrawn only if that worker instead fails a probe: a design
that is known to work. Neither the failure's words matter, nor whether the design works elsewhere. Failures by chance
do that too, and to repeat them would flatter the certificate.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from ..solvers.outcome import OK, VOID, Outcome
from .backlog import Backlog, Request
from .evaluator import Message
from .slots import Report

PROBES_TO_EXCLUDE = 3  # failed in a row. It takes as many to withdraw the failure of a certificate's sample.

_FIRST_PAUSE_SECONDS = 0.05  # after a failed probe
_PAUSE_GROWTH = 1.25
_LONGEST_PAUSE_SECONDS = 600.0
_UNFIT_SECONDS = 60.0  # after which a worker that could not evaluate at all is tried again


@dataclass(eq=False)
class Failure:
    """One that waits for its verdict."""

    request: Request
    outcome: Outcome
    streak: int  # its worker's, when it was reported
    tried_on: set[str] = field(default_factory=set)  # other workers, while no design was known to work


class Health:
    """Of one worker, as its reports tell it."""

    def __init__(self, address: str, backlog: Backlog) -> None:
        self.address = address
        self.slots = 0
        self.latest = Report(address, host="", written=-math.inf)
        self.failures: list[Failure] = []
        self.failed_probe: Outcome | None = None  # the last
        self.has_worked = False
        self.owes_a_probe = False  # since failures of it stood when there was no design to probe it with
        self._backlog = backlog
        self._last_success_began = -math.inf
        self._rests_until = 0.0

    @property
    def is_resting(self) -> bool:
        return time.monotonic() < self._rests_until

    @property
    def is_sick(self) -> bool:
        return self.latest.failed_probes >= PROBES_TO_EXCLUDE

    @property
    def needs_a_probe(self) -> bool:
        return self.latest.failed_probes > 0 or (self.owes_a_probe and not self.has_worked)

    def add_failure(self, request: Request, outcome: Outcome, streak: int) -> None:
        """It is journalled at once, so that no kill of the run can forgive it."""
        request.batch.inbox.put(Message(request.number, outcome, is_final=False))
        self.failures.append(Failure(request, outcome, streak))

    def update(self, report: Report) -> None:
        """Call it after the report's failures were added. It gives the verdicts that are due."""
        for outcome in (*report.outcomes, *report.probes):
            if outcome.status == OK:
                self.has_worked = True
                self._last_success_began = max(self._last_success_began, outcome.began)
        if report.probes and report.probes[-1].status != OK:
            self.failed_probe = report.probes[-1]
        if report.written >= self.latest.written:
            self._rests_until = time.monotonic() + _rest_after(report)
            self.latest = report

        # A design that was running already shows nothing about what began to go wrong meanwhile.
        self.confirm(lambda failure: failure.outcome.began + failure.outcome.duration / 2 <= self._last_success_began)
        if self.latest.failed_probes:
            self._withdraw(lambda failure: self.is_sick or not failure.request.is_sample)
        if self.latest.error or self.latest.refusals > 1:
            self.give_up()

    def give_up(self) -> None:
        """The worker will not answer soon. A sample's failure stands, and any other design gets one more try."""
        self.confirm(lambda failure: failure.request.is_sample or failure.request.was_repeated)
        for failure in self.failures:
            failure.request.was_repeated = True
        self._withdraw(lambda _: True)

    def confirm(self, applies: Callable[[Failure], bool]) -> None:
        for failure in self._taken(applies):
            failure.request.batch.inbox.put(Message(failure.request.number, failure.outcome))

    def _withdraw(self, applies: Callable[[Failure], bool]) -> None:
        requests = [failure.request for failure in self._taken(applies)]
        for request in requests:
            request.batch.inbox.put(Message(request.number, Outcome(VOID), is_final=False))
        self._backlog.put_back(requests)

    def _taken(self, applies: Callable[[Failure], bool]) -> list[Failure]:
        taken = [failure for failure in self.failures if applies(failure)]
        self.failures = [failure for failure in self.failures if not applies(failure)]
        return taken


def _rest_after(report: Report) -> float:
    if report.error:
        return _UNFIT_SECONDS
    if report.failed_probes:
        pause = _FIRST_PAUSE_SECONDS * _PAUSE_GROWTH ** min(report.failed_probes, 100)
        return max(min(pause, _LONGEST_PAUSE_SECONDS), report.rest_seconds)
    return report.rest_seconds
