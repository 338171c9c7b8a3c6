"""promise = "everywhere". Spaces are judged on the true objective, at corners and edges taken from the result."""

import json
import math
from itertools import count, product

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.special import ndtr, ndtri

import solspace_dist as ss
from solspace_dist.cli.simulating import resume, run, verify
from solspace_dist.geometry.blocks import Interval, Polygon
from solspace_dist.geometry.cells import Cells
from solspace_dist.geometry.edges import edge_points
from solspace_dist.geometry.space import Space
from solspace_dist.geometry.stack import Stack
from solspace_dist.methods.course import Course
from solspace_dist.methods.evidence import make_evidence
from solspace_dist.methods.guided.everywhere.counterexamples import cut_out, is_within
from solspace_dist.methods.guided.ladder_plan import LadderPlanner
from solspace_dist.methods.guided.optimise.optimiser import Optimiser
from solspace_dist.methods.guided.optimise.starts import Starts
from solspace_dist.methods.guided.strategy import Strategy
from solspace_dist.methods.guided.worst_case.reshaping import Reshaping
from solspace_dist.methods.guided.worst_case.rule import Everywhere
from solspace_dist.methods.guided.worst_case.search import WorstSearch
from solspace_dist.methods.task import make_task
from solspace_dist.results.page.writing import write_report
from solspace_dist.study.problem import from_unit

from ..helpers import answer

