"""If one of these fails, Dask has changed a private part: mend that function of dispatch/dask_internals.py."""

import asyncio
import inspect
import multiprocessing
import os
import socket
from contextlib import ExitStack
from contextvars import copy_context

import pytest
from distributed import get_client, get_worker, secede

from solspace_dist.dispatch import dask_internals
from solspace_dist.dispatch.clusters import job_script, local
from solspace_dist.dispatch.clusters.config import QUEUES, read_cluster_file

from ..helpers import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def own():
    with ExitStack() as stack:
        yield local.launch(1, None, stack).client


def test_event_loop(own):
    async def running():
        return asyncio.get_running_loop()

    assert dask_internals.event_loop(own) is own.sync(running)


def test_worker_options(own):
    assert dask_internals.worker_options(own.cluster)["nthreads"] == 1


def test_address_for_workers(own):
    assert dask_internals.address_for_workers(own.cluster) == own.cluster.scheduler_address


@pytest.mark.parametrize("backend", QUEUES)
def test_queue_job_and_show_errors_of_bsub(backend, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    file = read_cluster_file(ROOT / f"cluster/{backend}.toml")
    file.options.update(scheduler_options={"host": "127.0.0.1"}, **{"use_stdin": True} if backend == "lsf" else {})
    with ExitStack() as stack, job_script.make_cluster(file, None, stack) as cluster:
        job = dask_internals.new_job(cluster, "name", dask_internals.worker_options(cluster))
    assert not [name for name in dask_internals.QueueJob.__annotations__ if not hasattr(job, name)]
    assert inspect.iscoroutinefunction(job.start) and inspect.iscoroutinefunction(job.close)
    if backend == "lsf":
        dask_internals.show_errors_of_bsub(job)
        assert job.submit_command.startswith("sh -c")


def test_send_promptly(threads):
    client = threads(1)
    scheduler = client.cluster.scheduler
    streams = [client.scheduler_comm, *scheduler.stream_comms.values(), *scheduler.client_comms.values()]
    before = [stream.interval for stream in streams]
    dask_internals.send_promptly(client, client.cluster)
    assert len(streams) == 3 and all(stream.interval < old for stream, old in zip(streams, before, strict=True))


def test_slow_heartbeats(own):
    async def interval(dask_worker):
        await dask_worker.heartbeat()
        return dask_worker.periodic_callbacks["heartbeat"].callback_time

    assert list(own.run(interval).values()) == [2000]


def test_is_adaptive(threads):
    cluster = threads(0).cluster
    assert not dask_internals.is_adaptive(cluster)
    cluster.adapt(maximum=0)
    assert dask_internals.is_adaptive(cluster)


def test_scheduler_options_http_port_and_worker_names(own):
    assert dask_internals.scheduler_options(own.cluster)["dashboard_address"] == "127.0.0.1:0"
    socket.create_connection(("127.0.0.1", dask_internals.http_port(own.cluster))).close()
    assert dask_internals.worker_names(own.cluster) == {"0"}


def test_threads_of_and_has_task(threads):
    def facts():
        worker = get_worker()
        return dask_internals.threads_of(worker), [dask_internals.has_task(worker, key) for key in ("mine", "other")]

    assert threads(1, each=2).submit(facts, key="mine").result() == (2, [True, False])


def test_run_on_nanny(own):
    def ask():
        return [dask_internals.run_on_nanny(get_worker(), os.putenv, *words) for words in [("SOLSPACE_TEST", "1"), ()]]

    assert own.submit(ask).result() == [True, False]
    os.unsetenv("SOLSPACE_TEST")


def test_a_worker_is_a_child_that_multiprocessing_knows(own):
    assert own.submit(os.getpid).result() in [child.pid for child in multiprocessing.active_children()]


def test_as_task_in_a_thread_that_can_secede(own):
    def task():
        def step(worker):
            with dask_internals.as_task(worker, "mine"):
                for _ in range(2):
                    secede()
                    dask_internals.rejoin_if_seceded()
                return get_worker().get_current_task()

        return dask_internals.thread_that_can_secede("test").submit(copy_context().run, step, get_worker()).result(30)

    assert own.submit(task, key="mine").result() == "mine"


@pytest.mark.parametrize("ask", [get_worker, get_client])
def test_needs_a_worker(ask):
    with pytest.raises(ValueError, match=dask_internals.NEEDS_A_WORKER):
        ask()


def test_forget_closed_nannies(threads):
    cluster = threads(1).cluster
    assert not dask_internals.forget_closed_nannies(cluster)
    cluster.sync(cluster.workers[0].close)
    assert dask_internals.forget_closed_nannies(cluster) and not cluster.workers
