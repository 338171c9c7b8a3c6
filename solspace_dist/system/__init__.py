"""All that differs between Linux, macOS and Windows. It chooses by what can be imported, not by the system's name."""

import shlex
import signal
import subprocess
from os import PathLike

try:
    import fcntl  # noqa: F401
except ImportError:
    HAS_POSIX = False
else:
    HAS_POSIX = True


def signals(*names: str) -> tuple[signal.Signals, ...]:
    """Those that this system has."""
    return tuple(getattr(signal, name) for name in names if hasattr(signal, name))


def as_typed(path: PathLike[str]) -> str:
    """For a command that the user is to type. Windows knows no single quotes."""
    return shlex.quote(str(path)) if HAS_POSIX else subprocess.list2cmdline([path])
