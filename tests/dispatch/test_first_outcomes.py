"""A certificate's sample keeps its first outcome, unless its worker is proved sick or was ended from outside."""

import ctypes
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from itertools import count

import pytest
from distributed import Client, LocalCluster, get_worker

import solspace_dist as ss
from solspace_dist.dispatch.resources import Resources
from solspace_dist.running.entry.verify import verify_runs

from ..helpers import OWN_CLUSTER, answer, journal, output_of, wait_until, write_study

ONLY_SAMPLES = {"method": "box", "exploration_steps": 0, "consolidation_steps": 0, "certificate_samples": 60}
ONLY_SAMPLES |= {"start": [{"variables": ["a"], "interval": [0, 1]}]}


def certified(objective, **options):
    return ss.solve(ss.Problem(objective, {"a": [0, 1]}, {"f": {"max": 1}}, settings=ONLY_SAMPLES), **options)


def failing_once(folder, fail, beyond=0.8):
    """These designs work at any second try, as most do that have failed by chance."""

    def simulate(x):
        if x[0] > beyond and not (mark := folder / f"failed-{x[0]}").exists():
            mark.touch()
            fail(x)
        return 0.0

    return simulate


def in_changing_words(x):
    raise OSError("".join(chr(ord("a") + int(digit)) for digit in str(x[0]) if digit.isdigit()))


def failed(folder):
    return {float(mark.name.partition("-")[2]) for mark in folder.glob("failed-*")}


def bad(folder):
    return {row["design"][0] for row in journal(folder) if row["status"] != "ok"}


@pytest.mark.parametrize(("workers", "each"), [(1, 1), (4, 1), (2, 3)])
@pytest.mark.parametrize("beyond", [0.8, 0.1])
def test_a_failure_stands_whatever_its_words(threads, tmp_path, workers, each, beyond):
    result = certified(failing_once(tmp_path, in_changing_words, beyond), client=threads(workers, each), out=tmp_path)
    assert result.certificate.bad == len(failed(tmp_path)) > 0 and bad(tmp_path) == failed(tmp_path)
    assert len(journal(tmp_path)) == 60


def test_a_failure_is_journalled_before_it_is_judged_and_so_survives_a_kill(threads, tmp_path):
    calls, run, killed = ss.per_worker(count), tmp_path / "run", tmp_path / "killed"

    def simulate(x):
        if (call := next(calls())) == 5:
            raise OSError("by chance")
        if call == 6:  # whose success will be the verdict
            wait_until(lambda: bad(run), 20)
            shutil.copytree(run, killed, ignore=shutil.ignore_patterns(".holder", "status.json*"))
        return 0.0

    result = certified(simulate, client=threads(1), out=run)
    assert result.certificate.bad == 1 and answer(certified(lambda x: 0.0, workers=0, out=killed)) == answer(result)


@pytest.mark.parametrize("after", [0, 20])
def test_the_failures_of_a_sick_worker_are_withdrawn(threads, tmp_path, caplog, after):
    calls = ss.per_worker(count)

    def simulate(x):
        if (call := next(calls())) >= after and get_worker().name == 0:
            (tmp_path / "ill").touch()
            in_changing_words(x)
        if call >= after:
            wait_until((tmp_path / "ill").exists)
        return 2.0 * (x[0] > 0.9)

    expected = answer(certified(lambda x: 2.0 * (x[0] > 0.9), workers=0))
    assert answer(certified(simulate, client=threads(3), out=tmp_path)) == expected
    assert "set aside" in caplog.text and "void" in {row["status"] for row in journal(tmp_path)}
    assert answer(certified(lambda x: 1 / 0, workers=0, out=tmp_path)) == expected


