"""promise = "everywhere". Spaces are judged on the true objective, at corners and edges taken from the result."""

import json
import math
from itertools import count, product

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import solspace_dist as ss
from solspace_dist.geometry.blocks import Interval, Polygon
from solspace_dist.geometry.cells import Cells
from solspace_dist.geometry.space import Space
from solspace_dist.geometry.stack import Stack
from solspace_dist.methods.course import Course
from solspace_dist.methods.evidence import make_evidence
from solspace_dist.methods.guided.caution import Caution
from solspace_dist.methods.guided.counterexamples import cut_out, is_within
from solspace_dist.methods.guided.ladder_plan import LadderPlanner
from solspace_dist.methods.guided.optimise.optimiser import Optimiser
from solspace_dist.methods.guided.optimise.starts import Starts
from solspace_dist.methods.guided.strategy import Strategy
from solspace_dist.methods.task import make_task
from solspace_dist.study.problem import from_unit

from ..helpers import answer

QUICK = {"purity": 0.9, "budget": 300}
SQUARE = np.array([[0.2, 0.2], [0.8, 0.2], [0.8, 0.4], [0.2, 0.4]])
HASTY = Strategy(
    optimiser=Optimiser(starts=Starts(count=2, work=0), iterations=8, restarts=1),
    planner=LadderPlanner(pilot=10_000, stream=30_000, scenarios=50),
    caution=Caution(iterations=5),
    rounds=5,
)


@pytest.fixture(autouse=True)
def _hasty(monkeypatch):
    monkeypatch.setattr("solspace_dist.methods.course.Strategy", lambda: HASTY)


def squares(x):
    return ((x - 0.5) ** 2).sum(axis=1)


def bowl(objective=squares, groups=(("a", "b"),), requirements=None, **variables):
    variables = {"a": [0, 1], "b": [0, 1], "c": [0, 1]} | variables
    requirements = {"y": {"max": 0.16}} | (requirements or {})
    return ss.Problem(objective, variables, requirements, groups, vectorized=True)


def stored(folder):
    return json.loads((folder / "result.json").read_text())


def on_edges(result, problem, n=5000):
    return from_unit(problem, result.space.in_unit().on_edges().sample(n, np.random.default_rng(0)))


def test_edge_points_are_uniform_along_an_outline_and_over_slices():
    rng = np.random.default_rng(0)
    x, y = Polygon((0, 1), SQUARE).edge_points(20_000, rng).T
    on_long_sides, on_short_sides = np.isin(y.round(12), (0.2, 0.4)), np.isin(x.round(12), (0.2, 0.8))
    assert (on_long_sides | on_short_sides).all()
    assert on_long_sides.mean() == pytest.approx(0.75, abs=0.02)
    sections = (Interval.between(0, 0.1, 0.2), Interval.between(0, 0.3, 0.9))
    points = Stack((0, 1), np.array([[0, 0.1], [0.1, 1]]), sections).edge_points(20_000, rng)
    assert set(points[points[:, 1] < 0.1, 0]) == {0.1, 0.2} and set(points[points[:, 1] > 0.1, 0]) == {0.3, 0.9}
    assert (points[:, 1] < 0.1).mean() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    "block",
    [
        Interval.between(0, 0, 0.7),
        Polygon((0, 1), np.array([[0, 0], [0.5, 0], [1, 0], [1, 0.5], [1, 1], [0.5, 1], [0, 1], [0, 0.5]])),
        Cells((0, 1), (5, 5), np.arange(20), 20),
        Stack.along(Interval.between(2, 0, 1), 12 * [Polygon((0, 1), SQUARE)]),
    ],
    ids=lambda block: type(block).__name__,
)
def test_bad_designs_are_cut_out_wherever_they_lie(block):
    problem = ss.Problem(squares, {f"x{k}": [0, 1] for k in block.columns}, {"y": {"max": 1}})
    space, domain, rng = Space((block,)), make_task(problem, problem.settings).domain, np.random.default_rng(0)
    for _ in range(5):
        bad = np.vstack([space.sample(2, rng), space.on_edges().sample(2, rng)])
        assert is_within(space, bad).all()
        assert not is_within(cut_out(space, bad, domain, rng), bad).any()


