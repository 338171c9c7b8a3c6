import socket
import threading
import time
from itertools import count

import numpy as np
import pytest
from distributed import Worker, get_worker

import solspace_dist as ss
from solspace_dist.dispatch import blame
from solspace_dist.solvers.objective import Objective

from ..helpers import answer, ball, journal, wait_until


def healthy(x):
    return np.nan if x[2] > 0.8 else sum((x - 0.5) ** 2)


@pytest.fixture(scope="module")
def undisturbed():
    return answer(ss.solve(ball(healthy), workers=0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sick", "after", "symptom"),
    [
        ({0}, 0, "no solver here"),
        ({0, 2}, 0, "no solver here"),
        ({0, 2}, 150, "no solver here"),
        ({1}, 250, None),  # fails just as some designs do
    ],
)
def test_sick_workers_leave_no_trace_in_the_result(threads, caplog, undisturbed, sick, after, symptom):
    client, calls = threads(3), ss.per_worker(count)

    def simulate(x):
        if next(calls()) >= after and get_worker().name in sick:
            if symptom:
                raise OSError(symptom)
            return np.nan
        time.sleep(0.002)
        return healthy(x)

    assert answer(ss.solve(ball(simulate), client=client)) == undisturbed
    notes = [note for note in caplog.messages if "set aside" in note]
    addresses = [client.cluster.workers[name].address for name in sick]
    assert len(notes) == len(sick) and all(any(a in note for a in addresses) for note in notes)
    assert all((symptom or "nan") in note for note in notes)


@pytest.mark.slow
def test_designs_that_fail_cost_few_probes(threads, caplog, tmp_path):
    def simulate(x):
        with (tmp_path / "calls").open("a") as log:
            print(x[2], file=log)
        return np.nan if x[2] > 0.55 else healthy(x)

    result = ss.solve(ball(simulate), client=threads(2), batch_size=200)
    extra = len(np.loadtxt(tmp_path / "calls")) - result.evaluations
    assert result.failures["non-finite"] > 100 and extra < 0.3 * result.failures["non-finite"]
    assert "set aside" not in caplog.text


@pytest.mark.slow
def test_a_worker_that_fails_far_more_than_the_others_is_set_aside(threads, caplog, tmp_path):
    client, calls = threads(3), ss.per_worker(count)

    def simulate(x):
        time.sleep(0.002)
        return np.nan if get_worker().name == 1 and next(calls()) % 2 else 0.0

    result = ss.solve(ball(simulate), client=client, out=tmp_path, exploration_steps=15)
    (note,) = (note for note in caplog.messages if "set aside" in note)
    assert client.cluster.workers[1].address in note and "far more often" in note
    assert result.certificate.bad == 0


@pytest.mark.slow
def test_failures_of_a_worker_that_was_alone_are_withdrawn(threads, tmp_path, undisturbed):
    client = threads(1)

    calls = ss.per_worker(count)

    def simulate(x):
        if get_worker().name == 0:
            if next(calls()):
                wait_until((tmp_path / "joined").exists)
            raise OSError("no solver here")
        (tmp_path / "joined").touch()
        time.sleep(0.02 * (len(journal(tmp_path)) < 30))
        return healthy(x)

    threading.Thread(target=lambda: wait_until(lambda: journal(tmp_path)) and client.cluster.scale(2)).start()
    assert answer(ss.solve(ball(simulate), client=client, out=tmp_path)) == undisturbed
    assert "void" in {row["status"] for row in journal(tmp_path)}


@pytest.mark.slow
def test_a_success_that_began_before_an_outage_excuses_no_failure(threads, tmp_path):
    calls = ss.per_worker(count)

    def simulate(x):
        if (call := next(calls())) in (60, 61):  # one ends amid the failures, and one after the verdict
            time.sleep(0.05 if call == 60 else 0.5)
        elif call > 61:
            time.sleep(0.01)
            raise OSError("licence server down")
        return sum((x - 0.5) ** 2)

    with pytest.raises(ss.RunError, match="none of them counts as bad"):
        ss.solve(ball(simulate), client=threads(1, each=4), out=tmp_path, batch_size=50)
    resumed = ss.solve(ball(), workers=0, out=tmp_path, batch_size=50)
    assert not resumed.failures and answer(resumed) == answer(ss.solve(ball(), workers=0, batch_size=50))


def test_a_worker_that_cannot_be_dialled_works_all_the_same(threads, undisturbed):
    client = threads(0)

    async def hidden(address):
        return await Worker(
            client.scheduler.address, host="127.0.0.1", contact_address=address, dashboard_address="127.0.0.1:0"
        )

    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        worker = client.sync(hidden, address := f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
        assert list(client.nthreads()) == [address]
        assert answer(ss.solve(ball(healthy), client=client)) == undisturbed
        client.sync(worker.close)


@pytest.mark.slow
def test_a_worker_that_recovers_is_let_back(threads, tmp_path, monkeypatch, caplog, undisturbed):
    monkeypatch.setattr(blame, "_FIRST_ASIDE_SECONDS", 0.05)
    calls = ss.per_worker(count)

    def simulate(x):
        if next(calls()) < 100 and get_worker().name == 0:
            raise OSError("the file server is away")
        time.sleep(0.003)
        return healthy(x)

    assert answer(ss.solve(ball(simulate), client=threads(2), out=tmp_path)) == undisturbed
    assert caplog.text.count("set aside") == 1 and len({row["worker"] for row in journal(tmp_path)}) == 2


def test_a_worker_that_cannot_run_anything_is_set_aside_unless_all_are_alike(threads, monkeypatch, caplog):
    def evaluate(objective, *arguments):
        if get_worker().name in full:
            raise ss.RunError("no space left on the scratch disk")
        return usual(objective, *arguments)

    expected, client, usual, full = answer(ss.solve(ball(), workers=0)), threads(2), Objective.evaluate, {0}
    monkeypatch.setattr(Objective, "evaluate", evaluate)
    assert answer(ss.solve(ball(), client=client)) == expected and "no space left" in caplog.text
    full.add(1)
    with pytest.raises(ss.RunError, match="no space left"):
        ss.solve(ball(), client=client)
