"""Requirements that need no output are checked before simulating."""

import pickle

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.methods.evidence import make_evidence
from solspace_dist.methods.task import make_task
from solspace_dist.study.problem import from_unit

from ..helpers import QUICK, answer, journal


def tube(objective, least=0.1, wall="outer - inner", **settings):
    variables = {"outer": [0, 1], "wall": {"formula": wall}, "inner": [0, 1]}
    requirements = {"thick": {"min": least, "formula": "wall"}, "f": {}, "g": {"max": 0.9, "formula": "f / 2"}}
    return ss.Problem(objective, variables, requirements, [["outer", "inner"]], settings=QUICK | settings)


def counting(calls, stop_at=None):
    def simulate(x):
        if len(calls) == stop_at:
            raise KeyboardInterrupt
        calls.append(x)
        return 2 * x[0]

    return simulate


def test_methods_see_exactly_what_the_run_decides():
    problem = tube(None, wall="sqrt(outer - inner)", least=0.5)
    task, points = make_task(problem, problem.settings), np.random.default_rng(0).random((500, 3))
    constraints, gap = pickle.loads(pickle.dumps(task.constraints)), points[:, 0] - points[:, 2]
    assert [str(side) for side in task.sides] == ["g (max 0.9)"]
    assert [str(side) for side in constraints.limits] == ["thick (min 0.5)"]
    assert (constraints.broken(points) == (gap < 0.25)).all()
    assert (constraints.broken(points) == ~(constraints.margins(points) <= 0).all(axis=1)).all()
    evidence = make_evidence(problem, from_unit(problem, points), 2 * points[:, :1])
    assert (evidence.excluded == (gap < 0.25)).all() and not evidence.failed.any()
    assert (evidence.good == (gap >= 0.25) & (points[:, 0] <= 0.9)).all()
    assert (evidence.asked, evidence.spent) == (500, (gap >= 0.25).sum())


@pytest.mark.parametrize("wall", ["outer - inner", "sqrt(outer - inner) ^ 2"])
def test_an_excluded_design_is_never_simulated_and_costs_nothing_even_across_a_resume(wall, tmp_path):
    whole = ss.solve(tube(counting(calls := []), wall=wall), workers=0)
    designs = np.array(calls)
    assert designs[:, 1] == pytest.approx(designs[:, 0] - designs[:, 2]) and designs[:, 1].min() >= 0.1
    assert whole.evaluations == len(calls) < 360 and not whole.failures
    calls = []
    for stop_at in (5, 100, whole.evaluations - 5):
        with pytest.raises(KeyboardInterrupt):
            ss.solve(tube(counting(calls, stop_at), wall=wall), workers=0, out=tmp_path)
    assert answer(ss.solve(tube(counting(calls), wall=wall), workers=0, out=tmp_path)) == answer(whole)
    assert len(journal(tmp_path)) == whole.evaluations


def test_a_certificate_counts_an_excluded_sample_as_bad():
    half = [{"variables": ["outer", "inner"], "vertices": [[0, 0], [0.8, 0], [0.8, 0.8], [0, 0.8]]}]
    only_test = {"start": half, "exploration_steps": 0, "consolidation_steps": 0, "certificate_samples": 400}
    certificate = ss.solve(tube(counting(calls := []), least=0, **only_test), workers=0).certificate
    assert (certificate.samples, certificate.bad) == (400, 400 - len(calls))
    assert 140 < certificate.bad < 260


def test_a_session_never_hands_out_an_excluded_design():
    session, told = ss.Session(tube(None), start={"outer": 0.1, "inner": 0.9}), 0
    while not session.done:
        designs = session.ask()
        assert len(designs) and designs[:, 1].min() >= 0.1
        session.tell(designs, [{"f": 2 * x[0]} for x in designs])
        told += len(designs)
    assert session.result.evaluations == told


def test_the_search_follows_the_constraints_into_a_tiny_region():
    variables = {name: [0, 1] for name in "abcd"}
    near = {"max": 0.01, "formula": "sqrt((a - 0.3)^2 + (b - 0.7)^2 + (c - 0.2)^2 + (d - 0.6)^2)"}
    problem = ss.Problem(
        lambda x: 0, variables, {"f": {"max": 1, "flat": True}, "near": near}, settings=QUICK | {"method": "box"}
    )
    assert ss.solve(problem, workers=0).space.sample(20, seed=0) == pytest.approx(
        np.tile([0.3, 0.7, 0.2, 0.6], (20, 1)), abs=0.05
    )


def test_a_run_ends_although_every_design_is_excluded(monkeypatch):
    monkeypatch.setattr("solspace_dist.methods.course._MOST_EXCLUDED", 300)
    with pytest.raises(ss.NoSolutionSpace, match=r"before any simulation.*thick = [\d.]+ breaks min 2"):
        ss.solve(tube(counting(calls := []), least=2, budget=500), workers=0)
    assert not calls


def test_a_wish_for_an_excluded_design_is_refused():
    with pytest.raises(ss.InputError, match=r"`contains`.*thick = 0 breaks min 0.1"):
        ss.solve(tube(counting([]), method="guided", contains={"outer": 0.5, "inner": 0.5}), workers=0)


def test_a_formula_of_outputs_that_gives_no_number_fails_the_design_and_keeps_its_outputs(tmp_path):
    requirements = {"f": {}, "root": {"max": 9, "formula": "sqrt(f)"}}
    problem = ss.Problem(lambda x: x[0] - 0.3, {"a": [0, 1]}, requirements, settings=QUICK)
    result = ss.solve(problem, workers=0, out=tmp_path)
    failed = [row for row in journal(tmp_path) if row["design"][0] < 0.3]
    assert result.failures == {"non-finite": len(failed)}
    assert failed and all(row["outputs"][0] < 0 for row in failed)
    assert "root = sqrt(f) is not a finite number for f = -" in failed[0]["reason"]
