import numpy as np
import pytest
from scipy.special import expit

from solspace_dist.geometry.blocks import Interval
from solspace_dist.geometry.space import Space
from solspace_dist.methods.evidence import make_evidence
from solspace_dist.methods.guided.steadying import steadied

from ..helpers import ball


def cube(radius):
    return Space(tuple(Interval.between(k, 0.5 - radius, 0.5 + radius) for k in range(3)))


SPACE = cube(0.3)


def steadied_on(log_odds, bad_share_seen=0.0, pace=1):
    """The share of the volume that is kept, and the sharpness."""
    rng = np.random.default_rng(0)
    evidence = make_evidence(ball(), SPACE.sample(100, rng), 1.0 * (np.arange(100)[:, None] < 100 * bad_share_seen))

    def move(sharpness):
        distances = np.linspace(0.001, 0.3, 300)
        return cube(distances[expit(sharpness * log_odds(distances)) < 0.02].max())

    moved, sharpness = steadied(SPACE, move, evidence, pace)
    return moved.volume / SPACE.volume, sharpness


def blurred(distance):
    return 25 * (distance - 0.37)


def test_blurred_odds_do_not_collapse_a_space_whose_designs_were_good():
    kept, sharpness = steadied_on(blurred)
    assert kept > 0.63 and sharpness > 1


@pytest.mark.parametrize("options", [{"bad_share_seen": 0.3}, {"pace": 0}], ids=["bad designs", "after a failed try"])
def test_without_evidence_for_a_space_the_models_are_believed(options):
    kept, sharpness = steadied_on(blurred, **options)
    assert kept < 0.4 and sharpness == 1


def test_a_region_that_the_models_know_to_be_bad_is_still_given_up():
    kept, sharpness = steadied_on(lambda distance: 1e4 * (distance - 0.2))
    assert 0.2 < kept < 0.31 and sharpness == 1