QUICK = {"promise": "everywhere", "purity": 0.9, "budget": 300}
SQUARE = np.array([[0.2, 0.2], [0.8, 0.2], [0.8, 0.4], [0.2, 0.4]])
HASTY = Strategy(
    optimiser=Optimiser(starts=Starts(count=2, work=0), iterations=8, restarts=1),
    planner=LadderPlanner(pilot=10_000, stream=30_000, scenarios=50),
    everywhere=Everywhere(Reshaping(WorstSearch(starts=6, points=80), iterations=6), rounds=2, draws=(24, 100)),
    rounds=4,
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
    x, y = edge_points(Polygon((0, 1), SQUARE), 20_000, rng).T
    on_long_sides, on_short_sides = np.isin(y.round(12), (0.2, 0.4)), np.isin(x.round(12), (0.2, 0.8))
    assert (on_long_sides | on_short_sides).all()
    assert on_long_sides.mean() == pytest.approx(0.75, abs=0.02)
    sections = (Interval.between(0, 0.1, 0.2), Interval.between(0, 0.3, 0.9))
    points = edge_points(Stack((0, 1), np.array([[0, 0.1], [0.1, 1]]), sections), 20_000, rng)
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
    assert (data["format"], data["promise"]) == (3, "everywhere")
    assert json.loads((tmp_path / "run.json").read_text())["format"] == 3
    for key in ("certificate", "edge_certificate"):
        assert data[key]["bad"] == 0 and 0.9 ** data[key]["samples"] <= data[key]["risk"] < 0.05
    tested = table[table["phase"] == "certify"]
    assert (
        len(tested) >= data["certificate"]["samples"] + data["edge_certificate"]["samples"] + data["worst"]["searched"]
    )
    worst = np.array([list(data["worst"]["design"].values())])
    assert squares(worst)[0] == pytest.approx(data["worst"]["outputs"]["y"]) and 0.15 < squares(worst)[0] <= 0.16
    assert ss.load(tmp_path).summary() == result.summary()
    assert "on the edge of its block are good" in result.summary() and "not proof" in result.summary()
    assert "found none that is bad" in write_report(tmp_path).read_text()


@pytest.mark.slow
def test_an_ordinary_result_predicts_its_edges_and_verify_measures_them(tmp_path):
    (tmp_path / "model.py").write_text("def f(x):\n    return float(((x - 0.5) ** 2).sum())\n")
    (tmp_path / "study.toml").write_text(
        'groups = [["a", "b"]]\n[variables]\na = [0, 1]\nb = [0, 1]\nc = [0, 1]\n'
        '[requirements]\ny = { max = 0.16 }\n[objective]\npython = "model.py:f"\n'
    )

    def command(which, *arguments):
        ran = CliRunner().invoke(which, [*map(str, arguments), "--workers", "0"])
        assert ran.exit_code == 0, ran.output
        return ran.output

    out, options = tmp_path / "usual", ["--budget", 300, "--set", "purity=0.9"]
    assert 'promise = "everywhere"' in command(run, tmp_path / "study.toml", "--out", out, *options)
    assert "promise" not in json.loads((out / "run.json").read_text())["settings"]  # older releases would refuse it
    assert "every team on the edge" in command(verify, out, "--edges", "--samples", 400)
    data = stored(out)
    (test,) = data["edge_verifications"]
    assert data["promise"] == "on-average" and data["certified"] and "verifications" not in data
    assert test["bad"] > 100 and data["edge_risk"] == pytest.approx(test["bad"] / 400, abs=0.12)

    safe = tmp_path / "safe"
    options = ["--budget", 200, "--set", "purity=0.9", "--set", "promise=everywhere", "--reuse", out]
    command(run, tmp_path / "study.toml", "--out", safe, *options)
    command(verify, safe, "--edges", "--samples", 100)
    assert ss.load(safe).certified and stored(safe)["edge_verifications"][0]["bad"] == 0

    # A later test that finds one bad design ends the promise, also when the result is written anew.
    journal = safe / "edge_verifications" / "1" / "journal.jsonl"
    rows = [json.loads(line) for line in journal.read_text().splitlines()]
    rows[0]["outputs"] = [1.0]
    journal.write_text("".join(json.dumps(row) + "\n" for row in rows))
    assert "UNCERTIFIED" in command(verify, safe, "--samples", 1)

    assert "UNCERTIFIED" in command(resume, safe) and not stored(safe)["certified"]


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
    assert "scatter at the worst designs" in result.summary()


def plans_of(problem, spoil, **settings):
    """Of a run in which `spoil(plan, outputs)` may change what comes back, or say that the objective has changed."""
    task = make_task(problem, problem.settings.changed(**QUICK | settings))
    course, designs, outputs = Course(task, 0), np.empty((0, 3)), np.empty((0, 1))
    plans = [course.first(evidence := make_evidence(problem, designs, outputs))]
    while plans[-1].phase != "done":
        designs = np.vstack([designs, new := from_unit(problem, course.ask(plans[-1], evidence))])
        has_changed = spoil(plans[-1], values := squares(new)[:, None])
        evidence = make_evidence(problem, designs, outputs := np.vstack([outputs, values]))
        plans.append((course.doubted if has_changed else course.tell)(plans[-1], evidence))
    return plans, evidence


@pytest.mark.parametrize("test", ["worst", "edge", "uniform"])
@pytest.mark.slow
def test_one_bad_design_ends_a_try_and_the_next_has_new_samples_and_its_own_risk(test):
    def spoil(plan, outputs):
        if plan.phase == "certify" and (own := plan.memory["everywhere"])["tries"] == 1 and own["test"] == test:
            outputs[0] = 0.161

    plans, evidence = plans_of(bowl(), spoil, budget=600)
    tries = {own["tries"]: own for plan in plans if (own := plan.memory.get("everywhere")) and own["risk"]}
    last = plans[-1].memory["everywhere"]
    assert last["tries"] > 1 and not last["has_failed"] and evidence.spent <= 600
    assert (1 in tries) == (test != "worst")  # a search that fails costs no risk
    assert sum(own["risk"] for own in tries.values()) + plans[-1].memory["risk"] == pytest.approx(0.05)
    assert evidence.good[last["first_row"] :].all()
    assert len(evidence) - last["first_row"] >= 2 * math.log(last["risk"]) / math.log(0.9)
    assert not is_within(plans[-1].space, evidence.designs[~evidence.good]).any()


def test_a_changed_objective_voids_the_tests_that_a_try_has_passed():
    def has_changed(plan, outputs):
        own = plan.memory.get("everywhere") or {}
        return plan.phase == "certify" and (own["tries"], own["test"]) == (1, "uniform")

    plans, _ = plans_of(bowl(), has_changed, budget=500)
    first = next(plan.memory for plan in plans if has_changed(plan, None))
    last = plans[-1].memory["everywhere"]
    assert last["first_row"] > first["first_row"] and last["risk"] <= first["risk"]
    assert {own["risk"] for own in last["certificates"].values()} == {last["risk"]}


@pytest.mark.slow
def test_a_space_whose_worst_design_is_bad_is_uncertified_whatever_the_bounds(tmp_path):
    with ss.Session(bowl(), out=tmp_path, **QUICK | {"budget": 170}) as session:
        while not session.done:
            outputs, last = squares(designs := session.ask()), (tmp_path / "rounds.jsonl").read_text().splitlines()[-1]
            if (plan := json.loads(last))["phase"] == "certify" and not plan["memory"].get("ladder", True):
                outputs[0] = 0.17
            session.tell(designs, outputs)
    assert session.result.certificate.purity_at_least >= 0.9 and stored(tmp_path)["everywhere"]["bad_inside"]
    assert not session.result.certified and not ss.load(tmp_path).certified
    assert "UNCERTIFIED" in session.result.summary()


@pytest.mark.slow
@pytest.mark.parametrize("late", [False, True])
def test_a_solver_that_fails_by_chance_cannot_keep_the_promise(late):
    calls, last = count(), {"lower": 0, "upper": 1, "late": late}

    def objective(x):  # the best c depends on a, so a late rule moves from round to round
        return np.where([next(calls) % 12 == 11 for _ in x], np.nan, squares(x + np.sin(5 * x[:, [0]]) * [0, 0, 0.3]))

    problem = bowl(objective, c=last)
    result = ss.solve(problem, workers=0, **QUICK)
    assert not result.certified and "fails by chance, so" in result.summary() and "retry_on" in result.summary()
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
    last = [json.loads(line) for line in (tmp_path / "rounds.jsonl").read_text().splitlines()][-1]
    standing = last["memory"]["everywhere"]
    assert standing["first_row"] == (table["phase"] != "certify").sum() or standing["tries"] > 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "polytope"}, 'polytope method cannot work with promise = "everywhere"'),
        ({"promise": "always"}, "on-average"),
        ({"budget": 120}, r"needs at least 1\d\d"),
    ],
)
def test_what_cannot_be_promised_is_refused_before_any_simulation(settings, message):
    with pytest.raises(ss.InputError, match=message):
        ss.solve(bowl(lambda x: 1 / 0), workers=0, **QUICK | settings)
