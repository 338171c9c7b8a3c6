"""Ending whatever an objective has started, when its run ends or when this process dies.

Programs inherit a mark in their environment, which also finds those that have left their parent,
group and session. Forks inherit the reading end of a pipe. A watchdog waits on that pipe, and runs
this file if it closes unannounced.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

_MARK = "SOLSPACE_STARTED_BY"
_WAIT_THEN_SWEEP = 'trap "" TERM INT HUP; read -r _ || exec "$@"'
_lock = threading.Lock()
_watchdogs: list["_Watchdog"] = []  # the one of this process, once for each who uses it


def watch_for_life() -> None:
    """For a process that exists only to evaluate. If it leads its process group, it takes that along."""
    _watchdogs.append(_Watchdog(for_life=True))


@contextmanager
def watched() -> Iterator[Callable[[], None]]:
    """Each thread that evaluates calls what this yields. What other threads start is left alone."""
    with _lock:
        _watchdogs.append(watchdog := _watchdogs[0] if _watchdogs else _Watchdog(for_life=False))
    threads: set[int] = set()
    earlier = {child.pid for child in psutil.Process().children()}
    try:
        yield lambda: threads.add(threading.get_native_id())
    finally:
        with _lock:
            _watchdogs.remove(watchdog)
            ours = {pid for thread in threads for pid in _children_of(thread)} - earlier
            family = psutil.Process().children(recursive=True)
            strays = [child for child in family if child.pid in ours]
            if len(_watchdogs) <= watchdog.for_life:  # or else orphans may belong to another run
                strays += [stray for stray in _marked(watchdog.mark, watchdog.pipe) if stray not in family]
            if _kill(strays):
                from .per_worker import forget_all

                forget_all()  # a set-up may have been a handle on one of them
            if not _watchdogs:
                watchdog.dismiss()


class _Watchdog:
    def __init__(self, for_life: bool) -> None:
        self.mark = f"{os.getpid()}-{os.urandom(8).hex()}"
        self.for_life = for_life
        self._reading, self._writing = os.pipe()
        self.pipe = f"pipe:[{os.fstat(self._reading).st_ino}]"
        group = os.getpid() if for_life and os.getpgrp() == os.getpid() else 0
        sweep = [sys.executable, "-P", __file__, self.mark, self.pipe, str(group)]
        self._process = subprocess.Popen(
            ["/bin/sh", "-c", _WAIT_THEN_SWEEP, "sh", *sweep],
            stdin=self._reading,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._outer = os.environ.get(_MARK, "")
        os.environ[_MARK] = f"{self._outer} {self.mark}"

    def dismiss(self) -> None:
        os.environ[_MARK] = self._outer
        if not self._outer:
            del os.environ[_MARK]
        os.write(self._writing, b"\n")
        self._process.wait()
        os.close(self._reading)
        self.let_go()

    def let_go(self) -> None:
        os.close(self._writing)


def _after_fork() -> None:
    if _watchdogs:
        _watchdogs[0].let_go()
        _watchdogs.clear()


os.register_at_fork(after_in_child=_after_fork)


def _children_of(thread: int) -> list[int]:
    try:
        return list(map(int, Path(f"/proc/self/task/{thread}/children").read_text().split()))
    except OSError:
        return []


def _marked(mark: str, pipe: str) -> Iterator[psutil.Process]:
    for pid in set(psutil.pids()) - {os.getpid()}:
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if mark in process.environ().get(_MARK, "") or pipe in _descriptors(pid):
                yield process


def _descriptors(pid: int) -> Iterator[str]:
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(OSError):
            yield str(descriptor.readlink())


def _kill(processes: Iterable[psutil.Process]) -> bool:
    """With their descendants. Python's own helpers are spared: they clean up, and end with their parent."""
    doomed = []
    for process in processes:
        with suppress(psutil.Error):
            command = " ".join(process.cmdline())
            if command and "resource_tracker" not in command and "multiprocessing.forkserver" not in command:
                doomed += [process, *process.children(recursive=True)]
    for process in doomed:
        with suppress(psutil.Error):
            process.kill()
    return bool(doomed)


if __name__ == "__main__":
    _mark, _pipe, _group = sys.argv[1:]
    for _ in range(3):  # one may have been starting another
        _kill(_marked(_mark, _pipe))
    if int(_group):
        os.killpg(int(_group), signal.SIGKILL)
