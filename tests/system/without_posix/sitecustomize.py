"""With this folder on PYTHONPATH, our package finds only what Windows has, in child processes too.

Other libraries still see all of it, since they go by the system's name. The file lock does not, and is left with none.
"""

import builtins
import os
import signal
import subprocess
import types
import warnings

MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"}
OF_OS = (
    *("fork", "register_at_fork", "killpg", "setsid", "getsid", "setpgid", "setpgrp", "getpgid", "getpgrp", "nice"),
    *("getuid", "geteuid", "getgid", "chown", "fchmod", "mkfifo", "uname", "statvfs", "sysconf", "getloadavg"),
    *("sched_getaffinity", "wait", "waitid", "wait4", "WNOHANG", "O_NONBLOCK", "O_DIRECTORY", "EX_TEMPFAIL", "pread"),
)
_SIGNALS_OF_WINDOWS = {"SIGABRT", "SIGFPE", "SIGILL", "SIGINT", "SIGSEGV", "SIGTERM", "SIG_DFL", "SIG_IGN"}
OF_SIGNAL = (
    *(name for name in dir(signal) if name.startswith("SIG") and name not in _SIGNALS_OF_WINDOWS),
    *("alarm", "pause", "pthread_kill", "pthread_sigmask", "setitimer"),
)


class Popen(subprocess.Popen):
    def __init__(self, arguments, **options):
        assert not options.keys() & {"pass_fds", "preexec_fn", "process_group"} and arguments[0] != "/bin/sh"
        super().__init__(arguments, **options)


def _without(module, names, **changed):
    view = types.ModuleType(module.__name__)
    vars(view).update({name: value for name, value in vars(module).items() if name not in names}, **changed)
    return view


def _hide():
    views = {"os": _without(os, OF_OS), "signal": _without(signal, OF_SIGNAL)}
    views["subprocess"] = _without(subprocess, (), Popen=Popen)
    real_import = builtins.__import__

    def restricted_import(name, globals=None, locals=None, fromlist=(), level=0):
        package = "" if level else (globals or {}).get("__name__", "").partition(".")[0]
        if package in ("solspace_dist", "filelock") and name in MODULES:
            raise ModuleNotFoundError(f"No module named {name!r}")
        if package == "solspace_dist" and name in views:
            return views[name]
        return real_import(name, globals, locals, fromlist, level)

    builtins.__import__ = restricted_import
    warnings.filterwarnings("ignore", category=EncodingWarning)
    warnings.filterwarnings("error", category=EncodingWarning, module="solspace_dist")  # Windows' default is not UTF-8


if __name__ == "sitecustomize":
    _hide()