@pytest.mark.parametrize("workers", [0, 1])
def test_an_outage_forgives_no_earlier_failure(threads, tmp_path, workers):
    calls = ss.per_worker(count)

    def simulate(x):
        if (call := next(calls())) == 3:
            raise OSError("by chance")
        if call > 25:
            raise OSError("licence server down")
        return 0.0

    with pytest.raises(ss.RunError, match=r"none of them counts as bad.*licence server down"):
        certified(simulate, out=tmp_path, **({"client": threads(workers)} if workers else {"workers": 0}))
    assert certified(lambda x: 0.0, workers=0, out=tmp_path).certificate.bad == 1


def failing_from_the_30th(running):
    calls = count()
    return lambda x: 1 / (not 30 <= next(calls) < 30 + running)


def test_an_outage_is_a_good_design_that_fails_ten_times_running():
    """It is suspected after 20 failures."""
    assert certified(failing_from_the_30th(20 + 9), workers=0).certificate.bad == 20
    with pytest.raises(ss.RunError, match="so does a design that worked"):
        certified(failing_from_the_30th(20 + 10), workers=0)


# The objectives below use nothing of this module, or else each new process would import it.
@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGSEGV, signal.SIGKILL])
def test_a_crash_stands_and_a_kill_from_outside_is_repeated(client, tmp_path, number):
    result = certified(
        failing_once(tmp_path, lambda x: signal.raise_signal(number), 0.975), client=client, out=tmp_path
    )
    assert failed(tmp_path) and bad(tmp_path) == (failed(tmp_path) if number == signal.SIGSEGV else set())
    assert result.certificate.bad == len(bad(tmp_path))


@pytest.mark.slow
def test_a_crash_among_several_threads_counts_once(tmp_path):
    def simulate(x):
        time.sleep(0.02)
        if x[0] > 0.975:
            with suppress(FileExistsError):
                (tmp_path / "crashed").touch(exist_ok=False)
                ctypes.string_at(0)
        return 0.0

    options = OWN_CLUSTER | {"n_workers": 1, "threads_per_worker": 2}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        assert certified(simulate, client=client).failures == {"crash": 1}


@pytest.mark.slow
def test_a_worker_that_crashes_on_everything_is_sick(client, tmp_path, caplog):
    name = "SOLSPACE_TEST_WORKER"

    def mark(dask_worker):  # the nanny passes it on to each new worker, and that to its children
        dask_worker.env[name] = str(dask_worker.name)

    def simulate(x):
        if os.environ.get(name) == "0":
            ctypes.string_at(0)
        time.sleep(0.02)
        return 0.0

    client.run(mark, nanny=True)
    client.run(lambda dask_worker: os.environ.update({name: str(dask_worker.name)}))
    assert not certified(simulate, client=client, out=tmp_path).failures
    assert "set aside" in caplog.text and "crash" in {row["status"] for row in journal(tmp_path)}


@pytest.mark.slow
def test_without_a_nanny_samples_run_in_child_processes_unless_they_need_dask(threads, tmp_path):
    client = threads(0)
    options = ["--no-nanny", "--no-dashboard", "--nthreads=1", "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]
    command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address, *options]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as worker:
        try:
            result = certified(failing_once(tmp_path, lambda x: ctypes.string_at(0), 0.975), client=client)
            assert result.certificate.bad == len(failed(tmp_path)) > 0
            assert not certified(lambda x: 0.0 * len(get_worker().address), client=client).failures
        finally:
            worker.kill()


def test_a_verification_that_was_killed_as_it_ended_is_not_drawn_again(tmp_path):
    run = tmp_path / "run"
    output_of("run", write_study(tmp_path), "--workers", 0, "--out", run, "--method", "box")
    before = (run / "result.json").read_text()
    first = verify_runs(run, 30, Resources(workers=0), None, False)
    (run / "result.json").write_text(before)
    assert verify_runs(run, 30, Resources(workers=0), None, False) == first
    assert len(json.loads((run / "result.json").read_text())["verifications"]) == 1
    assert [path.name for path in (run / "verifications").iterdir()] == ["1"]
