import logging
import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

import solspace_dist as ss
from solspace_dist.cli import main

from ..helpers import SOLSPACE, journal, solspace, write_study


@pytest.mark.slow
def test_the_heat_problem_on_a_local_cluster(tmp_path):
    steps = ["--set", "exploration_steps=12", "--set", "consolidation_steps=4"]
    done = solspace("run", "heat", "--method", "polytope", "--workers", 2, *steps, cwd=tmp_path)
    assert "With 95 % confidence" in done.stdout and " | " not in done.stdout
    assert all(word in done.stderr for word in ("explore", "evaluations", "good", "volume", "left"))
    assert "\x1b" not in done.stderr and (tmp_path / "runs/heat-1/space.png").stat().st_size > 10_000
    assert len({row["worker"] for row in journal(tmp_path / "runs/heat-1")}) == 2


@pytest.mark.slow
@pytest.mark.parametrize("workers", [0, 1])
def test_what_the_objective_prints_is_not_a_result(tmp_path, workers):
    done = solspace("run", write_study(tmp_path, "print('chatter', flush=True)"), "--workers", workers, cwd=tmp_path)
    assert "chatter" in done.stderr and "chatter" not in done.stdout


@pytest.mark.slow
def test_a_terminal_gets_a_live_display(tmp_path):
    ours, theirs = pty.openpty()
    command = [*SOLSPACE, "run", write_study(tmp_path, "time.sleep(0.004)"), "--workers", "0"]
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=theirs, stdout=subprocess.PIPE, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while piece := os.read(ours, 4096):
                shown += piece
        assert b"\x1b[" in shown and b"evaluations" in shown and b"The blocks span" in process.stdout.read()
    os.close(ours)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run nothing.toml", "cannot read nothing.toml"),
        ("run polygon --method boxx", "did you mean 'box'"),
        ("run polygon --method box --budget 10", "needs at least"),
        ("run polygon --workers 1 --scheduler x:1", "only one of"),
        ("run polygon --cluster none.toml", "cannot read none.toml"),
        ("run polygon --scheduler none.json", "neither a file nor an address"),
        ("run polygon --runs 0", "--runs"),
        ("resume nowhere", "not a run folder"),
        ("report .", "not a run folder"),
        ("check . x.csv", "not a run folder"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(tmp_path, arguments, message, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["solspace", *arguments.split()])
    for name, value in (("handlers", []), ("propagate", True)):  # so that they are put back
        monkeypatch.setattr(logging.getLogger("solspace_dist"), name, value)
    with pytest.raises(SystemExit) as exit:
        main()
    assert exit.value.code == 2 and message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_no_solution_space_exits_with_1_and_more_budget_goes_on(tmp_path):
    study = write_study(tmp_path, "return 300 * sum((x - 0.3) ** 2)")
    done = solspace("run", study, "--workers", 0, "--budget", 100, "--out", tmp_path / "run", status=1)
    assert "no good design" in done.stderr and "--budget N" in done.stderr
    solspace("resume", tmp_path / "run", "--workers", 0, "--budget", 2000)
    assert ss.load(tmp_path / "run").volume > 0


@pytest.mark.slow
def test_init_never_overwrites(tmp_path):
    (tmp_path / "model.py").write_text("mine")
    assert "exists already" in solspace("init", tmp_path, status=2).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "figure", "extra"), [(1, "figure-17-shapes", "0"), (2, "figure-18-polytope", "200")]
)
def test_reproduce_prints_the_comparison_and_repeats_nothing(tmp_path, problem, figure, extra):
    options = ["--runs", 1, "--guided-runs", 2 - problem, "--picture-samples", 50, "--out", tmp_path]
    table = solspace("reproduce", problem, *options, "--workers", 0).stdout
    row = next(line.split() for line in table.splitlines() if line.startswith("polytope"))
    assert float(row[-1]) > 0.9 and ("guided" in table) == (problem == 1) and f"\n{extra} more designs" in table
    assert (tmp_path / f"{figure}.png").exists() and (tmp_path / "figure-21-coverage.png").exists()
    journals = {path: path.read_bytes() for path in tmp_path.rglob("journal.jsonl")}
    assert solspace("resume", tmp_path, "--workers", 0).stdout == table
    assert journals == {path: path.read_bytes() for path in tmp_path.rglob("journal.jsonl")}
