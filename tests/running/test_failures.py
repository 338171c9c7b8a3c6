import ctypes
import os
import signal
import subprocess
import time

import numpy as np
import pytest

import solspace_dist as ss

from ..helpers import answer, ball, is_gone, journal, solspace, wait_until, write_study


def failing_beyond(limit, fail):
    return lambda x: fail() if x[2] > limit else sum((x - 0.5) ** 2)


def as_if_bad(limit, **settings):
    return answer(ss.solve(ball(failing_beyond(limit, lambda: np.nan)), workers=0, **settings))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fail", "kind", "reason"),
    [
        (lambda: 1 / 0, "exception", "ZeroDivisionError: division by zero"),
        (lambda: __import__("sys").exit(3), "exception", "SystemExit: 3"),
        (lambda: -np.inf, "non-finite", "-inf"),
        (lambda: None, "non-finite", "nan"),
        (lambda: ctypes.string_at(0), "crash", "Segmentation fault"),
        (lambda: os._exit(7), "exit", "exit status 7"),
    ],
)
def test_a_failing_design_is_bad_and_no_other_is_blamed(client, tmp_path, fail, kind, reason):
    result = ss.solve(ball(failing_beyond(0.98, fail)), client=client, out=tmp_path)
    failed = [row for row in journal(tmp_path) if row["status"] != "ok"]
    assert failed == [row for row in journal(tmp_path) if row["design"][2] > 0.98]
    assert result.failures == {kind: len(failed)} and reason in failed[0]["reason"]
    assert answer(result) == as_if_bad(0.98) and f"bad designs: {len(failed)} " in result.summary()


def test_one_design_does_not_spoil_a_vectorized_chunk():
    def simulate(x):
        if (x[:, 2] > 0.7).any():
            raise ValueError("diverged")
        return ((x - 0.5) ** 2).sum(axis=1)

    assert answer(ss.solve(ball(simulate, vectorized=True), workers=0)) == as_if_bad(0.7)


@pytest.mark.slow
def test_a_hung_design_and_its_children_are_killed_and_set_up_is_not_timed(client, tmp_path):
    slow_set_up = ss.per_worker(lambda: time.sleep(1.3))

    def simulate(x):
        slow_set_up()
        if x[2] > 0.993:
            children = [subprocess.Popen(["sleep", "600"], start_new_session=escapes) for escapes in (False, True)]
            with (tmp_path / "pids").open("a") as log:
                print(os.getpid(), *(child.pid for child in children), file=log)
            ctypes.PyDLL(None).sleep(600)
        return sum((x - 0.5) ** 2)

    result = ss.solve(ball(simulate, timeout=1), client=client)
    assert list(result.failures) == ["timeout"] and answer(result) == as_if_bad(0.993)
    wait_until(lambda: all(map(is_gone, (tmp_path / "pids").read_text().split())))


@pytest.mark.slow
@pytest.mark.parametrize("timeout", [None, 60])
def test_a_killed_process_is_not_the_designs_fault(client, tmp_path, timeout):
    def simulate(x):
        if x[2] > 0.7 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return sum((x - 0.5) ** 2)

    result = ss.solve(ball(simulate, timeout=timeout), client=client)
    assert (tmp_path / "killed").exists() and not result.failures
    assert answer(result) == answer(ss.solve(ball(), workers=0))


@pytest.mark.slow
def test_a_first_batch_that_fails_stops_with_the_users_error_and_resumes_after_a_fix(tmp_path):
    study = write_study(tmp_path, "raise KeyError('no mesh')")
    done = solspace("run", study, "--workers", 0, "--out", tmp_path / "run", status=1)
    assert "first batch failed" in done.stderr and "KeyError: 'no mesh' (model.py, line 6)" in done.stderr
    write_study(tmp_path)
    solspace("resume", tmp_path / "run", "--workers", 0)
    assert answer(tmp_path / "run") == answer(ss.solve(ball(), workers=0))


@pytest.mark.slow
@pytest.mark.parametrize("down_after", [95, 118, 120])
def test_an_outage_stops_the_run_and_leaves_no_trace_in_the_result(tmp_path, down_after):
    calls = []

    def simulate(x):
        calls.append(x)
        if len(calls) > down_after:
            raise OSError("licence server down")
        return sum((x - 0.5) ** 2)

    for _ in range(2):
        with pytest.raises(ss.RunError, match="licence server down"):
            ss.solve(ball(simulate), workers=0, out=tmp_path)
    result = ss.solve(ball(), workers=0, out=tmp_path)
    assert not result.failures and answer(result) == answer(ss.solve(ball(), workers=0))
    assert sum(row["status"] == "ok" for row in journal(tmp_path)) == result.evaluations


@pytest.mark.slow
def test_an_outage_stops_every_run_in_flight(client, tmp_path):
    def simulate(x):
        if (log := tmp_path / "seed-0/journal.jsonl").exists() and log.read_text().count("\n") > 70:
            raise OSError("licence server down")
        return sum((x - 0.5) ** 2)

    with pytest.raises(ss.RunError, match="licence server down"):
        ss.solve_many(ball(simulate), 4, client=client, out=tmp_path)
    resumed = ss.solve_many(ball(), 4, client=client, out=tmp_path)
    assert list(map(answer, resumed)) == list(map(answer, ss.solve_many(ball(), 4, workers=0)))


def test_a_whole_batch_in_a_region_that_fails_is_no_outage():
    def simulate(x):
        return x[0] / 10 if np.abs(x - 0.5).max() < 0.012 else np.nan

    result = ss.solve(ball(simulate), workers=0, start=[0.5] * 3, growth_rate=0.3)
    assert result.failures["non-finite"] > 30 and result.volume > 0


@pytest.mark.parametrize("vectorized", [False, True])
def test_masked_outputs_are_failures(vectorized):
    problem = ball(lambda x: np.ma.masked_where(x[..., 2] > 0.7, ((x - 0.5) ** 2).sum(axis=-1)), vectorized=vectorized)
    assert answer(ss.solve(problem, workers=0)) == as_if_bad(0.7)


def test_one_failure_in_a_batch_of_one_is_no_outage():
    assert ss.solve(ball(failing_beyond(0.4, lambda: None)), workers=0, batch_size=1).failures
