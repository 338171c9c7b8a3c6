"""Child processes that never outlive their purpose."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

import psutil

from .environment import for_a_child
from .outcome import LOST, Outcome

_BOOT = """\
import importlib, os, sys
from multiprocessing.connection import Connection
_, module, function, descriptor, *sys.path = sys.argv
os.set_inheritable(int(descriptor), False)
getattr(importlib.import_module(module), function)(Connection(int(descriptor)))
"""
_SENT_FROM_OUTSIDE = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


class ProcessGroup:
    """A command and all that it starts.

    The group's leader is a watchdog that waits on a pipe from this process. However this process
    dies, the pipe closes and the watchdog kills the group. The command itself never sees a shell.
    """

    def __init__(self, arguments: Sequence[str], **options: Any) -> None:
        self._killing = threading.Lock()
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", "trap '' TERM INT HUP; read _; kill -s KILL 0"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            process_group=0,
        )
        options.setdefault("stdin", subprocess.DEVNULL)
        try:
            self.process = subprocess.Popen(arguments, process_group=self._watchdog.pid, env=for_a_child(), **options)
        except BaseException:
            self._watchdog.communicate()
            raise

    def kill(self) -> None:
        with self._killing:
            if self._watchdog.returncode is not None:
                return
            strays: list[psutil.Process] = []  # children that have left the group
            with suppress(psutil.Error):
                strays = (
                    psutil.Process(self.process.pid).children(recursive=True) if self.process.poll() is None else []
                )
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._watchdog.pid, signal.SIGKILL)
            for stray in strays:
                with suppress(psutil.Error):
                    stray.kill()
            self.process.kill()
            self.process.wait()
            self._watchdog.communicate()


def python_child(serve: Callable[[Connection], None]) -> tuple[ProcessGroup, Connection]:
    """Run a function of this package in a new interpreter. Unlike `multiprocessing`, it imports no user's script."""
    ours, theirs = Pipe()
    with theirs:
        arguments = [sys.executable, "-c", _BOOT, serve.__module__, serve.__name__, str(theirs.fileno()), *sys.path]
        return ProcessGroup(arguments, pass_fds=[theirs.fileno()]), ours


def outcome_of_exit(status: int, last_words: str = "") -> Outcome:
    """Why a process ended without a result. Shells report signal n as status 128 + n."""
    number = -status if status < 0 else status - 128
    suffix = f": {last_words}" if last_words else ""
    if number in _SENT_FROM_OUTSIDE:
        return Outcome(LOST, reason=f"killed by {signal.Signals(number).name}, perhaps for lack of memory{suffix}")
    if status < 0:
        return Outcome("crash", reason=f"{signal.strsignal(number)} (signal {number}){suffix}")
    return Outcome("exit", reason=f"exit status {status}{suffix}")


def outcome_of_timeout(seconds: float) -> Outcome:
    return Outcome("timeout", reason=f"no result after the timeout of {seconds:g} s")
