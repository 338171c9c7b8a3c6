"""A certificate's sample keeps its first outcome, unless its worker is proved sick or was ended from outside."""

import ctypes
import os
import shutil
import signal
import time
from itertools import count

import pytest

import solspace_dist as ss

from ..helpers import answer, journal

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
        return x[0]

    return simulate


def in_changing_words(x):
    raise OSError("".join(chr(ord("a") + int(digit)) for digit in str(x[0]) if digit.isdigit()))


def failed(folder):
    return {float(mark.name.partition("-")[2]) for mark in folder.glob("failed-*")}


def bad(folder):
    return {row["design"][0] for row in journal(folder) if row["status"] != "ok"}


@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("beyond", [0.8, 0.1])
def test_a_failure_stands_whatever_its_words(shuffled, tmp_path, workers, beyond):
    run = tmp_path / "run"
    result = certified(failing_once(tmp_path, in_changing_words, beyond), out=run, **shuffled(workers))
    assert result.certificate.bad == len(failed(tmp_path)) > 0 and bad(run) == failed(tmp_path)
    assert len(journal(run)) == 60


def test_a_failure_is_journalled_before_it_is_judged_and_so_survives_a_kill(tmp_path):
    calls, run, killed = count(), tmp_path / "run", tmp_path / "killed"

    def simulate(x):
        if (call := next(calls)) == 5:
            raise OSError("by chance")
        if call == 6:  # Its success will be the verdict.
            shutil.copytree(run, killed, ignore=shutil.ignore_patterns(".holder", "status.json*"))
        return x[0]

    result = certified(simulate, workers=0, out=run)
    assert result.certificate.bad == 1 and answer(certified(lambda x: x[0], workers=0, out=killed)) == answer(result)


@pytest.mark.parametrize("after", [0, 20])
def test_the_failures_of_a_sick_worker_are_withdrawn(shuffled, tmp_path, caplog, after):
    calls, run = count(), tmp_path / "run"

    def simulate(x):
        if next(calls) >= after and os.environ["SOLSPACE_WORKER"] == "0":
            in_changing_words(x)
        return x[0] / 0.9

    expected = answer(certified(lambda x: x[0] / 0.9, workers=0))
    assert answer(certified(simulate, out=run, **shuffled(3))) == expected
    assert "set aside" in caplog.text and "void" in {row["status"] for row in journal(run)}


@pytest.mark.parametrize("workers", [1, 3])
def test_an_outage_forgives_no_earlier_failure(shuffled, tmp_path, workers):
    calls, run = count(), tmp_path / "run"

    def simulate(x):
        if (call := next(calls)) == 3:
            raise OSError("by chance")
        if call > 35:
            raise OSError("licence server down")
        return x[0]

    with pytest.raises(ss.RunError, match=r"none of them counts as bad.*licence server down"):
        certified(simulate, out=run, **shuffled(workers))
    assert certified(lambda x: x[0], workers=0, out=run).certificate.bad == 1


@pytest.mark.parametrize(("failed_probes", "bad_samples"), [(0, 3), (2, 3), (3, 0)])
def test_a_samples_failure_is_withdrawn_only_after_three_failed_probes(monkeypatch, failed_probes, bad_samples):
    monkeypatch.setenv("SOLSPACE_OUTAGE_SECONDS", "200")
    calls = count()
    result = certified(lambda x: None if 30 <= next(calls) < 33 + failed_probes else x[0], workers=0)
    assert result.certificate.bad == bad_samples


# The objectives below use nothing of this module, or else each new process would import it.
@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGSEGV, signal.SIGKILL])
def test_a_crash_stands_and_a_kill_from_outside_is_repeated(client, tmp_path, number):
    run = tmp_path / "run"
    result = certified(failing_once(tmp_path, lambda x: signal.raise_signal(number), 0.95), client=client, out=run)
    assert failed(tmp_path) and bad(run) == (failed(tmp_path) if number == signal.SIGSEGV else set())
    assert result.certificate.bad == len(bad(run))


@pytest.mark.slow
def test_a_worker_that_crashes_on_everything_is_sick(client, tmp_path, caplog):
    def simulate(x):
        if os.environ["SOLSPACE_WORKER"] == sick:
            (tmp_path / "crashed").touch()
            ctypes.string_at(0)
        while not (tmp_path / "crashed").exists():  # Otherwise this worker might do all designs.
            time.sleep(0.01)
        return x[0]

    sick = str(next(iter(client.cluster.workers)))
    assert not certified(simulate, client=client, out=tmp_path / "run").failures
    assert "set aside" in caplog.text and "crash" in {row["status"] for row in journal(tmp_path / "run")}
