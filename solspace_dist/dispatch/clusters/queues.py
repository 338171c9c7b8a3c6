"""Batch queues, through dask-jobqueue. Jobs that leave the queue are replaced."""

import asyncio
import getpass
import logging
import re
import shlex
import signal
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

from distributed import Client, Security

from ...errors import RunError
from .config import ClusterFile
from .core import (
    LOOPBACK,
    PRELOAD,
    Cluster,
    close_quietly,
    configure,
    launching,
    needing,
    open_client,
    temporary_security,
)

log = logging.getLogger(__name__)

# The cluster class, and the command that lists the user's unfinished jobs, each id first on its line.
_QUEUES = {
    "slurm": ("SLURMCluster", "squeue --noheader --format=%i --user={user}"),
    "pbs": ("PBSCluster", "qstat -u {user}"),
    "lsf": ("LSFCluster", "bjobs -u {user}"),
    "sge": ("SGECluster", "qstat -u {user}"),
    "htcondor": ("HTCondorCluster", "condor_q {user} -af:j JobStatus"),
}
_POLL_SECONDS = (3.0, 60.0)  # at first and at most; the queue is asked only while a job has no worker
_STILLBORN_TO_STOP = 3  # per job that was asked for


def launch(file: ClusterFile, stack: ExitStack) -> Cluster:
    configure(stack)
    with launching(f"cannot launch the {file.backend} cluster"):
        cluster = make_cluster(file, stack)
        stack.callback(close_quietly, cluster)  # cancels every job
        queue = _Queue(open_client(stack, address=cluster), cluster, file)
        cluster.sync(queue.submit)
    return queue


def make_cluster(file: ClusterFile, stack: ExitStack) -> Any:
    """The scheduler and the job script, with nothing submitted yet."""
    options = dict(file.options)
    options.setdefault("processes", options.get("cores"))  # one thread each: objectives need not be thread-safe
    options["scheduler_options"] = {
        "dashboard_address": LOOPBACK,
        "dashboard": False,
        **options.get("scheduler_options", {}),
    }
    ours = ["--preload", PRELOAD, "--dashboard-address", LOOPBACK, "--no-dashboard", "--memory-limit", "0"]
    options["worker_extra_args"] = [*ours, *options.get("worker_extra_args", [])]
    options["job_script_prologue"] = [
        "export DASK_DISTRIBUTED__WORKER__DAEMON=False",
        *options.get("job_script_prologue", []),
    ]
    if file.tls and options.get("security", True) is True:
        options["security"] = _keys_in(Path(options.get("shared_temp_directory", "~")).expanduser(), stack)
    elif isinstance(options.get("security"), dict):
        options["security"] = Security(**options["security"])
    else:
        options.pop("security", None)
    with needing("cluster"):
        return getattr(import_jobqueue(), _QUEUES[file.backend][0])(**options)


def _keys_in(shared: Path, stack: ExitStack) -> Security:
    """New keys as files for the jobs to read, in a private folder that goes with the cluster."""
    keys = temporary_security().get_tls_config_for_role("worker")
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".solspace-tls-", dir=shared)))
    for part in ("ca_file", "cert", "key"):
        (folder / part).write_text(keys[part])
    roles = ("scheduler", "worker", "client")
    files = {f"tls_{role}_{part}": str(folder / part) for role in roles for part in ("cert", "key")}
    return Security(require_encryption=True, tls_ca_file=str(folder / "ca_file"), **files)


def import_jobqueue() -> ModuleType:
    # On import it sets a SIGINT handler that exits with status 0, which also fails off the main thread.
    with patch.object(signal, "signal"):
        import dask_jobqueue
    return dask_jobqueue  # type: ignore[no-any-return]


class _Queue(Cluster):
    def __init__(self, client: Client, cluster: Any, file: ClusterFile) -> None:
        super().__init__(client)
        self._cluster = cluster
        self._jobs = file.jobs
        self._listing = [word.format(user=getpass.getuser()) for word in shlex.split(_QUEUES[file.backend][1])]
        self._have_worked: set[str] = set()
        self._stillborn = 0
        self._pause, self._asked = _POLL_SECONDS[0], time.monotonic()
        self._tending: asyncio.Task[None] | None = None

    def status(self) -> str:
        return f" ({self._jobs} job{'s' * (self._jobs > 1)} in the queue)"

    async def submit(self) -> None:
        while len(self._cluster.worker_spec) < self._jobs:
            self._cluster.worker_spec.update(self._cluster.new_worker_spec())
        await self._cluster._correct_state()  # noqa: SLF001  (`scale` would swallow a refusal)

    async def threads(self) -> dict[str, int]:
        if self._tending and self._tending.done():
            self._tending.result()
            self._tending = None
        names = {str(worker.name) for worker in self._cluster.scheduler.workers.values()}
        working = self._cluster.worker_spec.keys() & (names | {name.rpartition("-")[0] for name in names})
        if working - self._have_worked:
            self._have_worked |= working
            self._stillborn, self._pause = 0, _POLL_SECONDS[0]
        idle = self._cluster.worker_spec.keys() - working
        if idle and not self._tending and time.monotonic() - self._asked > self._pause:
            self._tending = asyncio.create_task(self._replace_ended(idle))
        return await super().threads()

    async def _replace_ended(self, idle: set[str]) -> None:
        listed, jobs = await self._listed(), self._cluster.workers
        ended = [n for n in idle if n not in jobs or (listed is not None and str(jobs[n].job_id) not in listed)]
        self._pause, self._asked = min(1.2 * self._pause, _POLL_SECONDS[1]), time.monotonic()
        if not ended:
            return
        self._stillborn += len(set(ended) - self._have_worked)
        if self._stillborn >= _STILLBORN_TO_STOP * self._jobs and not self._cluster.scheduler.workers:
            raise RunError(
                f"{self._stillborn} jobs ended before a worker connected; their logs (see `log_directory`) say why"
            )
        log.warning("%d of %d jobs left the queue; submitting again", len(ended), self._jobs)
        try:
            await self._cluster.scale_down(ended)
            await self.submit()
        except RuntimeError as error:  # the queue refuses for now; the next poll tries again
            log.warning("cannot submit a job: %s", error)

    async def _listed(self) -> set[str] | None:
        """The ids of unfinished jobs, with and without what follows a dot; None if the queue does not answer."""
        try:
            pipe = asyncio.subprocess.PIPE
            process = await asyncio.create_subprocess_exec(*self._listing, stdout=pipe, stderr=pipe)
        except OSError:
            return None
        out, err = await process.communicate()
        if process.returncode and b"No unfinished job" not in out + err:
            return None
        return {word for pair in re.findall(r"(?m)^\s*((\d+)\S*)", out.decode(errors="replace")) for word in pair}
