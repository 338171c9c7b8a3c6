"""Runs of commands: outputs are read alike for all designs, and a wrong study stops early."""

import json
import os

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.dispatch.resources import Resources
from solspace_dist.running.entry.resume import carry_on, start
from solspace_dist.running.entry.verify import verify_runs

from ..helpers import ball, journal

SMALL = {"method": "box", "batch_size": 24, "exploration_steps": 1, "consolidation_steps": 0, "certificate_samples": 10}
HERE = Resources(None, 0, None, None)


def awk(program, requirement=None, **options):
    command = ss.Command(["awk", "-v", "a={a}", f"BEGIN {{ {program} }}"], **options)
    return ss.Problem(command, {"a": [0, 1]}, {"sag": {"max": 0.9} | (requirement or {})}, settings=SMALL)


def standing(folder):
    rows = {(row["round"], row["index"]): row for row in journal(folder)}
    return [row for row in rows.values() if row["status"] != "void"]


def test_a_run_says_where_outputs_come_from_and_journals_what_the_solver_saw(tmp_path, caplog):
    command = ss.Command(["sh", "-c", 'echo go; echo "f = $0"; echo g = 7', "{a}"])
    problem = ss.Problem(command, {"a": [1e-5, 2e-5], "b": [0, 1]}, {"f": {"max": 1}, "g": {}}, settings=SMALL)
    ss.solve_many(problem, 2, workers=0, out=tmp_path, exploration_steps=0)
    unused, sources, steady = caplog.messages
    assert ss.load(tmp_path / "seed-1").warnings == sorted([f"{unused}.", f"{steady}."])
    assert "b reaches the solver nowhere" in unused and "g is 7 for each" in steady
    assert 'g = 7 from stdout, line 3: "g = 7"' in sources
    assert all(row["design"][0] == row["outputs"][0] for row in journal(tmp_path / "seed-0"))


@pytest.mark.parametrize("odd", ["a > 0.5", "a < 0.5"])
def test_two_kinds_of_line_stop_the_run_whichever_comes_first_and_a_read_mends_it(tmp_path, odd):
    program = f'print "rough sag =", a / 9; if (!({odd})) print "sag =", a'
    with pytest.raises(ss.InputError, match=r"rough sag.*`read`"):
        ss.solve(awk(program), workers=0, out=tmp_path)
    assert not standing(tmp_path)
    ss.solve(awk(program, {"read": {"pattern": r"^sag = (\S+)"}}), workers=0, out=tmp_path)
    assert all(row["outputs"][0] == pytest.approx(*row["design"], 1e-5) for row in standing(tmp_path) if row["outputs"])


def study_with_a_switch(folder, usual, requirement=""):
    """Once the file `switch` exists, designs above 0.5 print another kind of line."""
    script = (
        f"case $0 in 0.[5-9]*) [ -e {folder}/switch ] && exec echo rough sag = 0;; esac; echo {usual} = $0; echo x=1$0"
    )
    (folder / "study.toml").write_text(
        f"[variables]\na = [0, 1]\n[requirements]\nsag = {{ max = 20{requirement} }}\n"
        f'[objective]\ncommand = ["sh", "-c", "{script}", "{{a}}"]\n'
    )
    return str(folder / "study.toml")


def test_once_the_usual_line_is_known_another_is_unreadable_also_in_verify(tmp_path):
    start(
        study_with_a_switch(tmp_path, "sag"),
        SMALL | {"start": [{"variables": ["a"], "interval": [0.3, 0.95]}]},
        0,
        tmp_path / "run",
        HERE,
    )
    (tmp_path / "switch").touch()
    certificate = verify_runs(tmp_path / "run", 20, HERE, None, False)[0]
    rows = journal(tmp_path / "run/verifications/1")
    assert certificate.bad == sum(0.5 <= row["design"][0] < 1 for row in rows) > 0
    assert all("not on its usual line" in row["reason"] for row in rows if row["status"] != "ok")


