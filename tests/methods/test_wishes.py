import numpy as np
import pytest
import shapely

import solspace_dist as ss
from solspace_dist.geometry.blocks import Interval
from solspace_dist.geometry.space import Space
from solspace_dist.methods.evidence import make_evidence
from solspace_dist.methods.guided.conflicts import refuse_conflicts
from solspace_dist.methods.guided.surrogate import Surrogate
from solspace_dist.methods.task import make_task

from ..helpers import purity
from .surrogates import Formula

pytestmark = pytest.mark.usefixtures("hasty")

CHEAP = {"purity": 0.9, "budget": 200, "batch_size": 30, "workers": 0}  # few rounds are quick


def two_limits(**widths):
    """Good designs lie within 0.4 of the middle of a cube, and have c below 0.8."""
    variables = {name: {"lower": 0, "upper": 1, "min_width": widths.get(name, 0)} for name in "abc"}
    return ss.Problem(
        lambda x: np.column_stack([((x - 0.5) ** 2).sum(axis=1), x[:, 2]]),
        variables,
        {"f": {"max": 0.16}, "top": {"max": 0.8}},
        [["a", "b"]],
        vectorized=True,
    )


@pytest.mark.slow
def test_points_and_widths_are_honoured_exactly():
    problem = two_limits(a=0.5, b=0.1, c=0.55)
    result = ss.solve(
        problem, contains=[{"a": 0.5, "b": 0.83}, [0.45, 0.5, 0.2]], promise="on-average", **CHEAP | {"budget": 300}
    )
    polygon, interval = result.space.blocks
    assert result.certified and purity(problem, result) > 0.9 and interval.size >= 0.55
    assert result.space.contains([[0.5, 0.83, 0.5], [0.45, 0.5, 0.2]]).all()
    x, y = np.random.default_rng(0).uniform([0.1, 0.2], [0.4, 0.7], (20_000, 2)).T
    assert shapely.covers(polygon.to_shapely(), shapely.box(x, y, x + 0.5, y + 0.1)).any()


@pytest.mark.slow
def test_a_fixed_block_comes_back_digit_for_digit_and_the_others_make_room():
    fixed = {"variables": ["c"], "interval": [0.1 + 0.1 / 3, 0.2]}
    result = ss.solve(problem := two_limits(), fixed=[fixed], **CHEAP)
    assert result.space.blocks[1].to_dict() == fixed and result.certified and purity(problem, result) > 0.9
    assert result.space.blocks[0].size > 0.3 * np.pi * (0.16 - (0.4 - 0.1 / 3) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("widths", "wishes", "message"),
    [
        (
            {},
            {"contains": [[0.5, 0.5, 0.85]]},
            r"`contains` with a = 0.5.* conflicts with the requirement on top \(max 0.8",
        ),
        (
            {},
            {"contains": [{"a": 0.05, "b": 0.1}]},
            "`contains` with a = 0.05, b = 0.1 conflicts with the requirement on f",
        ),
        ({"a": 1, "b": 0.9, "c": 0.05}, {}, "`min_width` of a, b conflicts with the requirement on f"),
        (
            {},
            {"fixed": [{"variables": ["c"], "interval": [0.7, 0.86]}]},
            "fixed block of c conflicts with the requirement on top",
        ),
        ({}, {"fixed": [{"variables": ["c"], "interval": [0.82, 0.86]}]}, r"with the fixed block of c .* top = 0.8"),
    ],
)
def test_a_conflict_names_the_wish_and_the_requirement(widths, wishes, message):
    with pytest.raises(ss.NoSolutionSpace, match=message):
        ss.solve(two_limits(**widths), **wishes, **CHEAP)


@pytest.mark.parametrize(
    ("wishes", "message"),
    [
        ({"contains": [{"a": 0.5}]}, "whole blocks; 'b' is missing"),
        ({"contains": [{"c": 2}]}, "'c' must be a number from 0 to 1"),
        ({"fixed": [{"variables": ["a"], "interval": [0, 1]}]}, "give whole blocks"),
        (
            {"fixed": [{"variables": ["c"], "interval": [0, 0.2]}], "contains": {"c": 0.5}},
            "outside the fixed block of c",
        ),
        ({"contains": [{"c": 0.5}], "method": "box"}, "box method cannot work with `contains`"),
    ],
)
def test_wishes_that_make_no_sense_are_refused(wishes, message):
    with pytest.raises(ss.InputError, match=message):
        ss.solve(two_limits(), workers=0, **wishes)


@pytest.mark.parametrize("culprit", "ab")
def test_where_all_is_bad_the_wish_that_is_farthest_from_a_good_design_is_blamed(culprit):
    ends = {name: [0.8, 0.9] if name == culprit else [0.1, 0.2] for name in "ab"}
    fixed = [{"variables": [name], "interval": own} for name, own in ends.items()]
    problem = ss.Problem(sum, dict.fromkeys("abc", (0, 1)), {"f": {"max": 0.6}}, settings={"fixed": fixed})
    space = Space(tuple(Interval.between(k, *own) for k, own in enumerate([*ends.values(), [0.1, 0.2]])))
    rng = np.random.default_rng(0)
    designs = np.vstack([np.full(3, 0.15), space.sample(20, rng)])
    evidence = make_evidence(problem, designs, designs.sum(axis=1, keepdims=True))
    task = make_task(problem, problem.settings)
    surrogate = Surrogate(task, Formula(lambda columns: np.full(columns.shape[1], 9.0)), evidence)
    with pytest.raises(ss.NoSolutionSpace, match=f"fixed block of {culprit} conflicts with the requirement on f"):
        refuse_conflicts(surrogate, space, False, rng)
