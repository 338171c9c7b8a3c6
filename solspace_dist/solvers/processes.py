"""Child processes that never outlive their purpose."""

import os
import signal
import subprocess
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import psutil

from .outcome import LOST, Outcome

# A solver that calls mpirun must not think that it is one of our ranks.
_INHERITED_FROM_MPI = ("OMPI_", "PMIX_", "PMI_")
_USERS_OWN = ("OMPI_ALLOW_RUN_AS_ROOT",)
_SENT_FROM_OUTSIDE = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


def is_launcher_variable(name: str) -> bool:
    return name.startswith(_INHERITED_FROM_MPI) and not name.startswith(_USERS_OWN)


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
        environment = {name: value for name, value in os.environ.items() if not is_launcher_variable(name)}
        options.setdefault("stdin", subprocess.DEVNULL)
        try:
            self.process = subprocess.Popen(arguments, process_group=self._watchdog.pid, env=environment, **options)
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
