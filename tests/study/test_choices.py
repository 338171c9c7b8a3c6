import itertools

import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.geometry.stack import Stack
from solspace_dist.methods.task import make_task
from solspace_dist.study.problem import from_unit, to_unit

METALS = {"steel": {"E": 210, "n": 1}, "cast iron": {"E": 110, "n": 1}, "6061": {"E": 70, "n": 1}}


def beam(order=METALS, objective=None, **more):
    metal = {"choices": {name: METALS[name] for name in order}, "weight": 3}
    return ss.Problem(objective, {"metal": metal, "t": [0, 1]}, {"f": {"max": 1}}, [["metal", "t"]], **more)


@pytest.mark.parametrize("order", list(itertools.permutations(METALS)))
def test_the_order_of_listing_changes_nothing_that_a_method_sees(order):
    problem, points = beam(order), np.array([[1, 3], [3, 3], [5, 3]]) / 6
    designs = from_unit(problem, points)
    assert [order[int(place)] for place in designs[:, 0]] == ["6061", "cast iron", "steel"]
    assert to_unit(problem, designs) == pytest.approx(points)
    features = problem.variables["metal"].features(points[:, 0])
    assert features == pytest.approx(np.array([*np.eye(3), [0, 40 / 140, 1]]))
    assert make_task(problem, problem.settings).weights.tolist() == [3, 1]


def test_a_mixed_group_is_sliced_by_option_however_many_there_are():
    variables = {"m": {"choices": [f"m{k}" for k in range(40)]}, "n": {"values": [1, 2]}, "t": [0, 1]}
    problem = ss.Problem(None, variables, {"f": {"max": 1}}, [["m", "n", "t"]])
    task = make_task(problem, problem.settings)
    (block,) = task.domain.around(np.full(3, 0.5), 0.1, task.layout).blocks
    assert isinstance(block, Stack) and (block.columns, block.steps, len(block.spans)) == ((2, 1, 0), 40, 1)


def test_a_folder_refuses_another_order_since_its_journal_holds_places(tmp_path):
    ss.Session(beam(), out=tmp_path).close()
    ss.Session(beam(), out=tmp_path).close()
    with pytest.raises(ss.InputError, match="choices of 'metal' was"):
        ss.Session(beam(sorted(METALS)), out=tmp_path)
