"""Giving up a wide space on which no model gets a hold.

Where the output changes faster than the designs are dense, each fit only dodges the bad designs that it knows, and the
space stays as bad. Near one good design, a single round is dense enough to learn from.
"""

import math

from ...geometry.space import Space
from .learning import Guide
from .observing import observations

_FEWEST_BAD, _OFTEN_BAD = 3, 1 / 3  # among the designs known in a space
_HOPELESS = 0.25  # the bad share that the models themselves expect
_RADIUS = 0.33  # of the mean width


def retreated(space: Space, moved: Space, guide: Guide) -> Space:
    """`moved`, which a round has made of `space`; or a smaller one about a good design, if the models are at a loss."""
    inside, evidence = guide.inside(space), guide.evidence
    has_failed = (~inside.good).sum() >= max(_FEWEST_BAD, _OFTEN_BAD * len(inside))
    is_lost = guide.models.surrogate.is_at_a_loss(observations(guide.task, evidence, None)) and evidence.good.any()
    if not is_lost or not (has_failed or guide.chances_in(moved).mean() > _HOPELESS):
        return moved
    best = (inside if inside.good.any() else evidence).best_design()
    return guide.task.room.around(best, _RADIUS * math.exp(space.log_volume / space.dimension), space.layout)
