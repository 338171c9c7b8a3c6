"""Ending whatever an objective has started in this very process, when its run ends or when this process dies."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from ..system import sweep
from ..system.processes import Watchdog, after_fork, children_of
from .per_worker import forget_all

_lock = threading.Lock()
_users: list[Watchdog] = []  # this process's one watchdog, once for each run that uses it


@contextmanager
def watched() -> Iterator[Path]:
    """Yields a folder to work in. On Linux, what other threads than this one start is left alone."""
    with _lock:
        watchdog = _users[0] if _users else Watchdog()
        _users.append(watchdog)
    thread = threading.get_native_id()
    earlier = {child.pid for child in psutil.Process().children()}
    try:
        yield watchdog.folder
    finally:
        with _lock:
            _users.pop()
            is_last = not _users  # Otherwise a process of unknown origin may belong to another run.
            strays = [child for child in psutil.Process().children() if child.pid not in earlier]
            own = children_of(thread)
            if own is not None:
                strays = [child for child in strays if child.pid in own]
            elif not is_last:
                strays = []
            if is_last:
                family = psutil.Process().children(recursive=True)
                strays += [stray for stray in watchdog.marked() if stray not in family]
            if sweep.kill(strays):
                forget_all()  # A set-up may have been a handle on one of them.
            if is_last:
                watchdog.dismiss()


def _let_go() -> None:
    if _users:
        _users[0].let_go()
        _users.clear()


after_fork(_let_go)
