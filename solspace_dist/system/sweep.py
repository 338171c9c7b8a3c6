"""Finding and killing the processes that a run has started. A watchdog runs this file as a script."""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import psutil

MARK = "SOLSPACE_STARTED_BY"
HELD = ".held"  # in a watched folder; the process that is watched keeps this file open


def marked(mark: str, pids: Iterable[int], folder: str = "") -> Iterator[psutil.Process]:
    """Those that have the mark in their environment, or else show by the private `folder` that they are ours."""
    is_held = bool(folder) and Path(folder, HELD).exists()
    for pid in set(pids) - {os.getpid()}:
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            environment = _environment(process)
            if mark in environment.get(MARK, ""):
                yield process
            elif folder and not environment and _works_in(process, folder):
                yield process  # macOS hides the environments of other processes, and any process may clear its own.
            elif is_held and _holds(process, Path(folder, HELD)):
                yield process  # A fork shows the environment with which its parent began.


def _environment(process: psutil.Process) -> dict[str, str]:
    try:
        return dict(process.environ())
    except psutil.AccessDenied:
        return {}


def _works_in(process: psutil.Process, folder: str) -> bool:
    """One with a terminal is somebody who is looking around there."""
    has_terminal = hasattr(process, "terminal") and process.terminal()
    return not has_terminal and Path(process.cwd()).is_relative_to(folder)


def _holds(process: psutil.Process, path: Path) -> bool:
    return any(file.path == str(path) for file in process.open_files())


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


if __name__ == "__main__" and not sys.stdin.readline():  # A line dismisses it.
    _mark, _folder = sys.argv[1:]
    for _ in range(3):  # One may have been starting another.
        kill(marked(_mark, psutil.pids(), _folder))
    shutil.rmtree(_folder, ignore_errors=True)
