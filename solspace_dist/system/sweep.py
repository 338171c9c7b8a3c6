"""Finding and killing processes by a mark in their environment. A watchdog runs this file as a script."""

import os
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import psutil

MARK = "SOLSPACE_STARTED_BY"


def marked(mark: str, pids: Iterable[int], held_file: str = "") -> Iterator[psutil.Process]:
    """A fork shows the environment with which its parent began, so it is known by a file that it holds open."""
    for pid in set(pids) - {os.getpid()}:
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if mark in process.environ().get(MARK, "") or (held_file and _holds(process, held_file)):
                yield process


def _holds(process: psutil.Process, path: str) -> bool:
    return any(file.path == path for file in process.open_files())


def kill(processes: Iterable[psutil.Process]) -> bool:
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


if __name__ == "__main__" and not sys.stdin.readline():  # a line dismisses it
    _mark, _held_file, _group = sys.argv[1:]
    for _ in range(3):  # one may have been starting another
        kill(marked(_mark, psutil.pids(), _held_file))
    if _held_file:
        Path(_held_file).unlink(missing_ok=True)
    if int(_group):
        os.killpg(int(_group), signal.SIGKILL)
