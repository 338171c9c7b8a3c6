"""Batch queues. Jobs that leave the queue are replaced, and those that cannot start say why."""

import asyncio
import logging
import re
import time
import uuid
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distributed import Client

from ...errors import RunError
from ..dask_internals import QueueJob, worker_names
from .config import ClusterFile
from .core import Cluster, close_quietly, configure, launching, open_client, own_dashboard
from .job_script import make_cluster, make_job
from .listing import Entry, State, look_up
from .submission import Submission, submit
from .waiting import why_waiting

log = logging.getLogger(__name__)

_POLL_SECONDS = (3.0, 60.0)  # at first and at most; the queue is asked only while a job has no worker
_STUCK_SECONDS = (60.0, 1800.0)  # without a job that could start: before any has worked, and after
_STILLBORN_TO_STOP = 3  # per job that was asked for
_MAY_PASS = re.compile(r"limit|maximum|too many|threshold|only \d+ jobs|temporar|try again|timed out", re.IGNORECASE)


def launch(file: ClusterFile, cores: int | None, stack: ExitStack) -> Cluster:
    configure(stack)
    with launching(f"cannot launch the {file.backend} cluster"):
        cluster = make_cluster(file, cores, stack)
        stack.callback(close_quietly, cluster)
        queue = _Queue(open_client(stack, address=cluster), cluster, file)
        stack.callback(cluster.sync, queue.cancel_all)
    return queue


@dataclass
class _Job:
    submitted: QueueJob
    submission: Submission
    entry: Entry = field(default=Entry(State.WAITING))
    has_worked: bool = False


class _Queue(Cluster):
    def __init__(self, client: Client, cluster: Any, file: ClusterFile) -> None:
        super().__init__(client, own_dashboard(cluster))
        self._cluster, self._backend, self._wanted = cluster, file.backend, file.jobs
        self._jobs: dict[str, _Job] = {}  # by the name of their workers
        self._refusal = ""
        self._said: set[str] = set()
        self._stillborn = 0
        self._any_has_worked = False
        self._hopeful = time.monotonic()  # when there last was a job that could start
        self._pause, self._asked = _POLL_SECONDS[0], -float("inf")
        self._why_waiting: Entry | None = None  # our jobs are alike, so one answers for all
        self._asked_why = -float("inf")
        self._tending: asyncio.Task[None] | None = None
        self._submitting = asyncio.Lock()

    def status(self) -> str:
        jobs = list(self._jobs.values())
        reasons = sorted({job.entry.reason for job in jobs} - {""}) + ["more were refused"] * bool(self._refusal)
        return f" ({len(jobs)} job{'s' * (len(jobs) != 1)} in the queue{': ' * bool(reasons)}{', '.join(reasons):.200})"

    def is_growing(self) -> bool:
        return any(not job.has_worked and job.entry.state.may_work for job in self._jobs.values())

    async def threads(self) -> dict[str, int]:
        if self._tending and self._tending.done():
            self._tending.result()
            self._tending = None
        working = self._working()
        for job in (self._jobs[name] for name in working if not self._jobs[name].has_worked):
            job.has_worked, job.entry, self._any_has_worked = True, Entry(State.RUNNING), True
            self._stillborn, self._pause = 0, _POLL_SECONDS[0]
        if len(working) < self._wanted and not self._tending and time.monotonic() - self._asked > self._pause:
            self._tending = asyncio.create_task(self._tend())
        return await super().threads()

    async def cancel_all(self) -> None:
        async with self._submitting:  # or else a job would be left whose id we never heard
            if self._tending:
                self._tending.cancel()
                await asyncio.gather(self._tending, return_exceptions=True)
            await asyncio.gather(*(job.submitted.close() for job in self._jobs.values()), return_exceptions=True)

    def _working(self) -> set[str]:
        names = worker_names(self._cluster)
        return self._jobs.keys() & (names | {name.rpartition("-")[0] for name in names})

    async def _tend(self) -> None:
        await self._review({name: self._jobs[name] for name in self._jobs.keys() - self._working()})
        await self._submit()
        self._pause, self._asked = min(1.2 * self._pause, _POLL_SECONDS[1]), time.monotonic()
        if worker_names(self._cluster) or any(job.entry.state.may_work for job in self._jobs.values()):
            self._hopeful = time.monotonic()
        elif time.monotonic() - self._hopeful > _STUCK_SECONDS[self._any_has_worked]:
            reasons = {job.entry.reason for job in self._jobs.values()} | {self._refusal}
            raise RunError(f"no job can start: {'; '.join(sorted(reasons - {''}))}")

    async def _review(self, idle: dict[str, _Job]) -> None:
        try:
            entries = await look_up(self._backend, [job.submission for job in idle.values()])
        except OSError as error:
            self._say_once(f"cannot ask the queue about the jobs: {str(error) or 'it does not answer'}")
            return
        if waiting := [job for job, entry in entries.items() if entry.state == State.WAITING]:
            if time.monotonic() - self._asked_why > _POLL_SECONDS[1]:  # it costs the queue more than a listing
                self._why_waiting, self._asked_why = await why_waiting(self._backend, waiting[0]), time.monotonic()
            entries |= dict.fromkeys(waiting, self._why_waiting) if self._why_waiting else {}
        over = []
        for name in idle.keys() - self._working():
            job = idle[name]
            job.entry = entries[job.submission]
            if job.entry.state in (State.STUCK, State.FAILED):
                self._say_once(f"a job cannot start: {job.entry.reason}")
            elif job.entry.state == State.UNMATCHED:
                self._say_once(f"a job cannot start until a machine that fits joins the pool: {job.entry.reason}")
            if job.entry.state in (State.FAILED, State.ENDED):
                await job.submitted.close()
                over.append(self._jobs.pop(name))
        self._stillborn += len(stillborn := [job for job in over if not job.has_worked])
        if stillborn and self._stillborn >= _STILLBORN_TO_STOP * self._wanted and not worker_names(self._cluster):
            raise RunError(f"{self._stillborn} jobs ended before a worker connected; {_why(stillborn[-1])}")
        if over:
            log.warning("%d of %d jobs left the queue; submitting again", len(over), self._wanted)

    async def _submit(self) -> None:
        while len(self._jobs) < self._wanted:
            job = make_job(self._cluster, name := f"solspace-{uuid.uuid4().hex[:12]}")
            try:
                async with self._submitting:
                    self._jobs[name], self._refusal = _Job(job, await submit(self._backend, job)), ""
            except (RuntimeError, ValueError, OSError) as error:
                words = re.sub(r"(?s).*\nstdout:|\nstderr:", " ", str(error))
                self._refusal = f"the queue refuses a job: {' '.join(words.split()) or error!s:.500}"
                if not (self._jobs or self._any_has_worked or self._stillborn or _MAY_PASS.search(words)):
                    raise RunError(f"cannot launch the {self._backend} cluster: {self._refusal}") from None
                self._say_once(f"{self._refusal}; it is tried again")
                return

    def _say_once(self, message: str) -> None:
        if (kind := re.sub(r"\d", "", message)) not in self._said:
            self._said.add(kind)
            log.warning("%s", message)


def _why(job: _Job) -> str:
    if job.entry.reason:
        return f"the last one was {job.entry.reason}"
    for file in sorted(Path(job.submitted.log_directory or ".").glob(f"*[-.oe]{job.submission.id}*")):
        with suppress(OSError):
            if lines := file.read_text("utf-8", errors="replace").strip().splitlines():
                return f"{file} ends with: {' '.join(lines[-2:]):.500}"
    return "their logs (see `log_directory`) say why"
