"""All that differs between Linux, macOS and Windows. It chooses by what can be imported, not by the system's name."""

import signal

try:
    import fcntl  # noqa: F401
except ImportError:
    HAS_POSIX = False
else:
    HAS_POSIX = True


def signals(*names: str) -> tuple[signal.Signals, ...]:
    """Those that this system has."""
    return tuple(getattr(signal, name) for name in names if hasattr(signal, name))
