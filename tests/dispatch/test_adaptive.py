"""Clusters that Dask sizes by their load."""

import subprocess
import threading
import time

import pytest
from distributed import Client

import solspace_dist as ss
from solspace_dist.dispatch.clusters.job_script import import_jobqueue

from ..helpers import answer, ball, journal, wait_until
from .test_clusters import on_slurm

ONE_ROUND = {"method": "box", "exploration_steps": 0, "consolidation_steps": 0}
ONE_ROUND |= {"start": [{"variables": ["a"], "interval": [0, 1]}]}


def meeting(folder, size, **options):
    """No design ends until `size` of them have begun."""

    def simulate(x):
        (folder / f"began-{x[0]}").touch()
        deadline = time.monotonic() + 90
        while len(list(folder.glob("began-*"))) < size:
            assert time.monotonic() < deadline, "the cluster has not grown"
            time.sleep(0.05)
        return x[0]

    return ss.Problem(simulate, {"a": [0, 1]}, {"f": {"max": 1}}, settings=ONE_ROUND, **options)


@pytest.mark.slow
@pytest.mark.parametrize(("way", "max_parallel", "size"), [("client", None, 4), ("scheduler", 3, 3)])
def test_it_grows_to_what_the_round_can_use(threads, tmp_path, way, max_parallel, size):
    client = threads(0)
    client.cluster.adapt(minimum=0, maximum=50, interval="100ms", wait_count=1000, target_duration="100ms")
    place = {way: client if way == "client" else client.scheduler.address}
    result = ss.solve(meeting(tmp_path, size, max_parallel=max_parallel), certificate_samples=5, **place)
    assert not result.failures and size <= len(client.nthreads()) <= (max_parallel or 5)
    wait_until(lambda: not client.cluster.scheduler.tasks)


@pytest.fixture
def slurm(tmp_path):
    cluster = import_jobqueue().SLURMCluster(
        cores=1,
        memory="1GB",
        walltime="00:05:00",
        job_name="solspace-adaptive",
        log_directory=str(tmp_path),
        scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
        worker_extra_args=["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


def shrunk_midway(client, folder):
    def shrink():
        wait_until(lambda: len(journal(folder / "run")) > 30)
        client.cluster.adapt(minimum=1, maximum=1, interval="50ms", wait_count=1)
        wait_until(lambda: len(client.nthreads()) == 1)
        (folder / "shrunk").touch()

    def simulate(x):
        time.sleep(0 if (folder / "shrunk").exists() else 0.1)
        return sum((x - 0.5) ** 2)

    (thread := threading.Thread(target=shrink)).start()
    result = ss.solve(ball(simulate), client=client, out=folder / "run")
    thread.join()
    assert (folder / "shrunk").exists()
    return result


@pytest.mark.slow
def test_nothing_is_lost_when_it_shrinks(threads, tmp_path, undisturbed):
    result = shrunk_midway(threads(3), tmp_path)
    assert answer(result) == undisturbed and len(journal(tmp_path / "run")) == result.evaluations


@pytest.mark.slow
@on_slurm
def test_a_slurm_cluster_grows_and_then_gives_its_jobs_back(slurm, tmp_path):
    slurm.cluster.adapt(minimum=0, maximum=2, interval="200ms", target_duration="100ms")
    result = ss.solve(meeting(tmp_path, 2), certificate_samples=6, client=slurm, out=tmp_path / "run")
    assert not result.failures and len({row["worker"] for row in journal(tmp_path / "run")}) == 2
    wait_until(lambda: not subprocess.check_output(["squeue", "--noheader", "--name=solspace-adaptive"]))


@pytest.mark.slow
@on_slurm
def test_nothing_is_lost_when_a_busy_slurm_job_is_cancelled(slurm, tmp_path, undisturbed):
    slurm.cluster.scale(2)
    slurm.wait_for_workers(2, timeout=120)
    assert answer(shrunk_midway(slurm, tmp_path)) == undisturbed
