"""A folder is continued only with an objective that still gives its outputs."""

import json

import numpy as np
import pytest

import solspace_dist as ss
from benchmarks.audit import CHANGED, UNCHANGED, refusals

from ..helpers import answer, ball, interrupted_after, journal


def distance(x):
    return float(sum((x - 0.5) ** 2))


@pytest.mark.parametrize("name", UNCHANGED)
def test_noise_and_last_digits_are_no_change(name):
    assert refusals(UNCHANGED[name], UNCHANGED[name], 100, seed=100)[0] <= 0.02


@pytest.mark.parametrize("name", CHANGED)
def test_a_change_is_noticed(name):
    assert refusals(*CHANGED[name], 20, seed=100)[0] >= 0.9


def test_a_mended_function_is_refused_until_the_old_one_is_back(tmp_path):
    first = ss.solve(ball(), purity=0.6, workers=0, out=tmp_path)
    before, rows = answer(first), journal(tmp_path)
    assert first.certified
    with pytest.raises(ss.InputError, match="give another f when simulated again"):
        ss.solve(ball(lambda x: 1.05 * distance(x)), purity=0.6, workers=0, out=tmp_path)
    assert not first.certified and not json.loads((tmp_path / "result.json").read_text())["certified"]
    assert first.certificate.purity_at_least == 0 and journal(tmp_path) == rows
    assert ss.verify(ball(), tmp_path, samples=1, workers=0).certified and answer(tmp_path) == before


def test_an_audit_of_a_repeatable_objective_costs_six_simulations(tmp_path):
    calls = []
    ss.solve_many(ball(), 2, workers=0, out=tmp_path)
    ss.solve_many(ball(lambda x: calls.append(x) or distance(x)), 2, workers=0, out=tmp_path)
    assert len(np.unique(calls, axis=0)) == len(calls) == 6 == len((tmp_path / "audits.jsonl").read_text().splitlines())


def test_a_stopped_run_is_audited_too(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        ss.solve(interrupted_after(50), workers=0, out=tmp_path)
    with pytest.raises(ss.InputError, match="the objective has changed"):
        ss.solve(ball(lambda x: distance(x) + 0.01), workers=0, out=tmp_path)
    assert len(journal(tmp_path)) == 50


def test_a_solver_that_is_down_is_no_change(tmp_path):
    result = ss.solve(ball(), purity=0.6, workers=0, out=tmp_path)
    with pytest.raises(ss.RunError, match="division by zero"):
        ss.verify(ball(lambda x: 1 / 0), tmp_path, workers=0)
    assert result.certified


def test_an_output_that_is_only_recorded_may_change(tmp_path):
    def problem(seconds):
        return ss.Problem(lambda x: (distance(x), seconds), ball().variables, {"f": {"max": 0.16}, "seconds": {}})

    options = {"workers": 0, "out": tmp_path, "method": "box", "budget": 300}
    assert answer(ss.solve(problem(1), **options)) == answer(ss.solve(problem(5), **options))
