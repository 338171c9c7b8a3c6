"""Ending whatever an objective has started, when its run ends or when this process dies."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psutil

from ..system import sweep
from ..system.processes import Watchdog, after_fork, children_of
from .per_worker import forget_all

_lock = threading.Lock()
_users: list[tuple[Watchdog, bool]] = []  # this process's one watchdog for each who uses it, and whether for life


def watch_for_life() -> None:
    """For a process that exists only to evaluate. If it leads its process group, it takes that along."""
    _users.append((Watchdog(takes_group=True), True))


@contextmanager
def watched() -> Iterator[Callable[[], None]]:
    """Each thread that evaluates calls what this yields. On Linux, what other threads start is left alone."""
    with _lock:
        watchdog = _users[0][0] if _users else Watchdog(takes_group=False)
        _users.append((watchdog, False))
    threads: set[int] = set()
    earlier = {child.pid for child in psutil.Process().children()}
    try:
        yield lambda: threads.add(threading.get_native_id())
    finally:
        with _lock:
            _users.remove((watchdog, False))
            is_last = all(for_life for _, for_life in _users)  # or else orphans may belong to another run
            children = [child for child in psutil.Process().children() if child.pid not in earlier]
            by_thread = [children_of(thread) for thread in threads]
            strays = [c for c in children if any(is_last if pids is None else c.pid in pids for pids in by_thread)]
            if is_last:
                family = psutil.Process().children(recursive=True)
                strays += [stray for stray in watchdog.marked() if stray not in family]
            if sweep.kill(strays):
                forget_all()  # a set-up may have been a handle on one of them
            if not _users:
                watchdog.dismiss()


def _let_go() -> None:
    if _users:
        _users[0][0].let_go()
        _users.clear()


after_fork(_let_go)