def test_the_space_is_near_the_largest_without_a_bad_design_and_the_result_says_what_was_shown(tmp_path):
    problem = bowl()
    result = ss.solve(problem, workers=0, out=tmp_path, **QUICK)
    polygon, interval = (block.corners.reshape(len(block.corners), -1) for block in result.space.blocks)
    corners = np.array([[*p, *q] for p, q in product(polygon, interval)])
    assert result.certified and squares(corners).max() <= 0.16
    assert result.volume > 0.85 * 4 * math.pi * 0.4**3 / 27**0.5  # the largest cylinder in a ball

    data, table = stored(tmp_path), result.to_dataframe()
    assert (data["format"], data["promise"]) == (4, "everywhere")
    for key in ("certificate", "edge_certificate"):
        assert data[key]["bad"] == 0 and 0.9 ** data[key]["samples"] <= data[key]["risk"] < 0.05
    assert (table["phase"] == "certify").sum() >= data["certificate"]["samples"] + data["edge_certificate"]["samples"]
    assert table.duplicated(list("abc")).sum() == 1  # the test of repeatability
    worst = np.array([list(data["worst"]["design"].values())])
    assert squares(worst)[0] == pytest.approx(data["worst"]["outputs"]["y"]) and 0.15 < squares(worst)[0] <= 0.16
    assert ss.load(tmp_path).summary() == result.summary()


@pytest.mark.slow
def test_a_result_on_average_predicts_its_edges_and_verify_measures_them(tmp_path):
    ss.solve(bowl(), workers=0, out=tmp_path, promise="on-average", **QUICK)
    ss.verify(bowl(), tmp_path, samples=400, edges=True, workers=0)
    data = stored(tmp_path)
    (test,) = data["edge_verifications"]
    assert test["bad"] > 100 and data["edge_risk"] == pytest.approx(test["bad"] / 400, abs=0.15)


