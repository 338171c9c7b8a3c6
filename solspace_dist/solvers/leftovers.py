"""Processes that go on after a step has returned: the job of a launcher, or a helper that nobody needs any more."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import psutil

from .design_folder import DesignFolder
from .processes import Clock, ProcessGroup

IDLE_SECONDS = 10.0  # After so long without computing or writing, they count as helpers.
WORKING_SECONDS = 30.0  # They may work for so long, if no timeout is given.
_LEAST_WORK = 0.05  # This share of a core counts as computing.


class Left(NamedTuple):
    names: str
    is_working: bool


class Leftovers:
    """Waits for what one step leaves running. Helpers that were idle for one design are not waited for again."""

    def __init__(self) -> None:
        self._helpers = Counter[str]()
        self._launches = False

    def wait(
        self,
        group: ProcessGroup,
        folder: DesignFolder,
        clock: Clock,
        timeout: float | None,
        is_done: Callable[[], bool],
    ) -> Left | None:
        """What is still there in the end. Until the step `is_done`, an idle process may be its job, in a queue."""
        members = group.members()
        if not members:
            return None
        began = clock.read()
        limit = timeout - began if timeout else WORKING_SECONDS
        stamps = folder.stamps()
        cpu = _CpuWatch(members)
        last_work = 0.0
        is_awaited = False
        while members := group.members():
            now = clock.read() - began
            names = _names(members)
            stamps_before = stamps
            stamps = folder.stamps()
            has_written = stamps != stamps_before
            self._launches |= has_written
            if cpu.has_computed(members, now) or has_written:
                if now >= limit:
                    return Left(", ".join(sorted(names)), is_working=True)
                last_work = now
                is_awaited = False
            are_known_helpers = names and names <= self._helpers and not self._launches and not last_work
            is_idle = now - last_work >= IDLE_SECONDS
            is_awaited = is_awaited or (is_idle and not is_done())
            if are_known_helpers or (is_idle and (not is_awaited or now >= limit)):
                if not last_work and not is_awaited:
                    self._helpers |= names
                return Left(", ".join(sorted(names)), is_working=False)
            time.sleep(min(0.005 + now / 10, 0.25))
        self._launches |= folder.stamps() != stamps
        return None


class _CpuWatch:
    """Looks at the CPU times of processes once a second, since they are counted in coarse ticks."""

    def __init__(self, processes: list[psutil.Process]) -> None:
        self._used = _cpu_times(processes)
        self._last_look = 0.0

    def has_computed(self, processes: list[psutil.Process], now: float) -> bool:
        elapsed = now - self._last_look
        if elapsed < 1:
            return False
        used = _cpu_times(processes)
        computed = sum(seconds - self._used.get(pid, 0) for pid, seconds in used.items())
        self._used = used
        self._last_look = now
        return computed > _LEAST_WORK * elapsed


def _names(processes: list[psutil.Process]) -> Counter[str]:
    names = Counter[str]()
    for process in processes:
        with suppress(psutil.Error):
            names[process.name()] += 1
    return names


def _cpu_times(processes: list[psutil.Process]) -> dict[int, float]:
    times = {}
    for process in processes:
        with suppress(psutil.Error):
            times[process.pid] = sum(process.cpu_times()[:4])  # This includes the children that have ended.
    return times
