"""Designs that were simulated and found bad. A space that holds one cannot hold everywhere, whatever models say."""

import numpy as np

from ...arrays import Flags, Floats
from ...geometry.edges import is_a_teams
from ...geometry.space import Space
from ..domain import Domain
from .surrogate import Surrogate

_TOLERANCE = 1e-6  # in the unit cube; far more than a block in the user's units allows beyond its edge
_MOST_CUTS = 200


def is_within(space: Space, designs: Floats) -> Flags:
    """A design on the edge counts as inside."""
    inside = np.ones(len(designs), bool)
    for block in filter(is_a_teams, space.blocks):
        inside[inside] = block.reaches(designs[inside][:, block.columns], _TOLERANCE)
    return inside


def known_bad(surrogate: Surrogate) -> Floats:
    """Those at the rule's late values. A reused failure may be due to a fault that has been mended since."""
    evidence = surrogate.evidence
    is_reused = np.arange(len(evidence)) < evidence.borrowed
    bad = np.vstack([evidence.designs[~evidence.good & ~(evidence.failed & is_reused)], *surrogate.refuting])
    return np.asarray(bad[surrogate.follows_the_rule(bad)])


def cut_out(space: Space, bad: Floats, domain: Domain, rng: np.random.Generator) -> Space:
    """Without the `bad` designs, as far as the wishes allow. Each goes by the cut that loses least volume."""
    wishes = domain.fixed_boxes(space)
    for _ in range(_MOST_CUTS):
        inside = bad[is_within(space, bad)]
        if not len(inside):
            break
        options = (
            Space((*space.blocks[:k], smaller, *space.blocks[k + 1 :]))
            for k, block in enumerate(space.blocks)
            if is_a_teams(block)
            for smaller in block.without(inside[0, list(block.columns)], _TOLERANCE, rng)
        )
        allowed = [option for option in map(wishes.kept, options) if not is_within(option, inside[:1])[0]]
        if not allowed:
            break
        space = max(allowed, key=lambda option: option.log_volume)
    return space
