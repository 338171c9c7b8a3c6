import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.methods.evidence import Evidence
from solspace_dist.methods.guided.sampling import informative
from solspace_dist.methods.task import make_task


def evidence_of(designs, good=True):
    good = np.broadcast_to(good, len(designs))
    return Evidence(designs, np.where(good, -1.0, 1.0)[:, None], good)


CENTRE = evidence_of(np.full((1, 2), 0.5))


@pytest.fixture
def task():
    problem = ss.Problem(sum, {"a": [0, 1], "b": [0, 1]}, {"f": {"max": 1}}, [["a", "b"]])
    return make_task(problem, problem.settings)


def test_a_batch_favours_what_the_models_doubt_but_reaches_into_what_they_trust(task):
    rng, space = np.random.default_rng(0), task.room.around(np.full(2, 0.5), 0.2, task.layout)
    designs = informative(space, task.room, lambda columns: 100 * (0.3 - columns[0]), CENTRE, 200, rng)
    ranks = (space.sample(4000, rng)[:, 0] < designs[space.contains(designs), :1]).mean(axis=1)
    doubted, trusted, surest = np.histogram(ranks, [0, 0.1, 0.4, 1])[0] / len(ranks)
    assert doubted > 0.25 and trusted > 0.2 and surest > 0.1


@pytest.mark.parametrize("size", [1, 2, 7, 100, 2500])
@pytest.mark.parametrize("odds", [-9, 9, np.nan])
def test_a_batch_has_its_size(task, size, odds):
    space = task.room.around(np.full(2, 0.5), 0.2, task.layout)
    for seed in range(4):
        designs = informative(space, task.room, lambda c: c[0] + odds, CENTRE, size, np.random.default_rng(seed))
        assert designs.shape == (size, 2)


def test_no_design_is_drawn_twice_where_the_models_are_sure_of_all(task):
    space = task.room.around(np.full(2, 0.5), 0.2, task.layout)
    for seed in range(5):
        rng = np.random.default_rng(seed)
        designs = informative(space, task.room, lambda c: c[0] - 9, CENTRE, 100, rng)
        assert len(np.unique(designs, axis=0)) == 100


def test_even_a_small_batch_visits_a_trusted_part_where_no_design_has_been(task):
    space = task.room.around(np.full(2, 0.5), 0.2, task.layout)
    for seed in range(10):
        rng = np.random.default_rng(seed)
        known = space.sample(300, rng)
        edge = np.quantile(known[:, 0], 0.9)
        known = evidence_of(known[known[:, 0] < edge])
        designs = informative(space, task.room, lambda c: 100 * (0.3 - c[0]), known, 4, rng)
        assert (designs[space.contains(designs), 0] > edge).any()


def test_a_batch_visits_the_part_of_one_block_where_no_good_design_has_been():
    problem = ss.Problem(
        sum, {name: [0, 1] for name in "abcdef"}, {"f": {"max": 1}}, list(map(list, ["ab", "cd", "ef"]))
    )
    task = make_task(problem, problem.settings)
    space = task.room.around(np.full(6, 0.5), 0.2, task.layout)

    def in_pocket(designs):
        return np.hypot(*(designs[:, 2:4] - 0.5).T) < 0.08

    for seed in range(10):
        rng = np.random.default_rng(seed)
        known = space.sample(600, rng)
        designs = informative(space, task.room, lambda c: c[0] - 9, evidence_of(known, ~in_pocket(known)), 13, rng)
        assert in_pocket(designs[:1]).all()


def test_a_batch_visits_a_corner_across_two_blocks_where_no_good_design_has_been():
    problem = ss.Problem(sum, {name: [0, 1] for name in "abcdef"}, {"f": {"max": 1}})
    task = make_task(problem, problem.settings)
    space = task.room.around(np.full(6, 0.5), 0.2, task.layout)
    edge = np.quantile(space.sample(1000, np.random.default_rng(0)), 0.75)

    def in_corner(designs):
        return (designs[:, [1, 4]] > edge).all(axis=1)

    for seed in range(10):
        rng = np.random.default_rng(seed)
        known = space.sample(600, rng)
        designs = informative(space, task.room, lambda c: c[0] - 9, evidence_of(known, ~in_corner(known)), 8, rng)
        assert in_corner(designs[:3]).any()


def test_of_the_doubtful_places_outside_a_batch_takes_those_that_no_design_has_seen(task):
    space = task.room.around(np.full(2, 0.5), 0.2, task.layout)

    def beyond_the_edge(columns):
        return 200 * (np.hypot(*(columns - 0.5)) - 0.22)

    for seed in range(10):
        rng = np.random.default_rng(seed)
        known = rng.random((3000, 2))
        last = informative(space, task.room, beyond_the_edge, evidence_of(known[known[:, 0] < 0.66]), 4, rng)[-1]
        assert last[0] > 0.68 and not space.contains(last[None])[0]
