import numpy as np
import pytest

from solspace_dist.blas import one_thread
from solspace_dist.methods.evidence import Evidence
from solspace_dist.methods.guided.belief import Belief
from solspace_dist.methods.guided.memory import Memory
from solspace_dist.methods.guided.promises.everywhere import Everywhere
from solspace_dist.methods.guided.strategy import Strategy

from .surrogates import surrogate_of, task_of

TASK = task_of("abc", ["ab"])


def around(centre):
    return TASK.domain.around(np.full(3, centre), 0.1, TASK.layout)


def judged(spaces):
    """The space to go on from after a round in each. Designs are good up to a sum of 1.5."""
    rng, designs, cache = np.random.default_rng(0), np.empty((0, 3)), {}
    for space in spaces:
        designs = np.vstack([designs, space.sample(30, rng)])
        margins = designs.sum(axis=1, keepdims=True) - 1.5
        belief = Belief.restored(Strategy(), TASK, Evidence(designs, margins, margins[:, 0] <= 0), cache)
        with one_thread():
            belief, kept = belief.judged(space, rng)
        cache = belief.to_cache()
    return kept


@pytest.mark.parametrize(("step", "kept"), [(0.3, 0.3), (0.8, 0.2)])
def test_a_step_is_kept_unless_its_space_proves_mostly_bad(step, kept):
    assert judged([around(0.2), around(step)]).bounding_box == pytest.approx(around(kept).bounding_box, abs=1e-6)


def test_odds_are_sharpened_toward_the_centre_of_a_space_but_not_where_it_meets_its_limit():
    surrogate = surrogate_of(TASK, lambda x: 40 * (np.linalg.norm(x - 0.5, axis=0) - 0.17))
    within = surrogate.within(around(0.5), 1.5, np.random.default_rng(0))
    centre, corner = np.full((3, 1), 0.5), np.full((3, 1), 0.6)
    assert within.log_odds(centre) < 2 * surrogate.log_odds(centre) < 0
    assert within.log_odds(corner) == pytest.approx(surrogate.log_odds(corner))


def test_under_everywhere_a_space_that_is_all_bad_moves_to_where_designs_are_good():
    rng = np.random.default_rng(0)
    designs = rng.random((60, 3))
    margins = designs.sum(axis=1, keepdims=True) - 1.5
    belief = Belief.restored(Strategy(), TASK, Evidence(designs, margins, margins[:, 0] <= 0), {})
    with one_thread():
        space, _, _ = Everywhere(TASK, Strategy(), 300).judged(around(0.85), belief, Memory(0, 0.05), False, rng)
    assert (space.sample(1000, rng).sum(axis=1) <= 1.5).mean() > 0.8
