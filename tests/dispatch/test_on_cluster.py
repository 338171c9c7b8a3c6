import multiprocessing
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
from distributed import LocalCluster, get_task_stream

import solspace_dist as ss
from solspace_dist.dispatch import runner
from solspace_dist.dispatch.backlog import Backlog, requests_for
from solspace_dist.dispatch.clusters import borrowed, local
from solspace_dist.dispatch.evaluator import Batch

from ..helpers import OWN_CLUSTER, STUDY, answer, ball, wait_until

FEW = {"exploration_steps": 1, "consolidation_steps": 0, "batch_size": 4, "certificate_samples": 6, "start": [0.5] * 3}


@pytest.mark.slow
def test_one_seed_gives_one_result_wherever_it_runs(client, tmp_path):
    expected = answer(ss.solve(ball(), workers=0))
    client.write_scheduler_file(str(tmp_path / "scheduler.json"))
    for place in ({"client": client}, {"workers": 1}, {"scheduler": client.scheduler.address}):
        assert answer(ss.solve(ball(), **place)) == expected
    assert answer(ss.solve(ball(), scheduler=tmp_path / "scheduler.json")) == expected
    assert client.status == "running" and not client.futures
    assert not any(name.startswith("solspace") for name in client.cluster.scheduler.plugins)
    assert not any(client.run(lambda: psutil.Process().children()).values())


@pytest.mark.slow
@pytest.mark.usefixtures("hasty")
def test_a_vectorized_guided_run_does_not_depend_on_its_chunks(client):
    weights = np.array([0.3, 0.5, 0.7])
    problem = ball(lambda x: (x - 0.5) ** 2 @ weights, vectorized=True, settings={"budget": 600})
    assert answer(ss.solve(problem, client=client)) == answer(ss.solve(problem, workers=0))


@pytest.mark.slow
def test_runs_in_flight_together_equal_the_same_seeds_alone(client, tmp_path):
    together = ss.solve_many(ball(), 10, seed=3, client=client, out=tmp_path)
    assert list(map(answer, together)) == [answer(ss.solve(ball(), seed=seed, workers=0)) for seed in range(3, 13)]


@pytest.mark.slow
def test_a_model_that_only_the_client_can_see_and_its_later_edits(client, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "model.py").write_text(
        "import threading\nLOCK = threading.Lock()\n"
        "def simulate(x):\n    from parts.centre import CENTRE\n    with LOCK:\n        return sum((x - CENTRE) ** 2)\n"
    )
    (tmp_path / "parts").mkdir()
    for centre in (0.5, 0.25):
        (tmp_path / "parts/centre.py").write_text(f"CENTRE = {centre}")
        result = ss.solve(ss.load_study(tmp_path / "study.toml"), client=client)
        assert answer(result) == answer(ss.solve(ball(lambda x, c=centre: sum((x - c) ** 2)), workers=0))


@pytest.mark.slow
def test_set_up_is_built_once_per_process_late_joiners_included(threads, tmp_path):
    @ss.per_worker
    def solver():
        with (tmp_path / "built").open("a") as log:
            print(os.getpid(), file=log)
        return threading.Lock()

    def simulate(x):
        with solver():
            time.sleep(0.2 * (len((tmp_path / "built").read_text().split()) < 2))
            return sum((x - 0.5) ** 2)

    client = threads(1)
    threading.Thread(target=lambda: wait_until((tmp_path / "built").exists) and client.cluster.scale(2)).start()
    ss.solve(ball(simulate), client=client)
    pids = (tmp_path / "built").read_text().split()
    assert len(pids) == len(set(pids)) == 2


def test_an_unpicklable_objective_is_pointed_to_the_hook(client):
    lock = threading.Lock()
    with pytest.raises(ss.InputError, match="per_worker"):
        ss.solve(ball(lambda x: lock.locked()), client=client)


@pytest.mark.parametrize(("cost", "expected"), [(1e-3, [50, 50]), (0.02, [34, 22, 15]), (0.2, [3, 3]), (1, [1, 1])])
def test_chunks_last_under_a_second_and_shrink_toward_the_end(cost, expected):
    backlog = Backlog()
    backlog.add(requests_for(Batch(print), dict(enumerate(np.zeros((100, 1))))))
    assert backlog.chunk_size(slots=2) == 1
    backlog.note(cost)
    assert [len(backlog.take(backlog.chunk_size(slots=2))) for _ in expected] == expected


@pytest.mark.slow
def test_each_slow_design_is_a_task_that_dask_places(threads):
    client = threads(1, each=4)
    with get_task_stream(client) as stream:
        result = ss.solve(ball(lambda x: time.sleep(0.4) or sum((x - 0.5) ** 2)), client=client, **FEW)
    assert [task["key"].rpartition("-")[0] for task in stream.data] == ["solspace-design"] * result.evaluations


@pytest.mark.slow
@pytest.mark.parametrize("place", ["client", "workers"])
def test_an_objective_can_submit_tasks_to_the_threads_that_the_designs_run_on(client, tmp_path, place):
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "model.py").write_text(
        "import solspace_dist as ss\n"
        "def part(value):\n    return (value - 0.5) ** 2\n"
        "def simulate(x):\n    client = ss.dask_client()\n    return sum(client.gather(client.map(part, list(x))))\n"
    )
    where = {"client": client} if place == "client" else {"workers": 1}
    result = ss.solve(ss.load_study(tmp_path / "study.toml"), **where, **FEW)
    assert not result.failures and answer(result) == answer(ss.solve(ball(), workers=0, **FEW))


@pytest.mark.slow
def test_objectives_can_use_multiprocessing_on_daemonic_workers(client):
    def simulate(x):
        child = multiprocessing.get_context("fork").Process(target=int)
        child.start()
        child.join()
        return sum((x - 0.5) ** 2)

    assert not ss.solve(ball(simulate), client=client, exploration_steps=0).failures


def test_a_local_cluster_has_nothing_to_join():
    def listening():
        return {s.laddr for s in psutil.Process().net_connections() if s.status == psutil.CONN_LISTEN}

    before = listening()
    with ExitStack() as stack:
        client = local.launch(2, None, stack).client
        servers = [client.cluster.scheduler, *client.cluster.workers.values()]
        assert all(listener.listen_address.startswith("inproc://") for s in servers for listener in s.listeners)
        assert listening() - before == {("127.0.0.1", server.http_server.port) for server in servers}
    assert listening() <= before


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_its_designs_have_one_thread_and_no_stdout(tmp_path):
    script = f"""\
import os, solspace_dist as ss
def simulate(x):
    print("solving")
    return x[0] if os.environ["OPENBLAS_NUM_THREADS"] == "1" else None
problem = ss.Problem(simulate, dict.fromkeys("abc", [0, 1]), {{"f": {{"max": 1}}}})
print(ss.solve(problem, workers=1, method="box", **{FEW}).failures)
"""
    (tmp_path / "script.py").write_text(script)
    assert subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True) == "{}\n"


@pytest.mark.slow
def test_a_run_without_workers_says_so_and_a_lost_scheduler_ends_it(caplog, monkeypatch):
    monkeypatch.setattr(runner, "_QUIET_WAIT_SECONDS", 0.1)
    monkeypatch.setattr(borrowed, "_CONNECT_SECONDS", 3)
    with LocalCluster(n_workers=0, **OWN_CLUSTER) as cluster:
        threading.Thread(
            target=lambda: wait_until(lambda: "there are no workers" in caplog.text) and cluster.close()
        ).start()
        with pytest.raises(ss.RunError, match="scheduler is gone"):
            ss.solve(ball(), scheduler=cluster.scheduler_address)
