"""Runs of commands: outputs are read alike for all designs, and a wrong study stops early."""

import json
import os

import numpy as np
import pytest

import solspace_dist as ss

from ..helpers import ball, journal

SMALL = {"method": "box", "batch_size": 24, "exploration_steps": 1, "consolidation_steps": 0, "certificate_samples": 10}


def awk(program, requirement=None, **options):
    command = ss.Command(["awk", "-v", "a={a}", f"BEGIN {{ {program} }}"], **options)
    return ss.Problem(command, {"a": [0, 1]}, {"sag": {"max": 0.9} | (requirement or {})}, settings=SMALL)


def standing(folder):
    rows = {(row["round"], row["index"]): row for row in journal(folder)}
    return [row for row in rows.values() if row["status"] != "void"]


def test_a_run_says_where_outputs_come_from_and_journals_what_the_solver_saw(tmp_path, caplog):
    command = ss.Command(["sh", "-c", 'echo go; echo "f = $0"; echo g = 7', "{a}"])
    problem = ss.Problem(command, {"a": [1e-5, 2e-5]}, {"f": {"max": 1}, "g": {}}, settings=SMALL)
    ss.solve_many(problem, 2, workers=0, out=tmp_path, exploration_steps=0)
    (sources,) = caplog.messages
    assert 'g = 7 from stdout, line 3: "g = 7"' in sources and not ss.load(tmp_path / "seed-1").warnings
    assert all(row["design"][0] == row["outputs"][0] for row in journal(tmp_path / "seed-0"))


def test_a_doubt_stops_the_run_at_the_first_design_that_shows_it_and_loses_nothing(tmp_path):
    program = 'print "sag =", a; if (a > 0.7) print "sag =", a / 3'
    with pytest.raises(ss.InputError, match=r'(?s)line 1 gives.*line 2 gives.*after = "sag", take = "max"'):
        ss.solve(awk(program), workers=0, out=tmp_path, start=[0.2], exploration_steps=9, growth_rate=0.3)
    kept = standing(tmp_path)
    assert kept and all(row["status"] == "ok" and row["design"][0] <= 0.7 for row in kept)
    mended = awk(program, {"read": {"after": "sag", "take": "max"}})
    ss.solve(mended, workers=0, out=tmp_path, start=[0.2], exploration_steps=9, growth_rate=0.3)
    assert standing(tmp_path)[: len(kept)] == kept


@pytest.mark.slow
def test_a_doubt_stops_a_cluster(client, tmp_path):
    with pytest.raises(ss.InputError, match="sag is not clear"):
        ss.solve(awk('print "sag =", a; if (a > 0.5) print "rough sag = 0"'), client=client, out=tmp_path)
    assert all(row["status"] == "ok" and row["design"][0] <= 0.5 for row in standing(tmp_path))


@pytest.mark.parametrize(
    ("program", "read"),
    [
        ('print "sag =", a, (a > 0.5 ? "mm" : "m")', None),
        ('print "SAG"; if (a > 0.5) print "MASS"; print a', {"after": "SAG"}),
    ],
)
def test_designs_whose_numbers_have_other_units_or_headings_stop_the_run(tmp_path, program, read):
    with pytest.raises(ss.InputError, match="their units or headings differ"):
        ss.solve(awk(program, {"read": read}), workers=0, out=tmp_path)
    assert all(row["status"] == "ok" for row in standing(tmp_path))


def flat_problem(function, variables=None, **requirement):
    settings = SMALL | {"batch_size": 60} if variables is None else {"budget": 120, "purity": 0.8}
    return ss.Problem(function, variables or {"a": [0, 1], "b": [0, 1]}, {"f": requirement}, settings=settings)


