import numpy as np
import pytest

from solspace_dist.models.hazards import Hazard
from solspace_dist.models.observations import Observations
from solspace_dist.models.surrogate import _knee


@pytest.mark.parametrize(
    ("scatter", "nearness_of_the_rest", "expected"),
    [(1e-3, 1, 0.05), (0.4, 1, 0.001), (1e-3, 0.01, 0.001)],
    ids=["huddled", "spread out", "huddled in a space"],
)
def test_barely_good_designs_set_the_typical_margin_unless_they_huddle_in_the_survey(
    scatter, nearness_of_the_rest, expected
):
    rng = np.random.default_rng(0)
    designs = np.vstack([0.55 + scatter * rng.uniform(-1, 1, (20, 4)), rng.random((200, 4))])
    margins, nearness = np.repeat([-0.001, 0.5], [20, 200]), np.repeat([1, nearness_of_the_rest], [20, 200])
    seen = Observations(designs, margins[:, None], [1.0], np.zeros(4), [(0, 1), (2, 3)], nearness)
    assert _knee(Hazard("margin 0", margins, binary=False), seen) == pytest.approx(expected)
