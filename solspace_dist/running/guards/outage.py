"""Failures that came before any design had worked, so that no probe could judge them."""

import logging
from typing import Self

from ...dispatch.evaluator import Batch, Evaluator, outage
from ...solvers.outcome import FAILURES
from ..runs.run import Run

log = logging.getLogger(__name__)

_LONG_STREAK = 20


class OutageWatch:
    """Withdraws those of a worker that proves sick, and stops a run whose whole first batch fails."""

    def __init__(self, run: Run, evaluator: Evaluator) -> None:
        self._run = run
        self._evaluator = evaluator
        self._announced = set(run.tally.failures)
        self._sick = frozenset[str]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # What stopped another seed is this one's fault too, even if its own first batch is not complete.
        if self._evaluator.is_down and self._run.tally.working_design is None:
            self._run.withdraw(self._run.tally.streak)

    def check(self, batch: Batch) -> None:
        run = self._run
        sick = self._evaluator.sick
        if sick != self._sick:
            self._sick = sick
            self._evaluator.submit(batch, run.ledger.retract(lambda failure: failure.worker.rpartition("/")[0] in sick))
        self._announce()

        streak = run.tally.streak
        if run.tally.working_design is not None or len(streak) < _LONG_STREAK:
            return
        keys = ((run.round, index) for index in range(run.plan.size))
        if all(key in streak or run.ledger.is_excluded(key) for key in keys):
            error = outage("every design of the first batch failed", list(streak.values())[-1])
            error.add_note("If the objective works in a small region only, begin a new run with a `start` there.")
            self._evaluator.is_down = True
            raise error

    def _announce(self) -> None:
        for status in self._run.tally.failures.keys() - self._announced:
            self._announced.add(status)
            log.warning("a design %s: %s", FAILURES[status], self._run.tally.first_reasons[status])
