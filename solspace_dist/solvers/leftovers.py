"""Processes that go on after a step has returned: the job of a launcher, or a helper that nobody needs any more."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import psutil

from .design_folder import DesignFolder
from .processes import Clock, ProcessGroup

IDLE_SECONDS = 10.0  # without computing or writing, after which they count as helpers
WORKING_SECONDS = 30.0  # for which they may work, if no timeout is given
_LEAST_WORK = 0.05  # the share of a core that counts as computing


class Left(NamedTuple):
    names: str
    is_working: bool


class Leftovers:
    """Of one step, for all its designs on a worker. Helpers that were idle once are not waited for again."""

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
        if not (members := group.members()):
            return None
        began, stamps, used = clock.read(), folder.stamps(), _cpu_times(members)
        last_work = last_look = 0.0
        limit, is_awaited = timeout - began if timeout else WORKING_SECONDS, False
        while members := group.members():
            now, before, stamps = clock.read() - began, stamps, folder.stamps()
            names = _names(members)
            has_worked = stamps != before
            self._launches |= has_worked
            if now - last_look >= 1:
                earlier, used = used, _cpu_times(members)
                computed = sum(seconds - earlier.get(pid, 0) for pid, seconds in used.items())
                has_worked, last_look = has_worked or computed > _LEAST_WORK * (now - last_look), now
            if has_worked:
                last_work, is_awaited = now, False
            if has_worked and now >= limit:
                return Left(", ".join(sorted(names)), is_working=True)
            are_known = names and names <= self._helpers and not self._launches and not last_work
            is_idle = now - last_work >= IDLE_SECONDS
            is_awaited = is_awaited or (is_idle and not is_done())
            if are_known or (is_idle and (not is_awaited or now >= limit)):
                self._helpers |= Counter() if last_work or is_awaited else names
                return Left(", ".join(sorted(names)), is_working=False)
            time.sleep(min(0.005 + now / 10, 0.25))
        self._launches |= folder.stamps() != stamps
        return None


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
            times[process.pid] = sum(process.cpu_times()[:4])  # with the children that have ended
    return times
