"""Signals that ask a run to end."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from .system import signals

# Queues warn of a kill: LSF with USR2 and XCPU, Grid Engine with those and USR1, SLURM with what `--signal` names.
# BREAK is Ctrl-Break, on Windows.
_TERMINATING = signals("SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGBREAK")


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Treat them like Ctrl-C, so that jobs are cancelled and arrivals journalled. A program's own handlers stay."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    taken = [number for number in _TERMINATING if on_main_thread and signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, partial(_interrupt_once, sys.exception()))
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def _interrupt_once(before_the_run: BaseException | None, *_: object) -> None:
    """Queues send one signal after another, which must not cut the cancelling of jobs short."""
    error = sys.exception()
    while error and error is not before_the_run and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    if error in (None, before_the_run):
        raise KeyboardInterrupt
