"""Telling designs that fail from a solver that is down."""

import logging
from typing import Self

import numpy as np

from ...dispatch.evaluator import PROBES, Arrivals, Batch, Evaluator, outage
from ...errors import RunError
from ...solvers.outcome import FAILURES, OK
from ...storage.folder import Key
from ..runs.run import Run

log = logging.getLogger(__name__)

_SHORTEST_STREAK = 5
_LONG_STREAK = 20
_TOO_UNLIKELY = 1e-6


class OutageWatch:
    """Stops a run whose failures have become total, and withdraws those failures.

    A streak that is too long for the run's rate of failure is put to a test: a design that worked
    is evaluated again, up to ten times. If it ever works, the failures are the designs' own, or chance.
    Failures before the last success are never withdrawn: they may be those of a certificate's samples.
    """

    def __init__(self, run: Run, evaluator: Evaluator) -> None:
        self._run = run
        self._evaluator = evaluator
        self._cleared: dict[Key, int] = {}  # by a streak's first failure: its length when it last passed that test
        self._announced = set(run.tally.failures)
        self._sick = frozenset[str]()
        self._false: set[Key] = set()  # whatever arrives after the verdict

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # Another seed's outage is this one's too, even if its own streak is still short.
        if self._evaluator.is_down:
            self._run.withdraw(self._false | self._run.tally.streak.keys())

    def check(self, batch: Batch) -> None:
        if (sick := self._evaluator.sick) != self._sick:  # it may have failed before any design was known to work
            self._sick = sick
            self._evaluator.submit(
                batch, self._run.ledger.retract(lambda failure: failure.worker.rpartition("/")[0] in sick)
            )
        run, streak = self._run, len(self._run.tally.streak)
        self._announce()
        if not streak:
            return
        first = next(iter(run.tally.streak))
        keys = ((run.round, index) for index in range(run.plan.size))
        whole_batch = all(key in run.tally.streak or run.ledger.is_excluded(key) for key in keys)
        if run.tally.working_design is None:
            if whole_batch and streak >= _LONG_STREAK:
                error = self._outage("every design of the first batch failed")
                error.add_note("If the objective works in a small region only, begin a new run with a `start` there.")
                raise error
            return
        earlier_rate = (run.tally.failures.total() - streak + 1) / (run.ledger.evaluations - streak + 2)
        unlikely = streak >= _LONG_STREAK and earlier_rate**streak < _TOO_UNLIKELY
        if streak >= max(_SHORTEST_STREAK, 2 * self._cleared.get(first, 0)) and (whole_batch or unlikely):
            if not any(self._works(run.tally.working_design) for _ in range(PROBES)):
                raise self._outage(f"the last {streak} evaluations failed, and so does a design that worked")
            self._cleared = {first: streak}

    def _works(self, design: list[float]) -> bool:
        arrivals: Arrivals = []
        self._evaluator.evaluate({0: np.array(design)}, arrivals.extend, lambda: None)
        return arrivals[0][1].status == OK

    def _outage(self, what: str) -> RunError:
        self._evaluator.is_down, self._false = True, set(self._run.tally.streak)
        return outage(what, list(self._run.tally.streak.values())[-1])

    def _announce(self) -> None:
        for status in self._run.tally.failures.keys() - self._announced:
            self._announced.add(status)
            log.warning("a design %s: %s", FAILURES[status], self._run.tally.first_reasons[status])
