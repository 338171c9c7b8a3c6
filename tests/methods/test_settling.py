import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.methods.paper.settling import rounds_to_settle

from ..helpers import ball


@pytest.mark.slow
@pytest.mark.parametrize("method", ["box", "polytope"])
def test_the_truth_lies_between_half_the_guess_and_twice_the_unlucky_count(method):
    problem, ratios = ball(lambda x: ((x - 0.5) ** 2).sum(axis=1), vectorized=True, settings={}), []
    for seed in range(3):
        frame = ss.solve(problem, workers=0, seed=seed, method=method, exploration_steps=15).to_dataframe()
        bad, clean = (~frame.good[frame.phase == "consolidate"]).groupby(frame["round"]).sum().tolist(), 0
        for k, count in enumerate(bad):
            ratios.append(np.add(rounds_to_settle(bad[:k], clean, 20, 100 - k, 10), 10) / (len(bad) - k + 10))
            clean = 0 if count else clean + 1
    guessed, unlucky = np.transpose(ratios)
    assert guessed.max() < 2 and unlucky.min() > 0.5 and np.mean(guessed > 0.5) > 0.95


def test_no_more_rounds_are_guessed_than_are_allowed():
    assert rounds_to_settle([50, 50], 0, 4, 0, 10) == (0, 0)
    assert rounds_to_settle([50, 50], 0, 4, 2, 10) == pytest.approx((2, 2))
