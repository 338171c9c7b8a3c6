import json

import numpy as np
import pytest

import solspace_dist as ss
from benchmarks.suite import SUITE
from solspace_dist.paper.problems import rosenbrock_sum

from ..helpers import answer, ball, journal, purity


def sphere(x):
    return ((x - 0.5) ** 2).sum(axis=1)


def guided_ball(objective=sphere):
    return ball(objective, vectorized=True, settings={"promise": "on-average"})


@pytest.mark.slow
@pytest.mark.parametrize(("study", "evaluations", "volume"), [("polygon", 1000, 3), ("rosenbrock", 2000, 15)])
def test_the_papers_problems_from_few_evaluations(study, evaluations, volume):
    result = ss.solve(problem := ss.load_study(study), budget=evaluations, promise="on-average", workers=0)
    assert result.method == "guided" and result.certified and result.evaluations <= evaluations
    assert result.volume > volume and purity(problem, result) > 0.99


@pytest.mark.slow
@pytest.mark.parametrize(("name", "volume"), [("verdict", 0.003), ("diverging", 0.02), ("noisy", 1), ("wing", 3e5)])
@pytest.mark.usefixtures("hasty")
def test_hard_kinds_of_problem(name, volume):
    result = ss.solve(SUITE[name].problem, promise="on-average", budget=600, purity=0.9, confidence=0.999, workers=0)
    assert result.certified and result.volume > volume and purity(SUITE[name].problem, result) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("jump", [0.15, 3, 1e30])
@pytest.mark.usefixtures("hasty")
def test_an_output_that_jumps(jump):
    problem = guided_ball(lambda x: sphere(x) + jump * (1 + x[:, 1]) * (x[:, 0] * x[:, 2] > 0.3))
    result = ss.solve(problem, budget=600, purity=0.9, confidence=0.999, workers=0)
    # Half a disc times [0.25, 0.6] is all good, and five times as large as this.
    assert result.certified and result.volume > 0.01 and purity(problem, result) > 0.9


@pytest.mark.slow
@pytest.mark.usefixtures("hasty")
def test_shuffled_pairs_are_found_and_explained():
    names = ["y2", "x1", "y3", "x2", "x3", "y1"]
    order = [names.index(name) for name in ("x1", "y1", "x2", "y2", "x3", "y3")]
    variables = {name: [-2, 2 + (name[0] == "y")] for name in names}
    problem = ss.Problem(lambda x: rosenbrock_sum(x[:, order]), variables, {"f": {"max": 180}}, "auto", vectorized=True)
    result = ss.solve(problem, budget=3000, batch_size=200, workers=0)
    assert sorted(sorted(block.variables) for block in result.space.blocks) == [[f"x{k}", f"y{k}"] for k in "123"]
    assert "Paired x1 with y1" in result.summary()


@pytest.mark.slow
@pytest.mark.usefixtures("hasty")
def test_the_papers_methods_choose_pairs_too():
    problem = ss.load_study("rosenbrock")
    problem.groups = "auto"
    result = ss.solve(problem, method="polytope", exploration_steps=5, consolidation_steps=2, workers=0)
    assert [block.variables for block in result.space.blocks] == [("x1", "x2"), ("x3", "x4")]


@pytest.mark.slow
@pytest.mark.parametrize("batch_size", [7, 400])
@pytest.mark.usefixtures("hasty")
def test_any_batch_size(tmp_path, batch_size):
    result = ss.solve(guided_ball(), budget=2000, batch_size=batch_size, workers=0, out=tmp_path)
    assert max(row["index"] for row in journal(tmp_path)) == batch_size - 1
    assert result.certified and result.volume > 0.05


@pytest.mark.slow
@pytest.mark.usefixtures("hasty")
def test_a_failed_certificate_is_retried_on_fresh_samples_with_the_rest_of_the_risk():
    with ss.Session(guided_ball(), budget=3000, batch_size=300) as session:
        risks = set()
        while not session.done:
            designs, plan = session.ask(), session._run.plan
            if plan.phase == "certify":
                risks.add(plan.memory["ladder"]["risk"])
            session.tell(designs, sphere(designs) * (3 if risks else 1))  # the truth is worse than was learned
    assert len(risks) > 1 and sum(risks) <= 0.05 and session.result.certificate.risk == min(risks)


@pytest.mark.slow
@pytest.mark.usefixtures("hasty")
def test_what_cannot_be_certified_is_returned_and_called_so():
    rng = np.random.default_rng(0)
    flaky = guided_ball(lambda x: np.where(rng.random(len(x)) < 0.05, np.nan, sphere(x)))
    result = ss.solve(flaky, budget=1500, batch_size=150, workers=0)
    assert not result.certified and result.volume > 0.005 and result.evaluations <= 1500
    assert "UNCERTIFIED" in result.summary() and "resume --budget" in result.summary()


@pytest.mark.slow
@pytest.mark.usefixtures("hasty")
def test_more_budget_continues_a_finished_run(tmp_path, caplog):
    first = ss.solve(guided_ball(), budget=700, workers=0, out=tmp_path)
    before = journal(tmp_path)
    assert answer(ss.solve(guided_ball(), budget=750, workers=0, out=tmp_path)) == answer(first)
    assert "too little for a new certificate" in caplog.text
    second = ss.solve(guided_ball(), budget=4000, workers=0, out=tmp_path)
    assert journal(tmp_path)[: len(before)] == before and second.certified and second.volume > first.volume
    assert first.certificate.risk + second.certificate.risk < 0.05
    assert answer(ss.solve(guided_ball(), workers=0, out=tmp_path)) == answer(second)
    assert json.loads((tmp_path / "result.json").read_text())["evaluations"] == len(journal(tmp_path)) <= 4000


@pytest.mark.slow
@pytest.mark.parametrize("contains", [None, [{"g": 1}, {"g": 5}]], ids=["free", "wished"])
@pytest.mark.usefixtures("hasty")
def test_a_catalogue_gives_its_whole_volume(contains):
    variables = {"g": {"values": [1, 2, 3, 4, 5]}, "b": [0, 1]}
    problem = ss.Problem(lambda x: 1.0 * (x[:, 0] == 3), variables, {"f": {"max": 0.5}}, vectorized=True)
    result = ss.solve(problem, budget=800, contains=contains, workers=0)
    assert result.certified and result.space.blocks[0].values == (1, 2, 4, 5) and result.volume > 3.5


@pytest.mark.slow
@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.usefixtures("hasty")
def test_constraints_cost_no_simulation_and_the_certificate_counts_them(asynchronous, threads):
    limits = {"f": {"max": 0.16}, "gap": {"max": 0.05, "formula": "abs(a - b)"}}
    problem = ss.Problem(lambda x: sum((x - 0.5) ** 2), ball().variables, limits, [["a", "b"]])
    where = {"client": threads(2), "asynchronous": True} if asynchronous else {"workers": 0}
    result = ss.solve(problem, budget=200, purity=0.9, promise="on-average", **where)
    frame, designs = result.to_dataframe(), result.space.sample(20_000, seed=0)
    assert result.certified and len(frame) <= 200 and (abs(frame.a - frame.b) <= 0.05).all()
    assert np.mean((sphere(designs) <= 0.16) & (np.abs(designs[:, 0] - designs[:, 1]) <= 0.05)) > 0.88
