"""The guided method on each kind of variable, with a low purity to keep the runs short."""

import itertools

import numpy as np
import pytest
from scipy.special import ndtr

import solspace_dist as ss

from ..helpers import answer, interrupted_after, purity

CHEAP = {"promise": "on-average", "purity": 0.9, "budget": 160, "workers": 0}
PLIES = {"lower": 2, "upper": 12, "integer": True}
GAUGES = [0.8, 1.0, 1.25, 1.5, 2.0]


def plate(x):
    return np.column_stack([x[:, 0] * x[:, 1] ** 2 + x[:, 2], x[:, 0] * x[:, 1] + 2 * x[:, 2]])


def plate_problem(first, last, groups):
    variables = {"plies": first, "gauge": {"values": GAUGES}, "ribs": last}
    return ss.Problem(plate, variables, {"stiffness": {"min": 10}, "mass": {"max": 22}}, groups, vectorized=True)


@pytest.mark.slow
@pytest.mark.usefixtures("hasty")
def test_an_all_discrete_problem_agrees_with_enumeration_and_learns_without_repeats():
    problem = plate_problem(PLIES, {"values": [1, 3]}, [["plies", "gauge"]])
    result = ss.solve(problem, **CHEAP | {"budget": 300})
    designs = np.array(list(itertools.product(range(2, 13), GAUGES, [1, 3])))
    inside, good = result.space.contains(designs), (plate(designs) * [-1, 1] <= [-10, 22]).all(axis=1)
    assert (
        result.volume == inside.sum() >= 0.3 * good.sum()
        and good[inside].mean() >= result.certificate.purity_at_least >= 0.9
    )
    frame = result.to_dataframe()
    assert set(map(tuple, frame[["plies", "gauge", "ribs"]].values)) <= set(map(tuple, designs))
    assert frame.duplicated(["plies", "gauge", "ribs"]).sum() <= 1  # the test of repeatability


@pytest.mark.slow
@pytest.mark.parametrize("groups", [[["gauge", "plies"]], [["ribs", "gauge", "plies"]], "auto"], ids=str)
@pytest.mark.usefixtures("hasty")
def test_discrete_variables_share_blocks_with_continuous_ones(tmp_path, groups):
    problem = plate_problem([2, 12], [1, 4], groups)
    ss.solve(problem, out=tmp_path, **CHEAP)
    result = ss.load(tmp_path)
    assert result.certified and result.volume > 15 and purity(problem, result) > 0.9
    assert set(result.to_dataframe().gauge) <= set(GAUGES)


@pytest.mark.slow
def test_decades_constants_and_a_normal_load_resume_and_near_the_closed_form(tmp_path):
    variables = {"area": {"lower": 1e-2, "upper": 1e2, "scale": "log"}, "load": {"mean": 10, "sd": 2}, "factor": 1.5}
    limits = {"stress": {"max": 15}, "mass": {"max": 10}}

    def bar(x):
        assert x[2] == 1.5
        return x[2] * x[1] / x[0], x[0]

    with pytest.raises(KeyboardInterrupt):
        ss.solve(ss.Problem(interrupted_after(70, bar).objective, variables, limits), out=tmp_path, **CHEAP)
    result = ss.solve(ss.Problem(bar, variables, limits), out=tmp_path, **CHEAP)
    assert answer(result) == answer(ss.solve(ss.Problem(bar, variables, limits), **CHEAP))
    ((low, high),) = [block.interval for block in result.space.blocks]
    areas = np.geomspace(low, high, 10_000)
    assert (ndtr(5 * areas - 5) * (areas <= 10)).mean() >= result.certificate.purity_at_least >= 0.9
    assert result.volume == pytest.approx(np.log10(high / low)) and result.volume > 0.5
    assert "covers the scatter of load" in result.summary()


@pytest.mark.slow
def test_a_triple_follows_a_curved_tube():
    def tube(x):
        return np.hypot(x[:, 0] - 0.2 - 2.4 * (x[:, 2] - 0.5) ** 2, x[:, 1] - 0.5)

    problem = ss.Problem(tube, dict.fromkeys("xyz", (0, 1)), {"r": {"max": 0.15}}, [list("xyz")], vectorized=True)
    result = ss.solve(problem, **CHEAP | {"budget": 400})
    assert result.certified and result.volume > 0.4 * np.pi * 0.15**2 and purity(problem, result) > 0.9


@pytest.mark.parametrize(
    ("variable", "groups", "message"),
    [
        (PLIES, (), "`integer` or `values`"),
        ({"mean": 1, "sd": 1}, (), "uncertain variables"),
        ([0, 1], [list("abc")], "groups of three"),
        ({"lower": 0, "upper": 1, "min_width": 0.1}, (), "`min_width`"),
    ],
)
def test_the_papers_methods_refuse_what_they_cannot_do(variable, groups, message):
    problem = ss.Problem(lambda x: 1 / 0, {"a": [0, 1], "b": [0, 1], "c": variable}, {"f": {"max": 1}}, groups)
    with pytest.raises(ss.InputError, match=f"polytope method cannot work with {message}"):
        ss.solve(problem, method="polytope", workers=0)


@pytest.mark.parametrize("method", ["polytope", "box", "rotated-box"])
def test_the_papers_methods_take_decades_and_constants(method):
    variables = {"k": 2, **{name: {"lower": 1, "upper": 1e4, "scale": "log"} for name in "ab"}}
    problem = ss.Problem(lambda x: x.prod(axis=1), variables, {"f": {"max": 2e4}}, [["a", "b"]], vectorized=True)
    result = ss.solve(problem, method=method, workers=0, exploration_steps=20, consolidation_steps=5)
    assert 2 < result.volume < 8.5 and purity(problem, result) > 0.95


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ({"lower": 0, "upper": 1, "scale": "log"}, "needs values above 0"),
        ({"lower": 0.5, "upper": 4, "integer": True}, "whole bounds"),
        ({"values": [1, 5, 1]}, "listed twice"),
        ({"values": []}, "list 2 to"),
        ({"values": [1, 2], "lower": 1}, "'lower' does not go with 'values'"),
        ({"mean": 1}, "sd: is missing"),
        ({"mean": 1, "sd": 1, "min_width": 1}, "'min_width' does not go with"),
        ({"lower": 0, "upper": 1, "min_width": 2}, "more than the whole range"),
        ({"lower": 0, "upper": 1e9, "integer": True}, "make it continuous"),
        (True, "not true or false"),
    ],
)
def test_a_variable_that_makes_no_sense_is_refused(variable, message):
    with pytest.raises(ss.InputError, match=message):
        ss.Problem(None, {"a": [0, 1], "b": variable}, {"f": {"max": 1}})