@pytest.mark.parametrize(
    ("function", "requirement"),
    [
        (lambda x: 0, {"max": 400}),
        (lambda x: 235, {"max": 400}),
        (lambda x: 1e20 if x[0] > 0.6 else 2 - x[0] - x[1], {"min": 1}),
        (lambda x: 0 if x[0] > 0.6 else 0.01 + x[0] + x[1], {"min": 0, "max": 1}),
    ],
)
def test_one_passing_value_in_many_designs_stops_the_run_unless_it_is_flat(tmp_path, function, requirement):
    with pytest.raises(ss.InputError, match="f is exactly"):
        ss.solve(flat_problem(function, **requirement), workers=0, out=tmp_path)
    kept = standing(tmp_path)
    with pytest.raises(ss.InputError, match="f is exactly"):
        ss.solve(flat_problem(function, **requirement), workers=0, out=tmp_path)
    assert ss.solve(flat_problem(function, **requirement, flat=True), workers=0, out=tmp_path).volume > 0
    assert standing(tmp_path)[: len(kept)] == kept


@pytest.mark.parametrize(
    ("function", "requirement"),
    [
        (lambda x: round(x[0] + x[1], 1), {"max": 1}),
        (lambda x: round(x[0] + x[1], 2), {"max": 1}),
        (lambda x: x[0] + x[1] < 1, {"min": 0.5}),
        (lambda x: max(0, x[0] + x[1] - 1), {"min": 0, "max": 0}),
        (lambda x: 1e20 if x[0] > 0.6 else x[0] + x[1], {"max": 1}),
    ],
)
def test_rounding_verdicts_and_penalties_are_not_flat(tmp_path, function, requirement):
    assert ss.solve(flat_problem(function, **requirement), workers=0, out=tmp_path).volume > 0


@pytest.mark.usefixtures("hasty")
def test_an_output_of_the_discrete_variables_alone_is_not_flat(tmp_path):
    variables = {"a": [0, 1], "n": {"lower": 1, "upper": 40, "integer": True}}
    assert ss.solve(flat_problem(lambda x: x[1] ** 0.5, variables, max=1.5), workers=0, out=tmp_path).volume > 0


@pytest.mark.parametrize(
    "problem",
    [
        ball(ss.Command(["no-such-solver", "{a}", "{b}", "{c}"])),
        ball(ss.Command(["cat", "mesh.inp", "{a}", "{b}", "{c}"])),
        ball(lambda x: undefined),  # noqa: F821
        awk('print "droop =", a'),
        awk('print "sag =", a', output="result"),
    ],
)
def test_a_misconfigured_study_stops_after_a_handful(tmp_path, problem):
    with pytest.raises(ss.RunError, match="the first 5 designs failed in a way that points to the study"):
        ss.solve(problem, workers=0, out=tmp_path)
    assert len(journal(tmp_path)) == 10 and not standing(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("failure", ['print "mesh too coarse"; exit 1', "exit", 'print "x =", a, "diverged"; exit'])
def test_a_solver_that_fails_on_most_designs_still_runs(tmp_path, failure):
    result = ss.solve(awk(f'if (a < 0.85) {{ {failure} }} print "sag =", a - 1'), workers=0, out=tmp_path, seed=2)
    assert "ok" not in [row["status"] for row in journal(tmp_path)[:5]] and result.volume > 0


def test_a_run_that_was_stopped_for_nothing_goes_on_when_resumed(tmp_path):
    problem = awk('if (a < 0.85) { print "mesh: No such file or directory"; exit 1 } print "sag =", a - 1')
    with pytest.raises(ss.RunError, match="points to the study"):
        ss.solve(problem, workers=0, out=tmp_path, seed=2)
    assert ss.solve(problem, workers=0, out=tmp_path, seed=2).volume > 0


def test_a_harmless_legend_stops_the_run_and_makes_no_design_bad(tmp_path):
    program = 'print "FAIL FLAGS A SEVERE ERROR."; print "sag =", a - 1'
    with pytest.raises(ss.RunError, match=r"(?s)SEVERE ERROR.*its own `fail_on`"):
        ss.solve(awk(program), workers=0, out=tmp_path)
    assert not standing(tmp_path)
    assert not ss.solve(awk(program, fail_on=["FATAL"]), workers=0, out=tmp_path).failures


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
