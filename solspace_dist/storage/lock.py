"""One writer for a folder, on whatever machine.

The system's lock settles it on one machine, and ends with its process. But some shared file systems keep it
local to a node. So the holder also names itself in a file, and touches that every few seconds.

filelock's `SoftFileLease` would not do: it takes a copy of a running folder for the original, makes every resume on
another node wait out the whole lease however old the kill, and does not exclude earlier releases.
"""

import json
import logging
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from ..errors import InputError, RunError
from ..system.files import once_it_is_free, try_to_lock
from .files import sync_folder, write_atomically

log = logging.getLogger(__name__)

_BEAT_SECONDS = 3.0
_SILENCE_SECONDS = 30.0  # after which a holder on another machine is taken for dead


class Holder(NamedTuple):
    host: str
    pid: int
    started: float  # of that process, which tells it from a later one with its pid
    folder: str  # the inode of the lock file, which tells a copy of the folder from the original

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"


class Lock:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file = folder / ".lock"
        self._name_plate = folder / ".holder"
        self._mine: Holder | None = None
        self._confirmed = 0.0

    @contextmanager
    def held(self) -> Iterator[None]:
        try:
            if not self._folder.is_dir():
                self._folder.mkdir(parents=True, exist_ok=True)
                sync_folder(self._folder.parent)
            file = self._file.open("ab")
        except OSError as error:
            raise InputError(f"cannot use {self._folder} as a run folder: {error.strerror}") from None
        with file:
            if not try_to_lock(file):
                raise self._in_use()
            self._claim()
            released = threading.Event()
            heart = threading.Thread(target=self._beat, args=[released], name="solspace-lock", daemon=True)
            heart.start()
            try:
                yield
            finally:
                released.set()
                heart.join()
                with suppress(OSError):
                    if self._named() == self._mine:
                        once_it_is_free(self._name_plate.unlink)
                self._mine = None

    def check(self) -> None:
        """Call before writing: a process that was suspended for long may have been taken for dead."""
        if self._mine and time.time() - self._confirmed > 2 * _BEAT_SECONDS and not self._touch():
            raise RunError(f"{self._folder} has been taken over by {self._named()}")

    def holder(self) -> Holder | None:
        """Return who seems to hold the folder just now, without taking or writing anything."""
        holder = self._named()
        with suppress(OSError, psutil.Error):
            if holder and holder.host != socket.gethostname():
                return holder if time.time() - self._touched() < _SILENCE_SECONDS else None
            if holder and holder.folder == str(self._file.stat().st_ino):
                process = psutil.Process(holder.pid)
                is_it = abs(process.create_time() - holder.started) < 2 and process.status() != psutil.STATUS_ZOMBIE
                return holder if is_it else None
        return None

    def _claim(self) -> None:
        host = socket.gethostname()
        other = self._named()
        if other and (self.holder() if other.host == host else self._beats(other)):
            raise self._in_use()
        self._mine = Holder(host, os.getpid(), psutil.Process().create_time(), str(self._file.stat().st_ino))
        try:
            if other or self._name_plate.exists():
                write_atomically(self._name_plate, json.dumps(self._mine).encode(), lasting=False)
                if other and other.host != host:
                    time.sleep(_BEAT_SECONDS / 3)  # Others may have waited too, and the last to write wins.
            else:
                with self._name_plate.open("x", encoding="ascii") as file:
                    json.dump(self._mine, file)
        except FileExistsError:
            raise self._in_use() from None
        except OSError as error:
            raise RunError(f"cannot write {self._name_plate}: {error.strerror}") from None
        if not self._touch():
            raise self._in_use()

    def _beats(self, other: Holder) -> bool:
        """Wait for a sign of life. Ages are by the file system's clock, since those of two machines may differ."""
        with suppress(OSError):
            last = self._touched()
            os.utime(self._file)
            silent_for = max(self._file.stat().st_mtime - last, 0)
            left = _SILENCE_SECONDS - silent_for
            if left > 0:
                log.warning(
                    "%s was in use by %s a moment ago; waiting up to %.0f s for a sign of it", self._folder, other, left
                )
            deadline = time.monotonic() + left
            while time.monotonic() < deadline:
                time.sleep(_BEAT_SECONDS / 10)
                if self._touched() != last:
                    return True
        return False

    def _beat(self, released: threading.Event) -> None:
        while not released.wait(_BEAT_SECONDS) and self._touch():
            pass

    def _touch(self) -> bool:
        """Give a sign of life. Returns False if the folder is another's now."""
        if self._named() not in (self._mine, None):
            self._confirmed = 0.0
            return False
        with suppress(OSError):
            os.utime(self._name_plate)
        self._confirmed = time.time()
        return True

    def _touched(self) -> float:
        with self._name_plate.open("rb") as file:  # opening makes NFS ask its server
            return os.fstat(file.fileno()).st_mtime

    def _named(self) -> Holder | None:
        with suppress(OSError, ValueError, TypeError):
            return Holder(*json.loads(self._name_plate.read_bytes()))
        return None

    def _in_use(self) -> InputError:
        holder = self._named()
        who = f" ({holder})" if holder else ""
        return InputError(f"{self._folder} is in use by another process that is still running{who}")
