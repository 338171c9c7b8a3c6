"""All that we use of Dask and dask-jobqueue beyond their documented interfaces. test_dask_internals.py checks it."""

import asyncio
import pickle
import re
import shlex
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any, Protocol

from distributed import Status, threadpoolexecutor
from distributed.utils import set_thread_state

# What an objective is told if it starts a process in one of Dask's, or looks for Dask in a process of ours.
NEEDS_A_CHILD = re.compile("daemonic processes are not allowed")
NEEDS_A_WORKER = re.compile("No worker found|No global client found")

_MESSAGE_DELAY = 0.001
_HEARTBEAT_SECONDS = 2.0  # Dask waits at least 5 s for one
_NANNY_SECONDS = 10.0
_dask_threads: Any = threadpoolexecutor


class QueueJob(Protocol):
    """A job of dask-jobqueue. Its `start` and `close` act on these attributes, so changing them steers it."""

    job_id: str
    job_id_regexp: str
    job_header: str | None
    submit_command: str
    cancel_command: str
    log_directory: str | None

    async def start(self) -> None: ...

    async def close(self) -> None: ...


def new_job(cluster: Any, name: str, options: dict[str, Any]) -> QueueJob:
    """One that the cluster does not know of, and so never submits or cancels by itself."""
    job: QueueJob = cluster.job_cls(address_for_workers(cluster), name=name, **options)
    return job


def show_errors_of_bsub(job: Any) -> None:
    """Where an LSF job gives its script on stdin, it would send those to /dev/null."""
    if job.use_stdin:
        job.use_stdin, job.submit_command = False, shlex.join(["sh", "-c", f'{job.submit_command} < "$0"'])


def event_loop(client_or_worker: Any) -> asyncio.AbstractEventLoop:
    loop: asyncio.AbstractEventLoop = client_or_worker.loop.asyncio_loop
    return loop


def send_promptly(client: Any, cluster: Any = None) -> None:
    """Dask holds messages back for up to 10 ms, to send them together. A slot would idle meanwhile."""
    streams = [*cluster.scheduler.stream_comms.values(), *cluster.scheduler.client_comms.values()] if cluster else []
    for stream in [client.scheduler_comm, *streams]:
        stream.interval = _MESSAGE_DELAY


def slow_heartbeats(cluster: Any) -> None:
    """Those of a few workers come twice a second, and take a hundredth of two cores."""
    handlers = cluster.scheduler.handlers
    usual = handlers["heartbeat_worker"]

    def handle(**heartbeat: object) -> dict[str, Any]:
        answer = dict(usual(**heartbeat))
        return answer | {"heartbeat-interval": max(answer.get("heartbeat-interval", 0), _HEARTBEAT_SECONDS)}

    handlers["heartbeat_worker"] = handle


def is_adaptive(cluster: Any) -> bool:
    return getattr(cluster, "_adaptive", None) is not None


def scheduler_options(cluster: Any) -> dict[str, Any]:
    return dict(cluster.scheduler_spec["options"])


def worker_options(cluster: Any) -> dict[str, Any]:
    return dict(cluster.new_spec["options"])


def address_for_workers(cluster: Any) -> str:
    return str(cluster.scheduler.contact_address or cluster.scheduler.address)


def http_port(cluster: Any) -> int:
    return int(cluster.scheduler.http_server.port)


def worker_names(cluster: Any) -> set[str]:
    """Of the workers that are connected to a scheduler in this process."""
    return {str(worker.name) for worker in cluster.scheduler.workers.values()}


def forget_closed_nannies(cluster: Any) -> bool:
    """Returns whether any are missing now. Awaiting the cluster then starts those."""
    for name, nanny in list(cluster.workers.items()):
        if nanny.status in (Status.closed, Status.failed):
            del cluster.workers[name]
    return bool(cluster.worker_spec.keys() - cluster.workers.keys())


def threads_of(worker: Any) -> int:
    return int(worker.state.nthreads)


def has_task(worker: Any, key: str) -> bool:
    return key in worker.state.tasks


def run_on_nanny(worker: Any, function: Callable[..., None], *arguments: object) -> bool:
    """As `Client.run(nanny=True)`, but from a task, since the scheduler may be unable to dial it. True if it ran."""

    async def call() -> bool:
        answer = await worker.rpc(worker.nanny).run(function=pickle.dumps(function), args=pickle.dumps(arguments))
        return bool(answer["status"] == "OK")

    try:
        return bool(worker.nanny) and asyncio.run_coroutine_threadsafe(call(), event_loop(worker)).result(
            _NANNY_SECONDS
        )
    except OSError:
        return False


def thread_that_can_secede(name: str) -> Executor:
    pool: Executor = _dask_threads.ThreadPoolExecutor(1, thread_name_prefix=name)
    return pool


def rejoin_if_seceded() -> None:
    if not _dask_threads.thread_state.proceed:
        _dask_threads.rejoin()


@contextmanager
def as_task(worker: Any, key: str) -> Iterator[None]:
    """Make `get_worker`, `worker_client` and `secede` work in this thread as they do in the task `key`."""
    thread = threading.get_ident()
    with worker.active_threads_lock:
        worker.active_threads[thread] = key
    try:
        with set_thread_state(start_time=time.time(), execution_state=worker.execution_state, key=key):
            yield
    finally:
        with worker.active_threads_lock:
            del worker.active_threads[thread]
