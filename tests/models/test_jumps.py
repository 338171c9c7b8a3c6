import numpy as np
import pytest

from solspace_dist.models.observations import Observations
from solspace_dist.models.surrogate import Surrogate


@pytest.mark.parametrize("penalty", [0, 50])
def test_a_gap_between_clusters_of_designs_counts_as_a_jump_only_if_the_output_jumps(penalty):
    rng = np.random.default_rng(0)
    designs = rng.random((80, 2)) * [0.2, 1]
    designs[60:, 0] += 0.8
    margins = designs[:, 0] - 0.1 + penalty * (designs[:, 0] > 0.5)
    seen = Observations(designs, margins[:, None], [0.0], np.full(2, np.inf), [(0, 1)], np.ones(80))
    surrogate = Surrogate({}).updated(seen, 80, rng)
    assert "flag 0" in surrogate.contests and ("flag 0" in surrogate.benched) == (penalty == 0)
