"""Sick workers and outages."""

import os
import socket
from collections import Counter
from itertools import count

import numpy as np
import pytest
from distributed import Worker

import solspace_dist as ss
from solspace_dist.dispatch import runner
from solspace_dist.dispatch.backlog import requests_for
from solspace_dist.dispatch.dispatcher import Dispatcher
from solspace_dist.dispatch.evaluator import Batch
from solspace_dist.dispatch.slots import Report
from solspace_dist.solvers.objective import Objective
from solspace_dist.solvers.outcome import OK, Outcome

from ..helpers import answer, ball, journal


def healthy(x):
    return np.nan if x[2] > 0.8 else sum((x - 0.5) ** 2)


def worker():
    return os.environ["SOLSPACE_WORKER"]


@pytest.fixture(scope="module")
def undisturbed():
    return answer(ss.solve(ball(healthy), workers=0))


@pytest.mark.parametrize("seed", range(100, 103))
@pytest.mark.parametrize(
    ("sick", "after", "symptom"),
    [
        ("0", 0, "no solver here"),
        ("02", 0, "no solver here"),
        ("02", 150, "no solver here"),
        ("1", 250, None),  # It fails just as some designs do.
    ],
)
def test_sick_workers_leave_no_trace_in_the_result(shuffled, caplog, undisturbed, sick, after, symptom, seed):
    calls = count()

    def simulate(x):
        if next(calls) >= after and worker() in sick:
            if symptom:
                raise OSError(symptom)
            return np.nan
        return healthy(x)

    assert answer(ss.solve(ball(simulate), **shuffled(3, seed))) == undisturbed
    notes = [note for note in caplog.messages if "set aside" in note]
    assert len(notes) <= len(sick) and all(note.split()[2] in sick and (symptom or "nan") in note for note in notes)


@pytest.mark.slow
def test_a_sick_worker_of_a_real_cluster_leaves_no_trace(threads, undisturbed):
    def simulate(x):
        if os.environ["SOLSPACE_WORKER"] == "0":
            raise OSError("no solver here")
        return np.nan if x[2] > 0.8 else sum((x - 0.5) ** 2)

    assert answer(ss.solve(ball(simulate), client=threads(2, each=2))) == undisturbed


def test_designs_that_fail_cost_few_probes(shuffled, caplog):
    calls = count()

    def simulate(x):
        next(calls)
        return np.nan if x[2] > 0.55 else healthy(x)

    result = ss.solve(ball(simulate), batch_size=200, **shuffled(2))
    extra = next(calls) - result.evaluations
    assert result.failures["non-finite"] > 100 and extra < 0.3 * result.failures["non-finite"]
    assert "set aside" not in caplog.text


def test_failures_of_a_worker_that_was_alone_are_withdrawn(shuffled, tmp_path):
    calls = Counter()

    def simulate(x):
        calls[worker()] += 1
        if worker() == "0":
            raise OSError("no solver here")
        return healthy(x)

    def present():
        return 1 if calls["0"] < 3 else 2

    result = ss.solve(ball(simulate), out=tmp_path / "run", batch_size=200, **shuffled(present))
    assert "exception" not in result.failures and "void" in {row["status"] for row in journal(tmp_path / "run")}


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("first", [40, 58, 200])
@pytest.mark.parametrize("length", [4, 10])
def test_the_designs_of_a_short_outage_are_repeated(shuffled, monkeypatch, undisturbed, workers, first, length):
    monkeypatch.setenv("SOLSPACE_OUTAGE_SECONDS", "200")
    calls = Counter()

    def simulate(x):
        calls[worker()] += 1
        if 0 <= calls[worker()] - first // workers < length:
            raise OSError("the licence server does not answer")
        return sum((x - 0.5) ** 2)

    result = ss.solve(ball(simulate), **shuffled(workers))
    assert not result.failures and answer(result) == answer(ss.solve(ball(), **shuffled(1)))


def test_a_success_that_began_before_a_failure_does_not_vouch_for_it():
    stood = []
    dispatcher, batch = Dispatcher(), Batch(stood.extend, working_design=np.zeros(3))
    dispatcher.set_workers({"w": 3})
    dispatcher.add(requests_for(batch, dict(enumerate(np.eye(3)))))
    outcomes = [Outcome("exit", began=5, duration=1), Outcome(OK, began=1, duration=9), Outcome(OK, began=7)]
    known = []
    for task, outcome in zip(dispatcher.next_tasks(ahead=0), outcomes, strict=True):
        dispatcher.receive(task, Report("w", "host", [outcome]))
        batch.deliver([])
        known.append(sorted(number for number, _ in stood))
    assert known == [[], [1], [0, 1, 2]]


@pytest.mark.slow
def test_a_worker_that_cannot_be_dialled_is_set_aside(threads, undisturbed, caplog, monkeypatch):
    monkeypatch.setattr(runner, "_COUNT_SECONDS", 0.1)
    client = threads(1)
    monkeypatch.setattr(client.cluster.scheduler.rpc, "timeout", 0.3)

    async def hidden(address):
        return await Worker(
            client.scheduler.address, host="127.0.0.1", contact_address=address, dashboard_address="127.0.0.1:0"
        )

    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        unreachable = client.sync(hidden, address := f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
        result = ss.solve(ball(lambda x: np.nan if x[2] > 0.8 else sum((x - 0.5) ** 2)), client=client)
        client.sync(unreachable.close)
    assert answer(result) == undisturbed and f"{address} is set aside" in caplog.text


def test_a_worker_that_recovers_is_let_back(shuffled, tmp_path, caplog):
    calls = Counter()

    def simulate(x):
        calls[worker()] += 1
        # Worker 1 breaks down in its turn, so the run can end only on worker 0.
        if calls["0"] < 10 if worker() == "0" else calls["1"] > 50:
            raise OSError("the file server is away")
        return sum((x - 0.5) ** 2)

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOLSPACE_OUTAGE_SECONDS", "200")
        assert not ss.solve(ball(simulate), out=tmp_path / "run", **shuffled(2)).failures
    assert "the worker 0 on" in caplog.text
    assert {row["worker"] for row in journal(tmp_path / "run") if row["status"] == OK} == {"0/0", "1/0"}


def test_a_worker_that_cannot_run_anything_is_set_aside_unless_all_are_alike(shuffled, monkeypatch, caplog):
    def evaluate(objective, *arguments):
        if worker() in full:
            raise ss.RunError("no space left on the scratch disk")
        return usual(objective, *arguments)

    expected, usual, full = answer(ss.solve(ball(), workers=0)), Objective.evaluate, {"0"}
    monkeypatch.setattr(Objective, "evaluate", evaluate)
    assert answer(ss.solve(ball(), **shuffled(2))) == expected and "no space left" in caplog.text
    full.add("1")
    with pytest.raises(ss.RunError, match="no space left"):
        ss.solve(ball(), **shuffled(2))
