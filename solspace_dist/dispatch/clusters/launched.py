"""Workers that a launcher starts for us: `ssh` for each host, or `srun` inside an allocation.

The scheduler stays in this process. Its address and the TLS keys travel on the launcher's stdin, so
they need no shared folder and never show in a process list.
"""

import json
import logging
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from typing import IO, cast

from distributed import Client, Scheduler, SpecCluster

from ...errors import InputError, RunError
from .config import ClusterFile
from .core import Cluster, close_quietly, configure, dashboard_options, launching, open_client, own_dashboard
from .keys import new_keys, security_of

log = logging.getLogger(__name__)

_WORKER = "solspace_dist.dispatch.clusters.launched_worker"
_SSH = ["ssh", "-o", "BatchMode=yes", "-o", "ConnectTimeout=30", "-o", "ServerAliveInterval=30"]
_SRUN = ["srun", "--kill-on-bad-exit=0", "--wait=0", "--no-kill"]
_QUICK_EXIT_SECONDS = 90.0  # longer than a worker looks for the scheduler
_FIRST_PAUSE_SECONDS = 1.0  # before another try
_LONGEST_PAUSE_SECONDS = 120.0
_QUICK_EXITS_TO_STOP = 5  # of every launcher


def launch(file: ClusterFile, cores: int | None, stack: ExitStack) -> Cluster:
    configure(stack)
    commands, tasks = _commands(file, cores)
    keys = new_keys() if file.tls else None
    security = security_of(keys) if keys else None
    with launching(f"cannot launch the {file.backend} cluster"):
        options = dashboard_options() | file.scheduler | {"security": security, "protocol": "tls" if keys else "tcp"}
        cluster = SpecCluster(scheduler={"cls": Scheduler, "options": options}, security=security)
        address = file.scheduler.get("contact_address", cluster.scheduler_address)
        orders = json.dumps({"address": address, "tls": keys, "options": file.options})
        launchers: list[_Launcher] = []
        ending = stack.enter_context(ExitStack())  # after the scheduler has told the workers to close
        stack.callback(close_quietly, cluster)
        for command in commands:
            launchers.append(_Launcher(command, orders))
            ending.callback(launchers[-1].end)
        client = open_client(stack, address=cluster)
        return _Launched(client, own_dashboard(cluster, options), launchers, tasks * file.options.get("n_workers", 1))


def _commands(file: ClusterFile, cores: int | None) -> tuple[list[list[str]], int]:
    """The command of each launcher, and how many copies of the worker's script each starts."""
    worker = [file.python or sys.executable, "-m", _WORKER]
    if file.backend == "ssh":
        ssh = file.launcher or _SSH
        return [[*ssh, host, shlex.join(worker)] for host in file.hosts], 1
    tasks = _tasks_of(cores) if cores and not file.launcher else 0
    if tasks:
        return [[*_SRUN, f"--ntasks={tasks}", f"--cpus-per-task={cores}", *worker]], tasks
    srun = file.launcher or _SRUN
    return [[*srun, *worker]], int(os.getenv("SLURM_NTASKS", "1"))


def _tasks_of(cores: int) -> int:
    """How many designs fit the allocation, whose CPUs are given like `32(x2),16`. 0 outside one."""
    nodes = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_JOB_CPUS_PER_NODE", ""))
    tasks = sum(int(cpus) // cores * int(times or 1) for cpus, times in nodes)
    if nodes and not tasks:
        raise InputError(f"a design needs {cores} cores, but no node of this allocation has as many")
    return tasks


class _Launcher:
    def __init__(self, arguments: list[str], orders: str) -> None:
        self._arguments = arguments
        self._orders = orders
        self.quick_exits = 0
        self.next_try: float | None = None  # while it is not running
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self._start()

    def keep_alive(self) -> None:
        """Start it again if it has ended: the later, the more often it has ended at once."""
        now = time.monotonic()
        if self.next_try is None and self._process.poll() is not None:
            self._hang_up()
            self.quick_exits = self.quick_exits + 1 if now - self._started < _QUICK_EXIT_SECONDS else 1
            pause = _FIRST_PAUSE_SECONDS * 2 ** min(self.quick_exits - 1, 30)
            self.next_try = now + min(pause, _LONGEST_PAUSE_SECONDS)
            if self.quick_exits == 1:
                log.warning("%s; it is tried again, at growing intervals", self.last_words())
        if self.next_try is not None and now > self.next_try:
            self._start()

    def last_words(self) -> str:
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        words = " ".join(lines[-2:]) or f"status {self._process.returncode}"
        return f"`{shlex.join(self._arguments)}` ended with: {words}"

    def end(self) -> None:
        self._hang_up()
        try:
            self._process.wait(10)
        except subprocess.TimeoutExpired:
            self._process.terminate()
        self._log.close()

    def _start(self) -> None:
        self._started = time.monotonic()
        self.next_try = None
        self._log.truncate(0)
        self._process = subprocess.Popen(
            self._arguments, stdin=subprocess.PIPE, stdout=self._log, stderr=self._log, start_new_session=True
        )
        self._stdin = cast(IO[bytes], self._process.stdin)
        with suppress(BrokenPipeError):
            self._stdin.write(self._orders.encode() + b"\n")
            self._stdin.flush()

    def _hang_up(self) -> None:
        with suppress(BrokenPipeError):
            self._stdin.close()


class _Launched(Cluster):
    def __init__(self, client: Client, dashboard: str, launchers: list[_Launcher], workers_each: int) -> None:
        super().__init__(client, dashboard)
        self._launchers = launchers
        self._workers_each = workers_each

    async def threads(self) -> dict[str, int]:
        for launcher in self._launchers:
            launcher.keep_alive()
        running = sum(launcher.next_try is None for launcher in self._launchers)
        if not running and min(launcher.quick_exits for launcher in self._launchers) >= _QUICK_EXITS_TO_STOP:
            raise RunError(f"no worker can be started: {self._launchers[0].last_words()}")
        self._expected = running * self._workers_each
        return await super().threads()
