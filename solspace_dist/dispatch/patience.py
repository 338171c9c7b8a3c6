"""How long to wait for an objective that says "not now"."""

import logging
import os
import random
import time

from ..errors import InputError, RunError
from ..solvers.outcome import Outcome

log = logging.getLogger(__name__)

_VARIABLE = "SOLSPACE_BUSY_SECONDS"
_USUAL_SECONDS = 600.0
_PAUSES = (0.1, 30.0)  # the first and the longest


def pause_after(refusals: int) -> float:
    """Doubling, and scattered so that the workers do not all ask at once."""
    return min(_PAUSES[0] * 2.0 ** min(refusals - 1, 30), _PAUSES[1]) * _scatter.uniform(0.5, 1)


_scatter = random.Random()  # an objective may rely on the global generator


class Patience:
    def __init__(self) -> None:
        try:
            self._limit = float(os.environ.get(_VARIABLE, _USUAL_SECONDS))
        except ValueError:
            raise InputError(f"{_VARIABLE} must be a number of seconds, got {os.environ[_VARIABLE]!r}") from None
        self.refusals = 0  # since a design last ended
        self._since = 0.0
        self._reason = ""
        self._slowest = 0.0

    def progressed(self) -> None:
        self.refusals = 0

    def refused(self, outcome: Outcome, longest_running: float) -> None:
        """Raises if that has lasted. It has not while a design of our own runs, which may hold the licence."""
        if not self._reason:
            log.warning("the objective says 'not now', so its designs wait and are tried again: %s", outcome.reason)
        self._reason, self._slowest = outcome.reason or "no reason given", max(self._slowest, outcome.duration)
        if not self.refusals or longest_running > 2 * self._slowest + 1:
            self._since = time.monotonic()
        self.refusals += 1
        if time.monotonic() - self._since > self._limit:
            raise RunError(
                f"the objective has said 'not now' for {self._limit:g} s (see {_VARIABLE}), "
                f"and no design counts as bad for that: {self._reason}"
            )

    def remark(self) -> str:
        return f"waiting for the objective ({' '.join(self._reason.split()):.80})" if self.refusals else ""
