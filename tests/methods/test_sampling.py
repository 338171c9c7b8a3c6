import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.methods.guided.sampling import informative
from solspace_dist.methods.task import make_task


@pytest.fixture
def task():
    problem = ss.Problem(sum, {"a": [0, 1], "b": [0, 1]}, {"f": {"max": 1}}, [["a", "b"]])
    return make_task(problem, problem.settings)


def test_room_that_the_models_are_sure_of_is_tried_where_no_good_design_is_known(task):
    rng, space = np.random.default_rng(0), task.room.around(np.full(2, 0.5), 0.2, task.layout)
    good = space.sample(500, rng)

    def log_odds(columns):
        return 100 * (0.35 - columns[0])

    designs = informative(space, task.room, good[good[:, 0] > 0.35], log_odds, 80, rng)
    assert (~space.contains(designs) & (designs[:, 0] > 0.45)).sum() >= 8


@pytest.mark.parametrize("size", [1, 2, 7, 100])
def test_a_batch_has_its_size_even_before_any_design_is_good(task, size):
    space = task.room.around(np.full(2, 0.5), 0.2, task.layout)
    for seed in range(20):
        designs = informative(space, task.room, np.empty((0, 2)), lambda c: c[0] - 9, size, np.random.default_rng(seed))
        assert designs.shape == (size, 2)


def test_no_design_is_drawn_twice_where_the_models_are_sure_of_all(task):
    space = task.room.around(np.full(2, 0.5), 0.2, task.layout)
    for seed in range(5):
        rng = np.random.default_rng(seed)
        designs = informative(space, task.room, space.sample(50, rng), lambda c: c[0] - 9, 100, rng)
        assert len(np.unique(designs, axis=0)) == 100
