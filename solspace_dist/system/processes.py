"""Child processes that never outlive their purpose. Without POSIX and its process groups, psutil serves alone."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import count, takewhile
from multiprocessing.connection import Client, Connection, Pipe
from pathlib import Path
from typing import Any

import psutil

from . import HAS_POSIX, signals, sweep
from .files import private_folder

TEMPFAIL = 75  # the exit status for "not now", from sysexits.h
SENT_FROM_OUTSIDE = signals("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP", "SIGUSR1", "SIGUSR2")

_DEAF = "trap '' TERM INT HUP USR1 USR2 XCPU; "
_OWN_SESSION: dict[str, Any] = (
    {"start_new_session": True} if HAS_POSIX else {"creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}
)
_BOOT = """\
import importlib, os, sys
from multiprocessing.connection import Connection, Listener
_, module, function, address, *sys.path = sys.argv
if address.isdigit():
    os.set_inheritable(int(address), False)
    pipe = Connection(int(address))
else:
    with Listener(address, authkey=os.environ.pop("SOLSPACE_KEY").encode()) as listener:
        pipe = listener.accept()
getattr(importlib.import_module(module), function)(pipe)
"""

# Between fork and exec, a child holds the files that other threads are writing, and a program among them is "busy".
# With one start at a time, each such child has let go before the next begins.
_starting = threading.Lock()


def _start(arguments: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    """In a session of its own, which has no terminal: a background process that touches one is stopped."""
    with _starting:
        return subprocess.Popen(arguments, **_OWN_SESSION, **options)


def _watchdog(script: str, *arguments: str, stdin: int = subprocess.PIPE) -> "subprocess.Popen[bytes]":
    command = ["/bin/sh", "-c", _DEAF + script, "sh", *arguments] if HAS_POSIX else arguments
    return _start(command, stdin=stdin, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, bufsize=0)


def _sweeper(mark: str, folder: str) -> list[str]:
    return [sys.executable, "-P", sweep.__file__, mark, folder]


class ProcessGroup:
    """A command and all that it starts.

    A watchdog waits on a pipe from this process. However this process dies, the pipe closes and the watchdog kills
    the group. The command itself never sees a shell.
    """

    _sweeps = False

    def __init__(self, arguments: Sequence[str], env: Mapping[str, str], **options: Any) -> None:
        """A `cwd` must be private to the command, since its processes are also known by working there."""
        self._killing = threading.Lock()
        self._is_killed = False
        self._mark = uuid.uuid4().hex
        self._earlier = set(psutil.pids())
        self._folder = str(options.get("cwd") or "")
        sweeper = _sweeper(self._mark, self._folder) if self._sweeps else ["true"]
        script = 'read -r id && { read -r _ || { "$@"; kill -s KILL -- "-$id"; }; }'
        self._watchdog = _watchdog(script, *sweeper) if HAS_POSIX else None
        options.setdefault("stdin", subprocess.DEVNULL)
        env = {**env, sweep.MARK: f"{env.get(sweep.MARK, '')} {self._mark}"}
        try:
            self.process = _start(arguments, env=env, **options)
        except BaseException:
            if self._watchdog:
                self._watchdog.communicate()
            raise
        if self._watchdog and self._watchdog.stdin:
            self._earlier.add(self._watchdog.pid)
            with suppress(BrokenPipeError):
                self._watchdog.stdin.write(b"%d\n" % self.process.pid)

    def members(self) -> list[psutil.Process]:
        """Those that run, also if they have left the group. It looks twice: one may start another and end."""
        for _ in range(2):
            pids = psutil.pids()
            found = set(sweep.marked(self._mark, set(pids) - self._earlier, self._folder))
            for pid in pids if HAS_POSIX else ():
                with suppress(OSError, psutil.Error):
                    if os.getpgid(pid) == self.process.pid:
                        found.add(psutil.Process(pid))
            living = [process for process in found if _status(process) != psutil.STATUS_ZOMBIE]
            if living:
                break
        return living

    def is_stopped(self) -> bool:
        with suppress(psutil.Error):
            return bool(psutil.Process(self.process.pid).status() == psutil.STATUS_STOPPED)
        return False

    def kill(self) -> None:
        with self._killing:
            if self._is_killed:
                return
            self._is_killed = True
            doomed = set(self.members())
            for member in list(doomed):
                with suppress(psutil.Error):
                    doomed.update(member.children(recursive=True))
            if HAS_POSIX:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()
            for process in doomed:
                with suppress(psutil.Error):
                    process.kill()
            self.process.wait()
            if self._watchdog:
                self._watchdog.communicate(b"\n")


class _SweptGroup(ProcessGroup):
    """Its watchdog also kills the processes that have left the group, and removes its `cwd`."""

    _sweeps = True


def _status(process: psutil.Process) -> str:
    try:
        return str(process.status())
    except psutil.Error:
        return str(psutil.STATUS_ZOMBIE)


def start_python(
    serve: Callable[[Connection], None], env: Mapping[str, str], folder: Path | None = None
) -> tuple[ProcessGroup, Connection]:
    """Run a function of this package in a new interpreter. Unlike `multiprocessing`, it imports no user's script.

    It works in the private `folder`, which goes if this process dies.
    """
    boot = [sys.executable, "-c", _BOOT, serve.__module__, serve.__name__]
    paths = [str(Path(entry).absolute()) for entry in sys.path]
    start = partial(_SweptGroup if folder else ProcessGroup, cwd=folder)
    if HAS_POSIX:
        ours, theirs = Pipe()
        with theirs:
            return start([*boot, str(theirs.fileno()), *paths], env, pass_fds=[theirs.fileno()]), ours
    name = f"solspace-{uuid.uuid4().hex[:16]}"
    key = uuid.uuid4().hex
    address = rf"\\.\pipe\{name}" if sys.platform == "win32" else str(Path(tempfile.gettempdir(), name))
    group = start([*boot, address, *paths], {**env, "SOLSPACE_KEY": key})
    while group.process.poll() is None:
        with suppress(OSError, EOFError):
            return group, Client(address, authkey=key.encode())
        time.sleep(0.02)
    group.kill()
    raise OSError(f"a new Python process ended with status {group.process.returncode}")


class Watchdog:
    """Marks all that this process starts from now on, and kills it if this process dies.

    The mark also finds those that have left their parent, group and session.
    """

    def __init__(self) -> None:
        self.folder = private_folder()  # for those processes to work in; it goes with them
        self._mark = uuid.uuid4().hex
        self._held = (self.folder / sweep.HELD).open("wb")
        reading, self._writing = os.pipe()
        self._process = _watchdog('read -r _ || exec "$@"', *_sweeper(self._mark, str(self.folder)), stdin=reading)
        os.close(reading)
        self._outer = os.environ.get(sweep.MARK, "")
        os.environ[sweep.MARK] = f"{self._outer} {self._mark}"

    def marked(self) -> list[psutil.Process]:
        return list(sweep.marked(self._mark, psutil.pids(), str(self.folder)))

    def dismiss(self) -> None:
        os.environ[sweep.MARK] = self._outer
        if not self._outer:
            del os.environ[sweep.MARK]
        with suppress(OSError):
            os.write(self._writing, b"\n")
        self.let_go()
        self._process.wait()
        self._held.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def let_go(self) -> None:
        os.close(self._writing)


def children_of(thread: int) -> set[int] | None:
    """Of a thread of this process. None where the system cannot tell."""
    try:
        return set(map(int, Path(f"/proc/self/task/{thread}/children").read_bytes().split()))
    except OSError:
        return set() if Path(f"/proc/self/task/{threading.get_native_id()}/children").exists() else None


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def environment_names() -> list[str]:
    """With those that a library has added from C, which `os.environ` does not know of."""
    if not HAS_POSIX:
        return list(os.environ)
    real = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    return [os.fsdecode(entry).partition("=")[0] for entry in takewhile(bool, (real[k] for k in count()))]


def after_fork(call: Callable[[], None]) -> None:
    if HAS_POSIX:
        os.register_at_fork(after_in_child=call)


def _renew_lock() -> None:
    global _starting
    _starting = threading.Lock()


after_fork(_renew_lock)
