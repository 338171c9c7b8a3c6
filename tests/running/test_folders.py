"""Under the defaults, no simulation is lost and no file of the user's is overwritten."""

import os
import resource
from pathlib import Path

import pytest

import solspace_dist as ss
from solspace_dist.storage.files import Lines

from ..helpers import ball, interrupted_after, journal, solspace, wait_until, write_study


def test_a_run_with_no_folder_named_is_kept_and_the_error_says_where(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(KeyboardInterrupt) as stop:
        ss.solve(interrupted_after(40), workers=0)
    assert len(journal(tmp_path / "runs/run-1")) == 40 and str(tmp_path / "runs/run-1") in stop.value.__notes__[0]
    with ss.Session(ball()) as session:
        assert session.folder == tmp_path / "runs/run-2"
    assert len(ss.solve(ball(), workers=0, out=False).to_dataframe()) > 40
    with pytest.raises(ss.InputError, match="unknown"):
        ss.solve(ball(), workers=0, bugdet=5)
    assert sorted(path.name for path in Path("runs").iterdir()) == ["run-1", "run-2"]


@pytest.mark.parametrize("name", ["report.html", "study-copy", ".hidden"])
def test_a_folder_with_other_files_is_refused_and_left_alone(tmp_path, name):
    (tmp_path / name).write_text("mine")
    for begin in (lambda: ss.solve(ball(), workers=0, out=tmp_path), lambda: ss.Session(ball(), out=tmp_path)):
        with pytest.raises(ss.InputError, match="is not empty"):
            begin()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
def test_a_disk_that_is_full_at_the_start_gets_advice_that_works(tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (600, 600))

    command = ("run", write_study(tmp_path), "--workers", 0, "--out", tmp_path / "run")
    errors = solspace(*command, status=1, preexec_fn=small_disk).stderr
    assert "cannot write" in errors and "same command again" in errors and "resume" not in errors
    solspace(*command)


def test_the_last_line_is_synced_although_no_other_follows(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor)))
    lines = Lines(tmp_path / "journal.jsonl")
    for index in range(3):
        lines.append([{"index": index}])
    written = lines.path.stat()
    wait_until(lambda: (written.st_ino, written.st_size) in [(file.st_ino, file.st_size) for file in synced])


def test_a_run_stops_when_a_listed_file_changes_under_it(tmp_path):
    (slope := tmp_path / "slope.txt").write_text("900")
    calls = []

    def simulate(x):
        calls.append(x)
        if len(calls) == 30:
            slope.write_text("4000")
        return 100 + float(slope.read_text()) * x[0]

    problem = ss.Problem(simulate, {"a": [0, 1]}, {"stress": {"max": 400}}, files=slope, settings={"method": "box"})
    with pytest.raises(ss.RunError, match=r"slope\.txt was changed"):
        ss.solve(problem, workers=0, out=tmp_path / "run")
    rows = journal(tmp_path / "run")
    assert rows and all(row["outputs"][0] == pytest.approx(100 + 900 * row["design"][0]) for row in rows)