WHOLE = {"lower": 0, "upper": 60, "integer": True}
KINDS = {
    "triple": ({"groups": [["a", "b", "c"]]}, {}),
    "catalogue with a continuum": ({"b": {"values": [0, 0.2, 0.4, 0.5, 0.6, 0.8, 1]}}, {}),
    "many whole numbers": ({"a": WHOLE, "b": WHOLE, "objective": lambda x: squares(x / [60, 60, 1])}, {}),
    "all discrete": ({name: {"values": [0, 0.2, 0.35, 0.5, 0.65, 0.8, 1]} for name in "abc"}, {}),
    "constraint": ({"requirements": {"gap": {"formula": "a - c", "max": 0.2}}}, {}),
    "wishes": ({"c": {"lower": 0, "upper": 1, "min_width": 0.6}}, {"contains": {"a": 0.7, "b": 0.5}}),
    "fixed": ({}, {"fixed": {"variables": ["c"], "interval": [0.3, 0.5]}}),
    "late": (
        {"c": {"lower": 0, "upper": 1, "late": True}, "objective": lambda x: squares(x - x[:, [2]] * [0.3, 0, 0])},
        {},
    ),
    "automatic pairs, in batches": ({"groups": "auto"}, {"batch_size": 16}),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_it_holds_with_every_kind_of_block(kind):
    options, settings = KINDS[kind]
    problem = bowl(**options)
    result = ss.solve(problem, workers=0, **QUICK, **settings)
    designs = on_edges(result, problem)
    if kind == "late":
        designs[:, 2:] = np.reshape(result.space.late(designs[:, :2]), (-1, 1))
    assert result.certified and result.normalized_volume > 0.04
    assert problem.objective(designs).max() <= 0.16 * 1.02
    if kind == "constraint":
        assert (designs[:, 0] - designs[:, 2]).max() <= 0.2
    if kind == "wishes":
        assert result.space.contains([0.7, 0.5, 0.5]) and result.space.blocks[1].size >= 0.6 - 1e-9


@pytest.mark.slow
def test_with_a_scatter_the_least_reliable_design_has_the_purity(tmp_path):
    variables = {"a": [-1.5, 1.5], "b": [-1.5, 1.5], "load": {"mean": 0, "sd": 0.1}}
    problem = ss.Problem(
        lambda x: np.hypot(x[:, 0], x[:, 1]) + x[:, 2], variables, {"y": {"max": 1}}, [["a", "b"]], vectorized=True
    )
    result = ss.solve(problem, workers=0, out=tmp_path, **QUICK | {"budget": 700})
    assert ndtr((1 - np.hypot(*result.space.blocks[0].corners.T).max()) / 0.1) > 0.88
    assert result.volume > 0.75 * math.pi * (1 - 0.1 * ndtri(0.9)) ** 2
    shown = stored(tmp_path)
    bounds = [shown["worst"]["certificate"], shown["edge_certificate"], shown["certificate"]]
    assert result.certified == all(own["purity_at_least"] >= 0.9 for own in bounds)
    assert "scatter at the worst choices" in result.summary()


class Driven:
    """A course without a folder. `spoil(plan, outputs)` may change what comes back, or say that the objective has."""

    def __init__(self, problem, spoil=lambda plan, outputs: False):
        self.problem, self.spoil = problem, spoil
        self.designs, self.outputs = np.empty((0, len(problem.variables))), np.empty((0, 1))
        self.plans = []

    @property
    def evidence(self):
        return make_evidence(self.problem, self.designs, self.outputs)

    def finish(self, counterexamples=None, **settings):
        course = Course(make_task(self.problem, self.problem.settings.changed(**QUICK | settings)), 0)
        plans = self.plans
        plans.append(course.extend(plans[-1], self.evidence, counterexamples) if plans else course.first(self.evidence))
        while plans[-1].phase != "done":
            new = from_unit(self.problem, course.ask(plans[-1], self.evidence))
            values = self.problem.objective(new)[:, None]
            has_changed = self.spoil(plans[-1], values)
            self.designs, self.outputs = np.vstack([self.designs, new]), np.vstack([self.outputs, values])
            plans.append((course.doubted if has_changed else course.tell)(plans[-1], self.evidence))
        return plans[-1]

    def risks(self):
        """That of each try that drew a sample, in order."""
        return list(dict.fromkeys(plan.memory["try_risk"] for plan in self.plans if plan.memory.get("try_risk")))


def once_in(test, action):
    """For `Driven`: the action is taken in the first round of that test."""
    done = []

    def spoil(plan, outputs):
        if plan.phase != "certify" or plan.memory["test"] != test or done:
            return False
        done.append(plan)
        return action(outputs)

    spoil.done = done
    return spoil


@pytest.mark.parametrize("test", ["worst", "edge", "uniform"])
@pytest.mark.slow
def test_one_bad_design_ends_a_try_and_the_next_has_new_samples_and_its_own_risk(test):
    run = Driven(bowl(), once_in(test, lambda outputs: outputs.put(0, 0.161)))
    last, (spoilt,) = run.finish(budget=600), run.spoil.done
    assert last.memory["shown"]["has_passed"] and run.evidence.spent <= 600
    assert bool(spoilt.memory["try_risk"]) == (test != "worst")  # a search that fails costs no risk
    assert sum(run.risks()) + last.memory["risk"] == pytest.approx(0.05)
    assert last.certificate.risk == run.risks()[-1] != spoilt.memory["try_risk"]
    fresh = run.evidence[spoilt.memory["first_row"] + spoilt.size :]
    assert len(fresh) >= 2 * math.log(last.certificate.risk) / math.log(0.9)
    assert not is_within(last.space, run.evidence.designs[~run.evidence.good]).any()


def test_a_changed_objective_voids_the_tests_that_a_try_has_passed():
    run = Driven(bowl(), once_in("uniform", lambda outputs: True))
    last, (voided,) = run.finish(budget=500), run.spoil.done
    assert last.memory["first_row"] > voided.memory["first_row"]
    assert {own["risk"] for own in last.memory["shown"]["certificates"].values()} == {run.risks()[-1]}
    assert run.risks()[-1] < voided.memory["try_risk"]


def test_a_small_budget_is_spent_on_the_space_and_a_larger_one_buys_only_the_tests():
    run = Driven(bowl())
    first = run.finish(budget=60, purity=0.95)
    assert (
        55 <= run.evidence.spent <= 60 and not first.certificate.samples and first.memory["risk"] == pytest.approx(0.05)
    )
    assert first.space.log_volume > math.log(0.08)
    rounds = len(run.plans)
    second = run.finish(budget=400, purity=0.95)
    assert second.memory["shown"]["has_passed"] and {plan.phase for plan in run.plans[rounds:]} == {"certify", "done"}


def test_a_budget_too_small_for_the_purity_says_so_at_the_start(caplog):
    result = ss.solve(bowl(), workers=0, budget=30)
    assert "too small to certify a purity of 99 %" in caplog.text
    assert not result.certified and 25 <= result.evaluations <= 30


@pytest.mark.parametrize("promise", ["everywhere", "on-average"])
@pytest.mark.slow
def test_counterexamples_teach_a_continued_run_which_does_not_fall_back_on_their_space(promise):
    run = Driven(bowl())
    first = run.finish(promise=promise)
    run.problem = bowl(lambda x: squares(x) + 2 * np.maximum(x[:, 2] - 0.6, 0))
    designs = first.space.sample(200, np.random.default_rng(0))
    later = make_evidence(run.problem, designs, run.problem.objective(designs)[:, None])
    bad, before = later[~later.good], len(run.designs)
    second = run.finish(bad, promise=promise, budget=700)
    assert np.isin(bad.designs[bad.violation().argmax()], run.designs[before:]).all()
    assert second.space.to_json() != first.space.to_json()
    assert promise == "on-average" or not is_within(second.space, bad.designs).any()


def test_the_corners_of_a_box_are_simulated_once_each():
    result = ss.solve(bowl(lambda x: x.sum(axis=1) / 10, groups=()), workers=0, **QUICK)
    edges = stored(result.folder)["edge_certificate"]
    assert result.certified and edges["exhaustive"] and edges["samples"] == 8
    assert result.to_dataframe().duplicated(list("abc")).sum() == 1


@pytest.mark.slow
@pytest.mark.parametrize("late", [False, True])
def test_a_solver_that_fails_by_chance_cannot_keep_the_promise(late):
    seen, last = set(), {"lower": 0, "upper": 1, "late": late}
    calls = count()

    def fails(design):
        """Every fourth new design does, and none that is simulated again."""
        is_new = design.tobytes() not in seen
        seen.add(design.tobytes())
        return is_new and next(calls) % 4 == 3

    def objective(x):  # the best c depends on a, so a late rule moves from round to round
        return np.where(list(map(fails, x)), np.nan, squares(x + np.sin(5 * x[:, [0]]) * [0, 0, 0.3]))

    problem = bowl(objective, c=last)
    result = ss.solve(problem, workers=0, **QUICK)
    assert not result.certified and "fails by chance" in result.summary()
    assert result.to_dataframe().groupby(list("abc"))["round"].nunique().max() > 1  # the very design came again


@pytest.mark.slow
def test_a_session_that_is_reopened_in_every_round_gives_the_same_and_a_larger_budget_loses_nothing(tmp_path):
    settings = QUICK | {"budget": 200}
    while True:
        with ss.Session(bowl(), out=tmp_path, **settings) as session:
            if session.done:
                break
            designs = session.ask()
            session.tell(designs, squares(designs))
    first = session.result
    assert answer(first) == answer(ss.solve(bowl(), workers=0, **settings)) and first.certified
    more = ss.solve(bowl(), workers=0, out=tmp_path, **settings | {"budget": 500})
    assert more.certified and more.volume >= first.volume and more.evaluations > first.evaluations


@pytest.mark.slow
def test_an_asynchronous_run_has_seen_every_design_before_it_tries(client, tmp_path):
    problem = bowl(lambda x: ((x - 0.5) ** 2).sum(axis=1))
    result = ss.solve(problem, client=client, out=tmp_path, asynchronous=True, **QUICK)
    table = result.to_dataframe()
    assert result.certified and result.evaluations <= 300
    assert not result.space.contains(table[~table["good"]]).any()
    rows = [json.loads(line) for line in (tmp_path / "rounds.jsonl").read_text().splitlines()]
    first = next(row for row in rows if row["phase"] == "certify")
    assert first["memory"]["first_row"] == (table["round"] < first["round"]).sum()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "polytope", "promise": "everywhere"}, 'polytope method cannot work with promise = "everywhere"'),
        ({"promise": "always"}, "on-average"),
    ],
)
def test_what_cannot_be_promised_is_refused_before_any_simulation(settings, message):
    with pytest.raises(ss.InputError, match=message):
        ss.solve(bowl(lambda x: 1 / 0), workers=0, **QUICK | settings)
