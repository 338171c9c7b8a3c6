"""Locking, naming, replacing and opening files."""

import os
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeVar

from . import HAS_POSIX

T = TypeVar("T")

_PAUSES = (0.001, 0.01, 0.05, 0.2, 0.5, 1.0)
_MANY_FILES = 1 << 17


def try_to_lock(file: IO[Any]) -> bool:
    """Until the file is closed. False if another holds it; true also on a file system that has no locks.

    On POSIX this is `flock`, which every release has used.
    """
    with warnings.catch_warnings(action="ignore"):  # on import, if this system has no locks
        from filelock import lock_descriptor

    try:
        return lock_descriptor(file.fileno(), blocking=False)
    except OSError:
        return True


def once_it_is_free(action: Callable[[], T]) -> T:
    """Windows cannot replace or delete a file while a reader or a virus scanner has it open, so wait for them."""
    for pause in () if HAS_POSIX else _PAUSES:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    try:
        return action()
    except PermissionError as error:
        if not HAS_POSIX:
            error.strerror = f"{(error.strerror or 'refused').rstrip('.')}; is it open in another program?"
        raise


def private_folder(under: Path | None = None, prefix: str = "solspace-") -> Path:
    """A new one that only this account can enter, by default among the temporary files."""
    if under:
        under.mkdir(parents=True, exist_ok=True)
    return Path(tempfile.mkdtemp(prefix=prefix, dir=under)).resolve()


def relative_name(path: Path, folder: Path) -> str:
    """On Windows, one on another drive can only be absolute."""
    return os.path.relpath(path, folder) if path.drive.lower() == folder.drive.lower() else str(path)


def allow_many_open_files() -> None:
    """Windows has no such limit, and macOS may refuse its own hard one."""
    with suppress(ImportError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        for wanted in (10_240, _MANY_FILES if hard == resource.RLIM_INFINITY else min(hard, _MANY_FILES)):
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
