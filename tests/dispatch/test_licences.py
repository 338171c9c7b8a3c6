import os
import time
from contextlib import suppress

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.dispatch.wait_limits import WaitLimits
from solspace_dist.solvers.outcome import BUSY, Outcome

from ..helpers import answer, ball, journal


def licensed(folder, seats):
    def simulate(x):
        for seat in range(seats):
            with suppress(FileExistsError):
                (folder / f"seat-{seat}").mkdir()
                time.sleep(0.001)
                (folder / f"seat-{seat}").rmdir()
                return sum((x - 0.5) ** 2)
        raise ss.NotNow("no licence")

    return simulate


@pytest.mark.slow
def test_one_licence_for_three_workers(threads, caplog, tmp_path):
    result = ss.solve(ball(licensed(tmp_path, 1)), client=threads(3), out=tmp_path / "run")
    assert answer(result) == answer(ss.solve(ball(), workers=0))
    assert len(journal(tmp_path / "run")) == result.evaluations and caplog.text.count("no licence") <= 1


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "each"), [(3, 1), (1, 4)])
def test_max_parallel_holds_over_all_runs(threads, caplog, tmp_path, workers, each):
    def simulate(x):
        (mark := tmp_path / f"running-{os.getpid()}").touch()
        time.sleep(0.002)
        running = len(list(tmp_path.glob("running-*")))
        mark.unlink()
        return sum((x - 0.5) ** 2) if running <= 2 else None

    results = ss.solve_many(ball(simulate, max_parallel=2), 3, client=threads(workers, each), budget=80)
    assert not any(result.failures for result in results)


def test_a_worker_that_never_gets_a_licence_holds_nothing_up(shuffled):
    def simulate(x):
        if os.environ["SOLSPACE_WORKER"] == "0":
            raise SystemExit(os.EX_TEMPFAIL)
        return np.nan if x[2] > 0.8 else sum((x - 0.5) ** 2)

    expected = ss.solve(ball(lambda x: np.nan if x[2] > 0.8 else sum((x - 0.5) ** 2)), workers=0)
    assert answer(ss.solve(ball(simulate), **shuffled(2))) == answer(expected)


@pytest.mark.parametrize("workers", [0, 2])
def test_a_wait_that_lasts_stops_the_run_and_blames_no_design(threads, tmp_path, monkeypatch, workers):
    monkeypatch.setenv("SOLSPACE_BUSY_SECONDS", "0.2")
    place = {"client": threads(workers)} if workers else {"workers": 0}
    with pytest.raises(ss.RunError, match=r"not now.*no licence"):
        ss.solve(ball(licensed(None, 0)), out=tmp_path, **place)
    assert not journal(tmp_path)
    assert answer(ss.solve(ball(), workers=0, out=tmp_path)) == answer(ss.solve(ball(), workers=0))


def test_the_wait_lasts_while_our_own_design_may_hold_the_licence(monkeypatch):
    monkeypatch.setenv("SOLSPACE_BUSY_SECONDS", "0.01")
    wait_limits, refusal = WaitLimits(), Outcome(BUSY, reason="no licence", duration=1)
    for _ in range(2):
        wait_limits.refused(refusal, longest_pending=100)
        time.sleep(0.02)
    with pytest.raises(ss.RunError):
        wait_limits.refused(refusal, longest_pending=1)


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "each", "slots"), [(1, 5, 2), (4, 1, 2), (1, 1, 1)])
def test_cores_decide_the_slots_of_a_users_cluster_and_the_threads_of_a_solver(threads, tmp_path, workers, each, slots):
    def simulate(x):
        time.sleep(0.002)
        return x[0] / 10 if os.environ["OMP_NUM_THREADS"] == "2" else np.nan

    before = dict(os.environ)
    result = ss.solve(ball(simulate, cores=2), client=threads(workers, each), out=tmp_path, exploration_steps=1)
    assert not result.failures and len({row["worker"] for row in journal(tmp_path)}) <= slots
    assert dict(os.environ) == before
