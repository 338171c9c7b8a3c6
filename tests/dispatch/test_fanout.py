import json
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from functools import partial

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster, get_client, get_task_stream, get_worker, rejoin, secede, worker_client

import solspace_dist as ss
from solspace_dist.dispatch import crew
from solspace_dist.dispatch.backlog import Backlog, Item
from solspace_dist.dispatch.clusters import borrowed, local
from solspace_dist.dispatch.evaluator import Batch

from ..helpers import OWN_CLUSTER, STUDY, answer, ball, journal, solspace, wait_until, write_study


@pytest.mark.slow
def test_one_seed_gives_one_result_wherever_it_runs(client, tmp_path):
    expected = answer(ss.solve(ball(), workers=0))
    client.write_scheduler_file(str(tmp_path / "scheduler.json"))
    for place in ({"client": client}, {"workers": 1}, {"scheduler": client.scheduler.address}):
        assert answer(ss.solve(ball(), **place)) == expected
    assert answer(ss.solve(ball(), scheduler=tmp_path / "scheduler.json")) == expected
    assert client.status == "running" and not client.futures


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
    assert journal(tmp_path / "seed-4")[0]["finished"] < journal(tmp_path / "seed-3")[-1]["finished"]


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
def test_set_up_is_built_once_per_process_late_joiners_included(tmp_path):
    @ss.per_worker
    def solver():
        with (tmp_path / "built").open("a") as log:
            print(os.getpid(), file=log)
        return threading.Lock()

    def simulate(x):
        with solver():
            time.sleep(0.2 * (len((tmp_path / "built").read_text().split()) < 2))
            return sum((x - 0.5) ** 2)

    with LocalCluster(n_workers=1, **OWN_CLUSTER) as cluster, Client(cluster, set_as_default=False) as client:
        threading.Thread(target=lambda: wait_until((tmp_path / "built").exists) and cluster.scale(2)).start()
        ss.solve(ball(simulate), client=client)
        assert sorted(map(int, (tmp_path / "built").read_text().split())) == sorted(client.run(os.getpid).values())


def test_an_unpicklable_objective_is_pointed_to_the_hook(client):
    lock = threading.Lock()
    with pytest.raises(ss.InputError, match="per_worker"):
        ss.solve(ball(lambda x: lock.locked()), client=client)


@pytest.mark.parametrize(
    ("cost", "expected"), [(1e-3, [50, 50]), (0.5, [38, 24, 15]), (10, [3, 3, 3]), (60, [1, 1, 1])]
)
def test_tasks_follow_the_measured_cost_and_shrink_toward_the_end(cost, expected):
    backlog, batch = Backlog(), Batch(print)
    backlog.time(200 * [cost])
    backlog.add([Item(np.zeros(1), batch, k) for k in range(100)])
    assert [len(backlog.take(1 + int(backlog.depth(free=1, slots=2)))) for _ in expected] == pytest.approx(
        expected, 0.05
    )


@pytest.mark.slow
def test_a_task_carries_several_slow_designs_and_each_is_journalled_as_it_ends(client, tmp_path):
    def simulate(x):
        seen = len(journal(tmp_path))
        time.sleep(0.12)
        return [0.0, seen]

    problem = ss.Problem(simulate, {"a": [0, 1]}, {"f": {"max": 1}, "seen": {"max": 1e9}})
    only_samples = {"exploration_steps": 0, "consolidation_steps": 0, "certificate_samples": 24, "method": "box"}
    with get_task_stream(client) as stream:
        ss.solve(problem, client=client, out=tmp_path, start=[{"variables": ["a"], "interval": [0, 1]}], **only_samples)
    assert len([task for task in stream.data if "designs" in task["key"]]) < 18
    assert all(place - row["outputs"][1] <= 5 for place, row in enumerate(journal(tmp_path)))


def in_a_worker_client(task):
    with worker_client() as client:
        return client.submit(task, pure=False).result()


