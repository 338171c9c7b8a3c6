"""Waiting for child processes, and the outcomes of those that end without a result."""

import signal
import subprocess
import time

from ..system.processes import SENT_FROM_OUTSIDE
from ..system.processes import ProcessGroup as ProcessGroup
from .outcome import LOST, Outcome

_TICK = 0.1
_LONGEST_TICK = 0.5  # between two looks at the clock; more than that was spent suspended
_LONGEST_STOP = 3600.0  # of a solver alone. One that has stopped itself must not hold its slot for ever


class Clock:
    """Seconds since it began, without those spent suspended, as by a queue that pre-empts. Read it often."""

    def __init__(self) -> None:
        self._last = time.monotonic()
        self._seconds = 0.0
        self._stopped = 0.0

    def read(self, group: ProcessGroup | None = None) -> float:
        now = time.monotonic()
        passed = min(now - self._last, _LONGEST_TICK)
        self._last = now
        if group and self._stopped < _LONGEST_STOP and group.is_stopped():
            self._stopped += passed
        else:
            self._seconds += passed
        return self._seconds


def exit_status(group: ProcessGroup, clock: Clock, timeout: float | None) -> int | None:
    """None if the time runs out first."""
    while True:
        try:
            return group.process.wait(timeout and _TICK)
        except subprocess.TimeoutExpired:
            if timeout and clock.read(group) >= timeout:
                return group.process.poll()


def outcome_of_exit(status: int, last_words: str = "") -> Outcome:
    """Why a process ended without a result. Shells report signal n as status 128 + n."""
    number = -status if status < 0 else status - 128
    suffix = f": {last_words}" if last_words else ""
    if number in SENT_FROM_OUTSIDE:
        return Outcome(LOST, reason=f"killed by {signal.Signals(number).name}, perhaps for lack of memory{suffix}")
    if status < 0:
        return Outcome("crash", reason=f"{signal.strsignal(number)} (signal {number}){suffix}")
    return Outcome("exit", reason=f"exit status {status}{suffix}")


def outcome_of_timeout(seconds: float) -> Outcome:
    return Outcome("timeout", reason=f"no result after the timeout of {seconds:g} s")
