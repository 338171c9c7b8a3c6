"""Other good regions that a run has met. The optimiser sizes them on models of its simulations, and none is tested."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Flags, Floats
from ...geometry.held import Held
from ...geometry.space import Space
from .belief import Belief
from .optimise.aim import Aim
from .optimise.starts import nearest, seed_space
from .surrogate import Surrogate

_STARTS = 3
_FAR = 0.5  # widths of a space, by which a design must lie beyond it to hint at another
_COMPARABLE = 0.7  # of the width of the run's own space
_MOST_SHARED = 0.1  # of some team's block, for two spaces to be different concepts
_CASES = 1000


class Region(NamedTuple):
    space: Space
    design: Floats  # amid it
    log_ratio: float  # of the volume that a run there would get, to that of the run's own space


def other_regions(belief: Belief, space: Space, rng: np.random.Generator) -> list[Region]:
    """Those of a comparable width in which a simulation has been good, the largest first."""
    surrogate = belief.surrogate
    evidence = surrogate.evidence
    hints = evidence.designs[evidence.good]
    hints = hints[_is_far_from(space, hints)]
    if surrogate.task.domain.floors or not len(hints) or not surrogate.model.fitted:
        return []
    belief = _for_all_regions(belief, space, hints, rng)
    optimiser = belief.strategy.optimiser
    cube = np.outer([0.0, 1.0], np.ones(space.dimension))
    aim = Aim(belief.surrogate.task, belief.bold.log_odds, optimiser.rough_share, cube)

    def grown(start: Space) -> Space:
        return optimiser.improved(start, aim, rng)

    found: list[Space] = []
    for _ in range(_STARTS):
        if not len(hints):
            break
        start = hints[aim.log_odds(hints.T).argmin()]
        other = grown(seed_space(start, space.layout, aim, rng))
        hints = hints[_is_far_from(other, hints) & (np.abs(hints - start).max(axis=1) > 0.1)]
        inside = evidence[other.contains(evidence.designs)]
        is_shown = inside.good.any() and inside.good.mean() >= 0.5
        if is_shown and all(_differ(other, known, rng) for known in (space, *found)):
            found.append(other)
    if not found:
        return []
    # The same rough optimiser sizes the run's own space, so that its boldness cancels.
    own = optimiser.ascent(
        aim.task.domain.adopted(space, rng), replace(aim, box=belief.box(space)), optimiser.iterations, rng
    )
    regions = [Region(other, _amid(other, belief.surrogate, rng), other.log_volume - own.log_volume) for other in found]
    comparable = [region for region in regions if region.log_ratio >= space.freedom * math.log(_COMPARABLE)]
    return sorted(comparable, key=lambda region: -region.log_ratio)


def _for_all_regions(belief: Belief, space: Space, hints: Floats, rng: np.random.Generator) -> Belief:
    """Free of the points that the space must contain. The run's models have come to care for that space alone."""
    surrogate = belief.surrogate
    domain = surrogate.task.domain
    widths = tuple(wish for wish in domain.wishes if np.isnan(wish.point).all())
    task = replace(surrogate.task, domain=replace(domain, wishes=widths))
    surrogate = replace(surrogate, task=task)
    if surrogate.chances(hints).mean() > 0.1:
        places = np.vstack([hints[:200], space.sample(20, rng)])
        distances = np.linalg.norm(surrogate.evidence.designs[:, None] - places, axis=2).min(axis=1)
        weights = 1 / (1 + (distances / np.ptp(space.bounding_box, axis=0).mean()) ** 2)
        surrogate = replace(surrogate, model=belief.strategy.model).fitted(weights, space.layout, rng)
    return replace(belief, surrogate=surrogate, radius=belief.strategy.trust_region.radii[1])


def _is_far_from(space: Space, designs: Floats) -> Flags:
    """Within the fixed blocks, and well beyond the others."""
    is_far = np.zeros(len(designs), bool)
    is_allowed = np.ones(len(designs), bool)
    for block in space.blocks:
        points = designs[:, block.columns]
        low, high = block.bounding_box
        if isinstance(block, Held):
            is_allowed &= block.contains(points) | (not block.given)
        else:
            is_far |= (np.abs(points - points.clip(low, high)) >= _FAR * (high - low) - 1e-9).any(axis=1)
    return is_far & is_allowed


def _differ(one: Space, other: Space, rng: np.random.Generator) -> bool:
    """Whether some team could use hardly any of its one block in the other."""
    for first, second in ((one, other), (other, one)):
        designs = first.sample(_CASES, rng)
        teams = [block for block in second.blocks if not isinstance(block, Held)]
        if min(block.contains(designs[:, block.columns]).mean() for block in teams) > _MOST_SHARED:
            return False
    return True


def _amid(space: Space, surrogate: Surrogate, rng: np.random.Generator) -> Floats:
    designs = space.sample(_CASES, rng)
    safer = designs[surrogate.log_odds(designs.T).argsort()[: _CASES // 4]]
    return nearest(safer, safer.mean(axis=0))