def while_seceded(task, rejoins=True):
    future = get_client().submit(task, pure=False)
    secede()
    value = future.result()
    if rejoins:
        rejoin()
    return value


@pytest.mark.slow
@pytest.mark.parametrize(
    "nested",
    [
        in_a_worker_client,
        while_seceded,
        partial(while_seceded, rejoins=False),
        lambda task: get_client().get({"t": (task,)}, "t"),
        lambda task: get_worker().get_current_task() and task(),
    ],
)
def test_an_objective_can_submit_tasks_to_the_one_thread_that_it_runs_on(threads, nested):
    few = {"exploration_steps": 1, "consolidation_steps": 0, "batch_size": 4, "certificate_samples": 6}
    few |= {"start": [0.5] * 3}
    result = ss.solve(ball(lambda x: nested(lambda: sum((x - 0.5) ** 2))), client=threads(1), **few)
    assert not result.failures and answer(result) == answer(ss.solve(ball(), workers=0, **few))


@pytest.mark.slow
def test_objectives_can_use_multiprocessing_on_daemonic_workers(client):
    def simulate(x):
        child = multiprocessing.get_context("fork").Process(target=int)
        child.start()
        child.join()
        return sum((x - 0.5) ** 2)

    assert not ss.solve(ball(simulate), client=client, exploration_steps=0).failures


@pytest.mark.slow
def test_the_local_cluster_is_private_single_threaded_and_ends():
    with ExitStack() as stack:
        client = local.launch(1, None, stack).client
        facts = client.submit(
            lambda: (os.getpid(), os.environ["OPENBLAS_NUM_THREADS"], multiprocessing.current_process().daemon)
        )
        pid, threads, daemonic = facts.result()
        sockets = psutil.Process().net_connections() + psutil.Process(pid).net_connections()
        assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
        assert (threads, daemonic) == ("1", False)
    assert not psutil.pid_exists(pid)


@pytest.mark.slow
def test_a_local_worker_whose_nanny_has_given_up_is_replaced():
    with ExitStack() as stack:
        cluster = local.launch(1, None, stack)
        cluster.client.sync(cluster.client.cluster.workers[0].close)
        assert len(cluster.client.sync(cluster.threads)) == 1


@pytest.mark.slow
def test_a_script_without_a_main_guard_gets_one_message(tmp_path):
    (tmp_path / "script.py").write_text("import solspace_dist as ss\nss.solve(ss.load_study('polygon'))\n")
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.returncode == 1 and done.stderr.count("Traceback") == 1
    assert 'put line 2 under `if __name__ == "__main__":`' in done.stderr.splitlines()[-1]


@pytest.mark.slow
def test_an_objective_that_holds_the_gil_past_the_workers_time_to_live_still_finishes(tmp_path):
    hold = "import ctypes\nif 'distributed.worker' in __import__('sys').modules:\n    ctypes.PyDLL(None).sleep(100)"
    study = write_study(tmp_path, hold)
    patience = {"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "2s", "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "5s"}
    done = solspace("run", study, "--workers", 1, "--out", tmp_path / "run", env=os.environ | patience)
    assert "is gone" in done.stderr and not json.loads((tmp_path / "run/result.json").read_text())["failures"]


@pytest.mark.slow
def test_a_run_without_workers_says_so_and_a_lost_scheduler_ends_it(caplog, monkeypatch):
    monkeypatch.setattr(crew, "_QUIET_WAIT_SECONDS", 0.1)
    monkeypatch.setattr(borrowed, "_CONNECT_SECONDS", 3)
    with LocalCluster(n_workers=0, **OWN_CLUSTER) as cluster:
        threading.Thread(
            target=lambda: wait_until(lambda: "there are no workers" in caplog.text) and cluster.close()
        ).start()
        with pytest.raises(ss.RunError, match="scheduler is gone"):
            ss.solve(ball(), scheduler=cluster.scheduler_address)
