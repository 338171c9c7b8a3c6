"""Arrays against limits, corridors and formulas, from what an objective returns to the verdict."""

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist import limits
from solspace_dist.methods.evidence import make_evidence
from solspace_dist.solvers.judging import judged, table_of
from solspace_dist.solvers.returned import as_outcome, as_outcomes
from solspace_dist.study.problem import describe, formulas, from_description

TIME = np.linspace(0, 1, 11)
CORRIDOR = {"time": {}, "pulse": {"along": "time", "min": [[0.2, 1], [0.5, 1.3]], "max": [[0, 2], [0.8, 4]]}}


def problem_of(requirements):
    return ss.Problem(None, {"a": (0, 1)}, requirements)


def judge(requirements, value):
    problem = problem_of(requirements)
    known = formulas(problem)
    design = np.array([[0.5]])
    outcome = judged(known, design[0], as_outcome(value, known.outputs, known.recorded))
    return outcome, make_evidence(problem, design, table_of(known, design, [outcome]))


def test_the_verdict_is_that_of_every_entry():
    rng = np.random.default_rng(0)
    verdicts = []
    for _ in range(200):
        time = np.sort(np.append(rng.random(rng.integers(20, 30)), [0, 1]))
        pulse = rng.normal(1.8, 0.25, (2, len(time)))
        below = np.interp(time, [0.2, 0.5], [1, 1.3], left=-np.inf, right=-np.inf) - pulse
        above = pulse - np.interp(time, [0, 0.8], [2, 4], right=np.inf)
        _, evidence = judge(CORRIDOR, {"time": time, "pulse": pulse})
        assert evidence.margins[0] == pytest.approx([below.max(), above.max()], rel=1e-6)
        assert evidence.good[0] == (max(below.max(), above.max()) <= 0)
        verdicts.append(evidence.good[0])
    assert 20 < sum(verdicts) < 180


@pytest.mark.parametrize(("entries", "is_good"), [([1, 2, 3], True), ([0.9, 2, 3], False), ([[1, 2], [3.1, 2]], False)])
def test_both_level_limits_hold_for_any_shape(entries, is_good):
    assert judge({"y": {"min": 1, "max": 3}}, entries)[1].good[0] == is_good


@pytest.mark.parametrize(
    ("time", "gap", "status"),
    [
        (TIME, None, "ok"),
        (TIME, 10, "ok"),  # No limit applies there.
        (TIME, 3, "non-finite"),
        (TIME[:8], None, "incomplete"),
        (TIME[3:], None, "incomplete"),
        (TIME[1:], None, "ok"),  # Solvers seldom print the time 0.
        (TIME[::-1], None, "ok"),
        (TIME[:9].astype(np.float32), None, "ok"),
        (np.where(TIME == 0.5, np.nan, TIME), None, "non-finite"),
        (np.array([-1, 2]), None, "incomplete"),
        (np.array([0.3]), None, "incomplete"),
    ],
)
def test_a_curve_must_cover_its_corridor(time, gap, status):
    pulse = np.where(np.arange(len(time)) == gap, np.nan, 1.5)
    outcome, evidence = judge(CORRIDOR, (time, pulse))
    assert outcome.status == status
    assert evidence.good[0] == (status == "ok")


@pytest.mark.parametrize(
    ("formula", "worst"),
    [("max(y) - min(y)", 7), ("mean(y)", 1), ("max(abs(y)) * a", 2.5), ("abs(y - 4)", 6), ("max(y, 6)", 6)],
)
def test_formulas_of_arrays(formula, worst):
    outcome, evidence = judge({"y": {}, "z": {"max": 1, "formula": formula}}, np.array([-2, 0, 5]))
    assert outcome.extremes["z"].worst.value == worst
    assert evidence.margins[0, 0] == worst - 1


def test_a_masked_entry_fails_a_reduction():
    outcome, evidence = judge({"y": {}, "z": {"max": 9, "formula": "max(y)"}}, np.ma.array([1, 2], mask=[0, 1]))
    assert outcome.status == "non-finite"
    assert not evidence.good[0]


@pytest.mark.parametrize(
    ("requirements", "value", "message"),
    [
        ({"y": {"max": 1}}, np.zeros(limits.ENTRIES + 1), "100,001 entries, and the limit is 100,000"),
        ({"y": {"max": 1}}, [], "y is an empty array"),
        ({"y": {"max": 1}}, [[1, 2], [3]], "rows of one length"),
        ({"y": {"max": 1}}, np.array([1j, 2]), "complex array"),
        ({"y": {"max": 1}}, (0.5, 0.5), "2 values, but the requirements"),
        (CORRIDOR, (TIME, np.ones(12)), "pulse has 12 entries, but time has 11 entries"),
        ({"x": {}, "y": {}, "z": {"max": 1, "formula": "x + y"}}, ([1, 2], [1, 2, 3]), "x has 2 entries, y has 3"),
    ],
)
def test_arrays_that_do_not_fit(requirements, value, message):
    outcome, _ = judge(requirements, value)
    assert outcome.status == "misshapen"
    assert message in outcome.reason


@pytest.mark.parametrize(
    ("pulse", "message"),
    [
        ({"along": "time", "max": [[0, 1], [0, 2]]}, "must rise, but 0 follows 0"),
        ({"along": "time", "max": [[0, 1]]}, "two or more points"),
        ({"along": "time", "max": [1, 2]}, "pair of finite numbers"),
        ({"along": "time", "max": [[0, 1], [1, np.nan]]}, "pair of finite numbers"),
        ({"along": "time", "min": 1.5, "max": [[0, 2], [1, 1]]}, "min is above max at time = 1"),
        ({"max": [[0, 1], [1, 2]]}, "needs `along`"),
        ({"along": "tme", "max": 1}, "did you mean 'time'"),
        ({"along": "pulse", "max": 1}, "names another output"),
        ({"along": "time", "max": 1, "formula": "a"}, "both must come of outputs"),
        ({"max": 1, "formula": "mean(time, 2)"}, "mean takes one array"),
        ({"max": "high"}, "max: should be a valid number"),
    ],
)
def test_requirements_that_are_refused(pulse, message):
    with pytest.raises(ss.InputError, match=message):
        problem_of({"time": {}, "pulse": pulse})


def test_a_corridor_is_stored_with_its_problem():
    problem = problem_of(CORRIDOR)
    assert from_description(describe(problem)).requirements == problem.requirements
    assert describe(problem)["requirements"] == [{"name": name, **given} for name, given in CORRIDOR.items()]


@pytest.mark.parametrize("count", [1, 3, len(TIME)])
def test_vectorized_designs_share_their_times(count):
    """Also where there happen to be as many designs as times."""
    mass = np.arange(count)
    returned = {"time": TIME, "pulse": np.outer(mass, TIME), "mass": mass}
    last = as_outcomes(returned, count, tuple(returned), axes=("time",))[-1]
    assert last.outputs[2] == count - 1
    assert last.arrays["time"].tolist() == TIME.tolist()
    assert last.arrays["pulse"].tolist() == ((count - 1) * TIME).tolist()


def test_vectorized_arrays_may_differ_in_length():
    outcomes = as_outcomes([np.ones(3), np.ones(4)], 2, ("y",))
    assert [outcome.arrays["y"].shape for outcome in outcomes] == [(3,), (4,)]
    assert "y with the shape (3,), or (3, ...)" in as_outcomes({"y": np.ones((5, 3))}, 3, ("y",))[0].reason