@pytest.mark.slow
def test_a_changed_read_keeps_confirmed_evaluations_but_never_a_certificate(tmp_path):
    run = tmp_path / "run"
    start(study_with_a_switch(tmp_path, "sag"), SMALL, 0, run, HERE)
    before = len(journal(run))
    study_with_a_switch(tmp_path, "sag", ", read = { pattern = 'sag = (.+)' }")
    with pytest.raises(ss.InputError, match="--accept-changed-objective"):
        carry_on(run, HERE, None, None, False)
    carry_on(run, HERE, None, None, True)
    assert [(row["phase"], row["status"]) for row in journal(run)[before:]] == [
        ("certify", status) for status in ("void", "ok") for _ in range(10)
    ]
    study_with_a_switch(tmp_path, "sag", ", read = { pattern = 'x=(.+)' }")
    carry_on(run, HERE, None, None, True)
    assert all(row["outputs"][0] != row["design"][0] for row in standing(run))


@pytest.mark.slow
def test_a_late_conflict_stops_a_cluster_and_loses_nothing(client, tmp_path):
    late = f'if (system("grep -q certify {tmp_path}/rounds.jsonl") == 0)'
    problem = awk(f'{late} print "rough sag = 0"; else print "peak sag =", a')
    with pytest.raises(ss.InputError, match=r"peak sag.*rough sag"):
        ss.solve(problem, client=client, out=tmp_path)
    learnt = standing(tmp_path)
    assert len(learnt) == 48 and all(row["outputs"][0] for row in learnt)
    result = ss.solve(awk('print "peak sag =", a', {"read": {"pattern": "peak sag = (.+)"}}), workers=0, out=tmp_path)
    assert standing(tmp_path)[:48] == learnt and result.evaluations == 58


def test_a_constant_that_stands_beside_a_rival_stops_the_run(tmp_path):
    with pytest.raises(ss.InputError, match=r"sag is 0\.5 for each of the first 8 designs.*there is also"):
        ss.solve(awk('print "sag =", a; print "sag = 0.5"'), workers=0, out=tmp_path)


@pytest.mark.parametrize(
    "problem",
    [
        ball(ss.Command(["no-such-solver", "{a}"])),
        ball(ss.Command(["cat", "mesh.inp", "{a}"])),
        ball(lambda x: undefined),  # noqa: F821
        awk('print "droop =", a'),
        awk('print "sag =", a', output="result"),
        awk('print "left"; print a; print "right"; print 2 * a'),
        awk('print "sag"; print 1, a', {"read": {"after": "sag", "column": 3}}),
        awk("print sag(a)"),
    ],
)
def test_a_misconfigured_study_stops_after_a_handful(tmp_path, problem):
    with pytest.raises(ss.RunError, match="the first 5 designs failed in a way that points to the study"):
        ss.solve(problem, workers=0, out=tmp_path)
    assert len(journal(tmp_path)) == 10 and not standing(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "failure",
    [
        'print "mesh too coarse"; exit 1',
        "exit",
        'print "iter residual\\n1", a; exit',
        'print "x =", a, "diverged"; exit',
    ],
)
def test_a_solver_that_fails_on_most_designs_still_runs(tmp_path, failure):
    result = ss.solve(awk(f'if (a < 0.85) {{ {failure} }} print "sag =", a - 1'), workers=0, out=tmp_path, seed=2)
    assert "ok" not in [row["status"] for row in journal(tmp_path)[:5]] and result.volume > 0


def test_a_run_that_was_stopped_for_nothing_goes_on_when_resumed(tmp_path):
    problem = awk('if (a < 0.85) { print "cannot open mesh"; exit 1 } print "sag =", a - 1')
    with pytest.raises(ss.RunError, match="points to the study"):
        ss.solve(problem, workers=0, out=tmp_path, seed=2)
    assert ss.solve(problem, workers=0, out=tmp_path, seed=2).volume > 0


def test_an_output_with_no_limit_never_makes_a_design_bad(tmp_path):
    requirements = {"f": {"max": 1}, "extra": {}}
    problem = ss.Problem(lambda x: [x[0], np.inf if x[0] > 0.5 else 1e9], {"a": [0, 1]}, requirements, settings=SMALL)
    result = ss.solve(problem, workers=0, out=tmp_path)
    frame = result.to_dataframe()
    assert frame.good.all() and (frame.extra.isna() == (frame.a > 0.5)).all() and not result.failures
    assert json.loads((tmp_path / "result.json").read_text())["certificate"]["bad"] == 0


def test_an_objective_may_change_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = ss.solve(ball(lambda x: os.chdir("/") or x[0]), workers=0, out="run", **SMALL)
    assert len(journal(tmp_path / "run")) == result.evaluations
