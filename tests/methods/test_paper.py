import numpy as np
import pytest
from scipy.stats import beta

import solspace_dist as ss

from ..helpers import answer, ball, journal, purity


@pytest.mark.slow
@pytest.mark.parametrize(("method", "published"), [("box", 0.15), ("rotated-box", 0.19), ("polytope", 0.27)])
def test_problem_1_gives_the_papers_volumes(method, published):
    problem = ss.load_study("polygon")
    results = ss.solve_many(problem, 2, method=method, workers=0)
    assert np.mean([result.normalized_volume for result in results]) > 0.85 * published
    assert np.mean([purity(problem, result) for result in results]) > 0.98


def test_the_certificate_counts_fresh_samples_of_the_final_space(tmp_path):
    result = ss.solve(ball(), workers=0, out=tmp_path, certificate_samples=400)
    tested = [row for row in journal(tmp_path) if row["phase"] == "certify"]
    bad = sum(row["outputs"][0] > 0.16 for row in tested)
    assert tested == journal(tmp_path)[-400:] and result.space.contains([row["design"] for row in tested]).all()
    assert (result.certificate.samples, result.certificate.bad) == (400, bad)
    assert result.certificate.purity_at_least == pytest.approx(beta.ppf(0.05, 400 - bad, bad + 1))


def test_several_requirements_one_and_two_sided():
    problem = ss.Problem(
        lambda x: np.column_stack([1e9 * (x[:, 0] + x[:, 1]), 1e-6 * x[:, 2]]),
        {"a": [0, 1], "b": [0, 1], "c": [-5, 5]},
        {"sum": {"min": 0.8e9, "max": 1.2e9}, "c": {"min": 1e-6}},
        [["b", "a"]],
        vectorized=True,
    )
    result = ss.solve(problem, method="polytope", workers=0, exploration_steps=40)
    assert result.volume > 0.85 * 0.36 * 4 and purity(problem, result) > 0.98


def test_consolidation_stops_after_three_clean_batches_and_the_space_stays_in_bounds(tmp_path):
    result = ss.solve(ball(lambda x: 0.1 * x[0]), workers=0, out=tmp_path, exploration_steps=25, consolidation_steps=50)
    assert sum(row["phase"] == "consolidate" for row in journal(tmp_path)) == 3 * 30
    assert 0.95 < result.volume <= 1


def test_constant_growth_adds_the_same_each_step():
    settings = {"growth": "constant", "growth_rate": 0.03, "start": [0.5] * 3}
    result = ss.solve(ball(lambda x: 0.1 * x[0]), workers=0, **settings)
    assert result.space.blocks[1].size == pytest.approx(2 * (0.01 + 5 * 0.03))


def test_a_given_space_is_the_start():
    first = ss.solve(ball(), workers=0)
    again = ss.solve(ball(), workers=0, seed=1, start=first.space, exploration_steps=0, consolidation_steps=0)
    assert again.volume == pytest.approx(first.volume) and again.evaluations == 60


@pytest.mark.slow
@pytest.mark.parametrize("start", [None, {"a": 0.9, "b": 0.9, "c": 0.9}])
def test_the_search_finds_a_tiny_good_region_and_growth_survives_batches_without_a_good_design(start):
    problem = ball(lambda x: 1e4 * ((x - 0.3) ** 2).sum(axis=1), vectorized=True, settings={})
    result = ss.solve(problem, method="polytope", workers=0, start=start, exploration_steps=25, consolidation_steps=20)
    assert result.volume > 0.2 * 4 / 3 * np.pi * 0.004**3 and purity(problem, result) > 0.95


def test_no_good_design_names_the_nearest_miss(tmp_path):
    with pytest.raises(ss.NoSolutionSpace, match=r"no good design was found in .* f = 1(\.0\d*)? \(max 0.16\)"):
        ss.solve(ball(lambda x: 1 + x[0] ** 2), workers=0, budget=400, out=tmp_path)
    assert len(journal(tmp_path)) <= 400


@pytest.mark.parametrize("budget", [130, 777, 2000])
def test_the_budget_caps_everything(budget):
    calls = []
    problem = ball(lambda x: calls.append(1) or sum((x - 0.5) ** 2), settings={"method": "polytope", "batch_size": 30})
    assert ss.solve(problem, workers=0, budget=budget).evaluations == len(calls) <= budget


def test_seeds_and_tie_rules_matter_and_nothing_else_does():
    runs = [answer(ss.solve(ball(), workers=0, **how)) for how in ({}, {}, {"seed": 1}, {"tie_break": "random"})]
    assert runs[0] == runs[1] and runs[0] != runs[2] and runs[0] != runs[3]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["polytope", "guided"])
@pytest.mark.usefixtures("hasty")
def test_a_start_space_without_a_good_design_gives_way_to_the_search(method):
    corner = [
        {"variables": ["a", "b"], "vertices": [[0.9, 0.9], [1, 0.9], [1, 1]]},
        {"variables": ["c"], "interval": [0, 0.1]},
    ]
    assert ss.solve(ball(), workers=0, method=method, start=corner, budget=600).space.contains([0.5] * 3)


def test_a_vectorized_tuple_holds_columns_even_if_the_batch_is_square():
    limits = {"x": {"max": 0.5}, "y": {"max": 9}}
    problem = ss.Problem(lambda x: (x[:, 0], 2 * x[:, 1]), {"a": [0, 1], "b": [0, 1]}, limits, vectorized=True)
    frame = ss.solve(problem, workers=0, method="box", batch_size=2, budget=60).to_dataframe()
    assert (frame.y == 2 * frame.b).all()
