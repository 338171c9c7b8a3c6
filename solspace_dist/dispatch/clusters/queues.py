"""Batch queues. dask-jobqueue submits, replaces and cancels the jobs, and one check says why no worker has come."""

import asyncio
import logging
import re
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from distributed import Client

from ...errors import RunError
from .config import ClusterFile
from .core import Cluster, close_quietly, configure, launching, open_client, own_dashboard
from .job_script import make_cluster
from .listing import Entry, State, look_up

log = logging.getLogger(__name__)

_FIRST_PAUSE_SECONDS = 3.0  # between two checks
_LONGEST_PAUSE_SECONDS = 60.0
_STUCK_SECONDS = 60.0  # without a job that could start
_STUCK_SECONDS_AFTER_WORK = 1800.0
_TRIES_TO_STOP = 3  # for each job that was asked for, if none brings a worker
_LAST_SUBMISSION_SECONDS = 5.0  # for one that is under way as the run ends


def launch(file: ClusterFile, cores: int | None, stack: ExitStack) -> Cluster:
    configure(stack)
    with launching(f"cannot launch the {file.backend} cluster"):
        cluster, scheduler_options = make_cluster(file, cores, stack)
        stack.callback(close_quietly, cluster)
        queue = _Queue(open_client(stack, address=cluster), cluster, own_dashboard(cluster, scheduler_options), file)
        stack.callback(cluster.sync, queue.stop_submitting)
    return queue


class _Queue(Cluster):
    def __init__(self, client: Client, cluster: Any, dashboard: str, file: ClusterFile) -> None:
        super().__init__(client, dashboard)
        self._cluster = cluster
        self._backend = file.backend
        self._wanted = file.jobs
        self._entries = [Entry(State.ALIVE)] * file.jobs  # of the jobs that have no worker
        self._have_worked: set[Any] = set()
        self._ended_unused = 0  # jobs since a worker last came
        self._refused = 0  # jobs before any was accepted
        self._has_accepted = False
        self._hopeful = time.monotonic()  # when there last was a job that could start
        self._pause = _FIRST_PAUSE_SECONDS
        self._said: set[str] = set()
        self._keeping: asyncio.Task[None] | None = None

    def status(self) -> str:
        queued = sum(entry.state in (State.ALIVE, State.STUCK) for entry in self._entries)
        jobs = "1 job" if queued == 1 else f"{queued} jobs"
        reasons = self._reasons()
        return f" ({jobs} in the queue: {reasons:.200})" if reasons else f" ({jobs} in the queue)"

    def is_growing(self) -> bool:
        return self._present < self._wanted and any(entry.state == State.ALIVE for entry in self._entries)

    async def threads(self) -> dict[str, int]:
        self._keeping = self._keeping or asyncio.create_task(self._keep_jobs())
        if self._keeping.done():
            self._keeping.result()
        for name, job in self._cluster.workers.items():
            if name in self._cluster.observed and job not in self._have_worked:
                self._have_worked.add(job)
                self._ended_unused = 0
                self._pause = _FIRST_PAUSE_SECONDS
        return await super().threads()

    async def stop_submitting(self) -> None:
        """A submission that is under way may end, or else its job would be left. One that blocks must not."""
        if self._keeping:
            self._keeping.cancel()
        deadline = time.monotonic() + _LAST_SUBMISSION_SECONDS
        submitting = self._cluster.job_cls.submitting
        await asyncio.sleep(0.05)  # Those that were just asked for begin.
        while submitting and time.monotonic() < deadline:
            await asyncio.sleep(0.05)
        for job in list(submitting):
            job.interrupt()

    async def _keep_jobs(self) -> None:
        while True:
            self._cluster.scale(jobs=self._wanted)  # This also replaces the jobs whose workers Dask has lost.
            await asyncio.sleep(self._pause)
            idle = {name: job for name, job in self._cluster.workers.items() if name not in self._cluster.observed}
            if idle:
                self._pause = min(1.2 * self._pause, _LONGEST_PAUSE_SECONDS)
                await self._check(idle)

    async def _check(self, idle: dict[str, Any]) -> None:
        """Say why these jobs have no worker, give back those that never will, and stop if there is no hope."""
        try:
            entries = await look_up(self._backend, list(idle.values()))
        except OSError as error:
            self._say_once(f"cannot ask the queue about the jobs: {str(error) or 'it does not answer'}")
            return
        self._entries = entries
        self._has_accepted |= any(job.job_id for job in self._cluster.workers.values())
        last_words = ""
        for job, entry in zip(idle.values(), entries, strict=True):
            if entry.state == State.REFUSED:
                self._refused += 1
                self._say_once(f"{entry.reason}; it is tried again")
            elif entry.state != State.ALIVE and entry.reason:
                self._say_once(f"a job cannot start: {entry.reason}")
            if entry.state == State.OVER and job not in self._have_worked:
                self._ended_unused += 1
                last_words = f"the last one was {entry.reason}" if entry.reason else _log_of(job)
            elif entry.state == State.ALIVE and self._backend not in ("slurm", "sge") and (words := _log_of(job)):
                self._say_once(f"a job has started, but has no worker yet; {words}")

        if not self._cluster.observed:
            self._stop_if_hopeless(last_words)
        else:
            self._hopeful = time.monotonic()
        ended = sum(entry.state == State.OVER for entry in entries)
        if ended:
            log.warning("%d of %d jobs left the queue; submitting again", ended, self._wanted)
        over = [name for name, entry in zip(idle, entries, strict=True) if entry.state in (State.OVER, State.REFUSED)]
        if over:
            await asyncio.shield(self._cluster.scale_down(over))
            self._entries = [Entry(State.ALIVE) if entry.state == State.OVER else entry for entry in entries]

    def _stop_if_hopeless(self, last_words: str) -> None:
        most_tries = _TRIES_TO_STOP * self._wanted
        if self._ended_unused >= most_tries:
            why = last_words or "their logs (see `log_directory`) say why"
            raise RunError(f"{self._ended_unused} jobs ended before a worker connected; {why}")
        if self._refused >= most_tries and not self._has_accepted:
            raise RunError(f"cannot launch the {self._backend} cluster: {self._reasons()}")
        if any(entry.state in (State.ALIVE, State.OVER) for entry in self._entries):
            self._hopeful = time.monotonic()
            return
        limit = _STUCK_SECONDS_AFTER_WORK if self._have_worked else _STUCK_SECONDS
        if time.monotonic() - self._hopeful > limit:
            raise RunError(f"no job can start: {self._reasons()}")

    def _reasons(self) -> str:
        return "; ".join(sorted({entry.reason for entry in self._entries} - {""}))

    def _say_once(self, message: str) -> None:
        kind = re.sub(r"\d", "", message)
        if kind not in self._said:
            self._said.add(kind)
            log.warning("%s", message)


def _log_of(job: Any) -> str:
    """Its last lines, if there are any."""
    number = job.job_id.partition(".")[0]
    for file in sorted(Path(job.log_directory or ".").glob(f"*[-.oe]{number}*")):
        with suppress(OSError):
            lines = file.read_text("utf-8", errors="replace").strip().splitlines()
            if lines:
                return f"{file} ends with: {' '.join(lines[-2:]):.500}"
    return ""
