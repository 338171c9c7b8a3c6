"""How long a run waits for an objective that says "not now", and for one that fails everywhere."""

import logging
import os
import time

from ..errors import InputError, RunError
from ..solvers.outcome import Outcome
from .evaluator import outage

log = logging.getLogger(__name__)

_BUSY_VARIABLE = "SOLSPACE_BUSY_SECONDS"
_OUTAGE_VARIABLE = "SOLSPACE_OUTAGE_SECONDS"


class WaitLimits:
    def __init__(self) -> None:
        self._busy_limit = _seconds(_BUSY_VARIABLE, 600)
        self._outage_limit = _seconds(_OUTAGE_VARIABLE, 60)
        self._refused_since: float | None = None  # with no design ending
        self._down_since: float | None = None
        self._reason = ""
        self._slowest_refusal = 0.0

    def progressed(self) -> None:
        self._refused_since = None

    def refused(self, outcome: Outcome, longest_pending: float) -> None:
        """Raises if that has lasted. It has not while a design of our own runs, which may hold the licence."""
        if not self._reason:
            log.warning("the objective says 'not now', so its designs wait and are tried again: %s", outcome.reason)
        self._reason = outcome.reason or "no reason given"
        self._slowest_refusal = max(self._slowest_refusal, outcome.duration)
        if self._refused_since is None or longest_pending > 2 * self._slowest_refusal + 1:
            self._refused_since = time.monotonic()
        if time.monotonic() - self._refused_since > self._busy_limit:
            raise RunError(
                f"the objective has said 'not now' for {self._busy_limit:g} s (see {_BUSY_VARIABLE}), "
                f"and no design counts as bad for that: {self._reason}"
            )

    def down(self, last: Outcome) -> None:
        """Every worker fails designs that have worked. Raises if that has lasted."""
        if self._down_since is None:
            self._down_since = time.monotonic()
            log.warning(
                "evaluations fail on every worker, and so do designs that worked. The run waits %g s (see %s) "
                "for that to pass: %s",
                self._outage_limit,
                _OUTAGE_VARIABLE,
                last.reason,
            )
        if time.monotonic() - self._down_since >= self._outage_limit:
            raise outage("evaluations fail on every worker, and so do designs that worked", last)

    def up(self) -> None:
        self._down_since = None

    def remark(self) -> str:
        if self._down_since is not None:
            return "waiting for an outage to pass"
        if self._refused_since is not None:
            return f"waiting for the objective ({' '.join(self._reason.split()):.80})"
        return ""


def _seconds(variable: str, default: float) -> float:
    try:
        return float(os.environ.get(variable, default))
    except ValueError:
        raise InputError(f"{variable} must be a number of seconds, got {os.environ[variable]!r}") from None
