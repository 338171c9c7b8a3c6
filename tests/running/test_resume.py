import errno
import json
import os
import resource
import shutil
import signal
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from numba.core.caching import IndexDataCacheFile

import solspace_dist as ss
from solspace_dist.compiled import compiled
from solspace_dist.study.opening import open_study

from ..helpers import ROOT, STUDY, answer, ball, interrupted_after, journal, solspace, started, wait_until, write_study

AUDITED = 6  # designs that a continued run simulates again
SLOW_UNTIL_RESUMED = "time.sleep(0 if (HERE / 'resumed').exists() else 0.02)"


@pytest.mark.slow
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)])
def test_a_signal_loses_nothing(tmp_path, undisturbed, number, status):
    run = tmp_path / "run"
    with started(
        "run", write_study(tmp_path, SLOW_UNTIL_RESUMED), "--workers", 2, "--out", run, process_group=0
    ) as process:
        wait_until(lambda: len(journal(run)) > 50)
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)  # Ctrl-C reaches the workers too
        errors = process.communicate()[1]
    assert process.returncode == status
    assert status < 0 or ("solspace resume" in errors and "Traceback" not in errors), errors
    before = journal(run)
    (tmp_path / "resumed").touch()
    solspace("resume", run, "--workers", 0)
    assert answer(run) == undisturbed and journal(run)[: len(before)] == before and len(journal(run)) == undisturbed[2]


@pytest.mark.slow
def test_a_full_disk_stops_the_run_and_loses_nothing(tmp_path, undisturbed):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    ss.solve(ball(), workers=0)  # compiles, so that the cache need not be written
    done = solspace(
        "run", write_study(tmp_path), "--workers", 0, "--out", tmp_path / "run", status=1, preexec_fn=small_disk
    )
    assert "cannot write" in done.stderr and "journal.jsonl" in done.stderr
    solspace("resume", tmp_path / "run", "--workers", 0)
    assert answer(tmp_path / "run") == undisturbed and len(journal(tmp_path / "run")) == undisturbed[2]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["journal.jsonl", "rounds.jsonl"])
