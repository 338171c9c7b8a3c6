"""Workers that a launcher starts for us: `ssh` for each host, or `srun` inside an allocation.

The scheduler stays in this process. Its address and the TLS keys travel on the launcher's stdin, so
they need no shared folder and never show in a process list.
"""

import json
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress

from distributed import Client, Scheduler, SpecCluster

from ...errors import RunError
from .config import ClusterFile
from .core import LOOPBACK, Cluster, close_quietly, configure, launching, open_client, temporary_security

_WORKER = "solspace_dist.dispatch.clusters.launched_worker"
_LAUNCHERS = {"ssh": ["ssh", "-o", "BatchMode=yes"], "srun": ["srun", "--kill-on-bad-exit=0", "--wait=0"]}
_QUICK_EXIT_SECONDS = 60.0
_QUICK_EXITS_TO_GIVE_UP = 3


def launch(file: ClusterFile, stack: ExitStack) -> Cluster:
    configure(stack)
    security = temporary_security() if file.tls else None
    with launching(f"cannot launch the {file.backend} cluster"):
        options = {"dashboard_address": LOOPBACK, "dashboard": False, **file.scheduler}
        options |= {"security": security, "protocol": "tls" if security else "tcp"}
        cluster = SpecCluster(scheduler={"cls": Scheduler, "options": options}, security=security)
        orders = {
            "address": file.scheduler.get("contact_address", cluster.scheduler_address),
            "tls": security and security.get_tls_config_for_role("worker"),
            "options": file.options,
        }
        launchers: list[_Launcher] = []
        ending = stack.enter_context(ExitStack())  # after the scheduler has told the workers to close
        stack.callback(close_quietly, cluster)
        worker = [file.python or sys.executable, "-m", _WORKER]
        tails = [[host, shlex.join(worker)] for host in file.hosts] if file.backend == "ssh" else [worker]
        for tail in tails:
            launchers.append(_Launcher([*(file.launcher or _LAUNCHERS[file.backend]), *tail], json.dumps(orders)))
            ending.callback(launchers[-1].end)
        return _Launched(open_client(stack, address=cluster), launchers)


class _Launcher:
    def __init__(self, arguments: list[str], orders: str) -> None:
        self._arguments = arguments
        self._orders = orders
        self._quick_exits = 0
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._start()

    def keep_alive(self) -> bool:
        """Start it again if it has ended, unless it keeps ending at once."""
        if self._quick_exits < _QUICK_EXITS_TO_GIVE_UP and self._process.poll() is not None:
            self._hang_up()
            self._quick_exits = self._quick_exits + 1 if time.monotonic() - self._started < _QUICK_EXIT_SECONDS else 0
            if self._quick_exits < _QUICK_EXITS_TO_GIVE_UP:
                self._start()
        return self._quick_exits < _QUICK_EXITS_TO_GIVE_UP

    def last_words(self) -> str:
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        return f"`{shlex.join(self._arguments)}` ended with: {' '.join(lines[-2:])}"

    def end(self) -> None:
        self._hang_up()
        try:
            self._process.wait(10)
        except subprocess.TimeoutExpired:
            self._process.terminate()
        self._log.close()

    def _start(self) -> None:
        self._started = time.monotonic()
        self._process = subprocess.Popen(
            self._arguments, stdin=subprocess.PIPE, stdout=self._log, stderr=self._log, start_new_session=True
        )
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.write(self._orders.encode() + b"\n")
            self._process.stdin.flush()

    def _hang_up(self) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.close()


class _Launched(Cluster):
    def __init__(self, client: Client, launchers: list[_Launcher]) -> None:
        super().__init__(client)
        self._launchers = launchers

    async def threads(self) -> dict[str, int]:
        alive = [launcher.keep_alive() for launcher in self._launchers]
        if not any(alive):
            raise RunError(f"no worker can be started: {self._launchers[0].last_words()}")
        return await super().threads()
