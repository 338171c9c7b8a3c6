import os
import threading
import time

import numpy as np
import pytest
from distributed import get_worker

import solspace_dist as ss
from solspace_dist.dispatch.patience import Patience
from solspace_dist.solvers.outcome import BUSY, Outcome

from ..helpers import answer, ball, journal


def licensed(seats):
    licences = ss.per_worker(lambda: threading.Semaphore(seats))

    def simulate(x):
        if not licences().acquire(blocking=False):
            raise ss.NotNow("no licence")
        time.sleep(0.001)
        licences().release()
        return sum((x - 0.5) ** 2)

    return simulate


@pytest.mark.slow
def test_one_licence_for_three_workers(threads, caplog, tmp_path):
    result = ss.solve(ball(licensed(1)), client=threads(3), out=tmp_path)
    assert answer(result) == answer(ss.solve(ball(), workers=0)) and len(journal(tmp_path)) == result.evaluations
    assert caplog.text.count("no licence") == 1


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "each"), [(3, 1), (1, 4)])
def test_max_parallel_holds_over_all_runs(threads, caplog, workers, each):
    ss.solve_many(ball(licensed(2), max_parallel=2), 3, client=threads(workers, each), budget=80)
    assert "no licence" not in caplog.text


def test_a_worker_that_never_gets_a_licence_holds_nothing_up(threads):
    def simulate(x):
        if get_worker().name == 0:
            raise SystemExit(os.EX_TEMPFAIL)
        return np.nan if x[2] > 0.8 else sum((x - 0.5) ** 2)

    expected = ss.solve(ball(lambda x: np.nan if x[2] > 0.8 else sum((x - 0.5) ** 2)), workers=0)
    assert answer(ss.solve(ball(simulate), client=threads(2))) == answer(expected)


@pytest.mark.parametrize("workers", [0, 2])
def test_a_wait_that_lasts_stops_the_run_and_blames_no_design(threads, tmp_path, monkeypatch, workers):
    monkeypatch.setenv("SOLSPACE_BUSY_SECONDS", "0.2")
    with pytest.raises(ss.RunError, match=r"not now.*no licence"):
        ss.solve(ball(licensed(0)), out=tmp_path, **({"client": threads(workers)} if workers else {"workers": 0}))
    assert not journal(tmp_path)
    assert answer(ss.solve(ball(), workers=0, out=tmp_path)) == answer(ss.solve(ball(), workers=0))


def test_patience_lasts_while_our_own_design_may_hold_the_licence(monkeypatch):
    monkeypatch.setenv("SOLSPACE_BUSY_SECONDS", "0.01")
    patience, refusal = Patience(), Outcome(BUSY, reason="no licence", duration=1)
    for _ in range(2):
        patience.refused(refusal, longest_running=100)
        time.sleep(0.02)
    with pytest.raises(ss.RunError):
        patience.refused(refusal, longest_running=1)


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "each", "slots"), [(1, 5, 2), (4, 1, 2), (1, 1, 1)])
def test_cores_decide_the_slots_of_a_users_cluster_and_the_threads_of_a_solver(threads, tmp_path, workers, each, slots):
    def simulate(x):
        time.sleep(0.002)
        return 0.0 if os.environ["OMP_NUM_THREADS"] == "2" else np.nan

    before = dict(os.environ)
    result = ss.solve(ball(simulate, cores=2), client=threads(workers, each), out=tmp_path, exploration_steps=1)
    assert not result.failures and len({row["worker"] for row in journal(tmp_path)}) == slots
    assert dict(os.environ) == before