@pytest.mark.parametrize("seed", range(4))
def test_files_cut_anywhere_are_mended(tmp_path, undisturbed, name, seed):
    ss.solve(ball(), workers=0, out=tmp_path)
    size = (tmp_path / name).stat().st_size
    os.truncate(tmp_path / name, np.random.default_rng(seed).integers(size) if seed else size - 1)
    assert answer(ss.solve(ball(), workers=0, out=tmp_path)) == undisturbed
    table = pd.read_json(tmp_path / "journal.jsonl", lines=True)
    assert len(table) == undisturbed[2] and {"design", "outputs", "status", "duration", "worker"} <= set(table)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{"budget": 700}, {"method": "rotated-box", "budget": 900}, {"method": "box", "budget": 900}]
)
@pytest.mark.usefixtures("hasty")
def test_every_method_resumes_from_anywhere(tmp_path, settings):
    def narrow(x):  # so that the search takes several generations
        return 40 * sum((x - 0.5) ** 2)

    expected = ss.solve(ball(narrow, settings=settings), workers=0)
    for _ in range((expected.evaluations - 1) // 97):
        with pytest.raises(KeyboardInterrupt):
            ss.solve(
                interrupted_after(97 + AUDITED * (tmp_path / "run.json").exists(), narrow, settings=settings),
                workers=0,
                out=tmp_path,
            )
    assert answer(ss.solve(ball(narrow, settings=settings), workers=0, out=tmp_path)) == answer(expected)
    assert len(journal(tmp_path)) == expected.evaluations


def test_designs_that_another_cpu_rounded_differently_still_count(tmp_path, undisturbed):
    with pytest.raises(KeyboardInterrupt):
        ss.solve(interrupted_after(130), workers=0, out=tmp_path)
    rows = [row | {"design": np.nextafter(row["design"], 0).tolist()} for row in journal(tmp_path)]
    (tmp_path / "journal.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    result = ss.solve(interrupted_after(AUDITED + undisturbed[2] - 130), workers=0, out=tmp_path)
    assert journal(tmp_path)[:130] == rows and result.certificate == undisturbed[1]


@pytest.mark.slow
def test_a_moved_folder_resumes_from_its_own_copy_of_the_study(tmp_path):
    study = write_study(tmp_path / "home", "if (HERE / 'down').exists(): raise OSError")
    (tmp_path / "home/down").touch()
    solspace("run", study, "--workers", 0, "--runs", 2, "--out", tmp_path / "home/run", status=1)
    shutil.move(tmp_path / "home/run", tmp_path / "elsewhere")
    shutil.rmtree(tmp_path / "home")
    solspace("resume", tmp_path / "elsewhere", "--workers", 0)
    assert answer(tmp_path / "elsewhere/seed-1") == answer(ss.solve(ball(), seed=1, workers=0))


@pytest.mark.slow
def test_what_would_mix_two_runs_is_refused(tmp_path):
    study, run = write_study(tmp_path), tmp_path / "run"
    solspace("run", study, "--workers", 0, "--out", run)
    before = journal(run)
    assert "already holds a run" in solspace("run", study, "--out", run, status=2).stderr
    with pytest.raises(ss.InputError, match="seed was 0 and is now 1"):
        ss.solve(ss.load_study(study), seed=1, out=run, workers=0)
    write_study(tmp_path, study=STUDY.replace("0.16", "0.2"))
    assert "max of 'f' was 0.16 and is now 0.2" in solspace("resume", run, status=2).stderr
    write_study(tmp_path, "x = x + 0")
    assert "objective has changed" in solspace("resume", run, status=2).stderr
    solspace("resume", run, "--accept-changed-objective")
    assert journal(run) == before


@pytest.mark.slow
@pytest.mark.parametrize("method", ["guided", "polytope"])
def test_a_budget_cannot_be_lowered_even_if_none_was_given(tmp_path, method):
    with pytest.raises(KeyboardInterrupt):
        ss.solve(interrupted_after(450, settings={}), method=method, workers=0, out=tmp_path)
    with pytest.raises(ss.InputError, match="raised but not lowered"):
        ss.solve(ball(settings={}), method=method, budget=420, workers=0, out=tmp_path)


@pytest.mark.slow
def test_a_folder_in_use_is_refused(tmp_path):
    with ss.Session(ball(), out=tmp_path / "run"):
        done = solspace("run", write_study(tmp_path), "--out", tmp_path / "run", status=2)
    assert "in use by another process" in done.stderr


@pytest.mark.slow
def test_verify_draws_new_samples_each_time_and_keeps_them(tmp_path):
    run = tmp_path / "run"
    solspace("run", write_study(tmp_path), "--workers", 0, "--out", run)
    before = answer(run)
    for _ in range(2):
        assert "in 200 new simulations" in solspace("verify", run, "--samples", 200, "--workers", 0).stdout
    first, second = (journal(run / "verifications" / number) for number in "12")
    designs = [row["design"] for row in first + second + journal(run)]
    assert len(np.unique(designs, axis=0)) == len(designs) and ss.load(run).space.contains(designs[:400]).all()
    stored = json.loads((run / "result.json").read_text())["verifications"]
    assert [entry["bad"] for entry in stored] == [
        sum(row["outputs"][0] > 0.16 for row in rows) for rows in (first, second)
    ]
    assert answer(run) == before


@pytest.mark.slow
def test_verify_records_a_space_that_proves_all_bad(tmp_path):
    solspace(
        "run",
        write_study(tmp_path, "if (HERE / 'worse').exists(): return 5"),
        "--workers",
        0,
        "--out",
        tmp_path / "run",
    )
    (tmp_path / "worse").touch()
    assert "at least 0.00 %" in solspace("verify", tmp_path / "run", "--samples", 50, "--workers", 0).stdout


def test_a_model_outside_the_studys_folder_is_watched_too(tmp_path):
    write_study(tmp_path / "common")
    study = write_study(tmp_path / "mine", study=STUDY.replace("model.py", "../common/model.py"))
    before = open_study(str(study)).fingerprint
    write_study(tmp_path / "common", "x = 2 * x")
    assert open_study(str(study)).fingerprint != before


def test_one_seed_can_be_given_a_larger_budget(tmp_path):
    ss.solve_many(ball(), 2, budget=200, workers=0, out=tmp_path)
    larger = ss.solve(ball(), seed=1, budget=600, workers=0, out=tmp_path / "seed-1")
    assert answer(ss.solve_many(ball(), 2, workers=0, out=tmp_path)[1]) == answer(larger) and larger.evaluations > 200


@pytest.mark.slow
@pytest.mark.usefixtures("hasty")
def test_folders_of_format_1_always_open(tmp_path):
    """Never regenerate these folders: users have ones like them."""
    shutil.copytree(ROOT / "tests/data/format-1", tmp_path, dirs_exist_ok=True)
    stored = json.loads((tmp_path / "finished/result.json").read_text())
    result = ss.load(tmp_path / "finished")
    assert result.volume == pytest.approx(stored["volume"]) and len(result.to_dataframe()) == stored["evaluations"]
    for name in ("finished", "interrupted-guided", "interrupted-polytope"):
        before = journal(tmp_path / name)
        solspace("report", tmp_path / name)
        solspace("resume", tmp_path / name, "--workers", 0)
        assert journal(tmp_path / name)[: len(before)] == before and ss.load(tmp_path / name).volume > 0
    assert answer(tmp_path / "finished") == answer(result)


def test_a_full_disk_does_not_keep_code_from_being_compiled(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "kernel.py").write_text("def double(x):\n    return 2 * x")
    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    monkeypatch.syspath_prepend(tmp_path)
    assert compiled(import_module("kernel").double)(2) == 4
