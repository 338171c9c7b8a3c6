"""Small studies whose best space is known, each of a kind that is easy to get wrong."""

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.geometry.blocks import Block
from solspace_dist.methods.course import Course
from solspace_dist.methods.evidence import make_evidence
from solspace_dist.methods.guided.repeats import Outcomes
from solspace_dist.methods.task import make_task
from solspace_dist.models.failure_modes import ModeDetection
from solspace_dist.models.observations import Observations

QUICK = {"budget": 200, "purity": 0.9, "workers": 0}
SQUARE = {"a": [0, 1], "b": [0, 1]}


def total(x):
    return x[:, 0] + x[:, 1]


def square(objective, limits, groups=(), **variables):
    return ss.Problem(objective, SQUARE | variables, {"y": limits}, groups, vectorized=True)


def test_by_default_the_cheapest_corner_is_good():
    result = ss.solve(square(total, {"max": 1}), **QUICK)
    assert result.certified and result.volume > 0.22
    assert sum(block.interval[1] for block in result.space.blocks) <= 1


def test_an_option_with_less_room_is_kept():
    problem = square(
        lambda x: x[:, 0] + x[:, 1] * (1 + x[:, 2] / 2),
        {"max": 1.18},
        [["a", "metal"]],
        metal={"choices": ["steel", "brass"]},
    )
    assert ss.solve(problem, **QUICK).volume > 0.42  # steel alone has 0.348 at the most


def test_an_output_over_sixty_decades_gives_the_space_of_its_logarithm():
    result = ss.solve(square(lambda x: 10 ** (6 - 30 * (total(x) - 1)), {"min": 1e6}), **QUICK)
    assert result.certified and 0.22 < result.volume <= 0.25


@pytest.mark.slow
def test_a_strip_five_thousand_times_as_long_as_wide_is_filled():
    result = ss.solve(square(total, {"min": 0.9999, "max": 1.0001}, [["a", "b"]]), **QUICK)
    assert result.certified and result.volume > 0.75 * 2e-4


def test_a_limit_that_an_output_cannot_pass_is_no_way_to_fail():
    margins = np.maximum(np.linspace(-1, 1, 20), 0) * [[-1], [1]]  # of min = 0 and max = 0
    seen = Observations(np.linspace(0, 1, 20)[None], margins, np.ones(20), [0, 0], np.zeros(1), [(0,)])
    assert {mode.limit for mode in ModeDetection().modes(seen)} == {1}


def test_a_sum_that_is_zero_but_for_rounding_meets_a_limit_of_zero():
    variables = {name: {"values": [0.1, 0.2, 0.3]} for name in "ab"}
    limits = {"mass": {"max": 5}, "stack": {"max": 0, "formula": "a + b - 0.3"}}
    result = ss.solve(ss.Problem(total, variables, limits, [["a", "b"]], vectorized=True), **QUICK)
    assert result.certified and result.volume == 3


def test_an_equation_between_continuous_variables_is_refused_with_the_way_out():
    limits = {"cost": {"max": 0.5}, "sum": {"min": 1, "max": 1, "formula": "a + b"}}
    with pytest.raises(ss.InputError, match="Solve the equation for one of its variables"):
        ss.solve(ss.Problem(lambda x: 1 / 0, SQUARE, limits), **QUICK)


def test_derived_variables_do_not_enlarge_the_first_round():
    def first_round(**derived):
        problem = square(total, {"max": 1}, **derived)
        nothing = make_evidence(problem, np.empty((0, len(problem.variables))), np.empty((0, 1)))
        return Course(make_task(problem, problem.settings), 0).first(nothing).size

    assert first_round(**{f"d{k}": {"formula": f"a + {k}"} for k in range(40)}) == first_round()


def test_the_search_for_a_first_good_design_takes_the_whole_budget():
    calls = []
    with pytest.raises(ss.NoSolutionSpace):
        ss.solve(square(lambda x: calls.extend(x) or total(x), {"max": -1}), **QUICK | {"budget": 40})
    assert len(calls) == 40


def test_a_shape_of_block_must_say_where_its_edge_is():
    assert {"edge_points", "corner_points", "all_edge_points", "reaches"} <= Block.__abstractmethods__


@pytest.mark.parametrize(
    ("outputs", "is_lucky"), [([0.2, 0.3, 0.2], False), ([0.2, 0.2, 0.2], True), ([0.2, 0.3, 0.2, np.nan], True)]
)
def test_a_repeat_that_agrees_proves_little_of_verdicts_and_failures(outputs, is_lucky):
    problem = square(total, {"max": 1})
    designs = np.array([[0.1, 0.1], [0.1, 0.2], [0.1, 0.1], [0.9, 0.9]])[: len(outputs)]
    outcomes = Outcomes(make_task(problem, problem.settings).domain, make_evidence(problem, designs, np.c_[outputs]))
    assert outcomes.is_repeatable and outcomes.may_agree_by_luck == is_lucky


@pytest.mark.slow
def test_a_block_whose_edges_have_different_causes_fills_the_hexagon():
    result = ss.solve(ss.load_study("polygon"), **QUICK | {"budget": 500})
    assert 4 < result.volume < 4.8


@pytest.mark.slow
def test_two_blocks_that_each_entry_limits_elsewhere_keep_to_their_discs():
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    normals = np.array([np.cos(angles), np.sin(angles)])
    problem = ss.Problem(
        lambda x: np.hstack([x[:, :2] @ normals, x[:, 2:] @ normals]),
        dict.fromkeys("abcd", (-1.5, 1.5)),
        {"reach": {"max": 1}},
        [["a", "b"], ["c", "d"]],
        vectorized=True,
    )
    result = ss.solve(problem, **QUICK)
    for block in result.space.blocks:
        assert (np.array(block.vertices) @ normals).max() < 1.05 and block.size > 0.5 * np.pi
