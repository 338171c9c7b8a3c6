"""Appended lines reach the disk within half a second, without a wait for the disk after each of them."""

import os
import threading
from contextlib import suppress
from pathlib import Path

_DELAY_SECONDS = 0.5

_lock = threading.Lock()
_unsynced: set[Path] = set()


def sync_soon(path: Path) -> None:
    """Have this file synced shortly, even if nothing more is written."""
    with _lock:
        if not _unsynced:
            timer = threading.Timer(_DELAY_SECONDS, sync_now)
            timer.daemon = True
            timer.start()
        _unsynced.add(path)


def sync_now() -> None:
    """Sync every file that waits for it."""
    with _lock:
        for path in _unsynced:
            # A full disk is for the next write to report, and a temporary folder may be gone.
            with suppress(OSError), path.open("r+b") as file:
                os.fsync(file.fileno())
        _unsynced.clear()
