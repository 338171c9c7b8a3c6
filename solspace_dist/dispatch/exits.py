"""Hearing from a worker's nanny how the worker ended, and which designs were running then.

Dask says only that a worker is gone. A kill from outside is not the design's doing, but a crash is, and only the
parent process can tell the two apart. It imports this file, which therefore needs no heavy library.
"""

import asyncio
import mmap
import multiprocessing
import pickle
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, NamedTuple

EXITED = "exited"

_SPAN = struct.Struct("qq")  # the numbers of designs, as a range
_CLOSED = b"\x01"  # in the first byte
_LOOK_SECONDS = 0.2
_watches: set[asyncio.Task[None]] = set()


class Exit(NamedTuple):
    status: int
    running: list[int]  # the numbers of the designs


class Running:
    """What each slot evaluates, in a mapped file that outlives this process."""

    def __init__(self, path: Path, slots: int) -> None:
        self.path: Path | None = path
        size = len(_CLOSED) + slots * _SPAN.size
        try:
            path.write_bytes(bytes(size))
            self._memory = _mapped(path)
        except OSError:  # the worker can still work
            self.path, self._memory = None, mmap.mmap(-1, size)

    @contextmanager
    def noted(self, slot: int, numbers: list[int]) -> Iterator[None]:
        place = len(_CLOSED) + slot * _SPAN.size
        _SPAN.pack_into(self._memory, place, min(numbers), max(numbers) + 1)
        try:
            yield
        finally:
            _SPAN.pack_into(self._memory, place, 0, 0)

    def close(self) -> None:
        self._memory[: len(_CLOSED)] = _CLOSED
        if self.path:
            with suppress(OSError):  # Windows keeps a mapped file, and Dask then removes it with the worker's folder
                self.path.unlink()


def report_exit(topic: str, lease: str, pid: int, path: Path, dask_worker: Any) -> None:
    """Runs on the nanny, which Dask passes as `dask_worker`. It watches until the worker has served its lease."""
    (process,) = (child for child in multiprocessing.active_children() if child.pid == pid)
    _watches.add(watch := asyncio.create_task(_watch(dask_worker, process, _mapped(path), topic, lease)))
    watch.add_done_callback(_watches.discard)


async def _watch(nanny: Any, process: BaseProcess, memory: mmap.mmap, topic: str, lease: str) -> None:
    with memory:
        while (status := process.exitcode) is None:
            if memory[: len(_CLOSED)] == _CLOSED:
                return
            await asyncio.sleep(_LOOK_SECONDS)
        running = [number for span in _SPAN.iter_unpack(memory[len(_CLOSED) :]) for number in range(*span)]
    with suppress(RuntimeError):  # the nanny is closing too
        nanny.log_event(topic, [lease, EXITED, pickle.dumps(Exit(status, running))])


def _mapped(path: Path) -> mmap.mmap:
    with path.open("r+b") as file:
        return mmap.mmap(file.fileno(), 0)
