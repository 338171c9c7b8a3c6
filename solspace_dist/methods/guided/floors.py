"""The excess of a space that must hold the blocks of an earlier run."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Floats
from ...geometry.edges import is_a_teams
from ...geometry.held import Held
from ...geometry.space import Space
from ..domain import Domain
from .excess import Bound, Excess
from .optimise.worst import Worst, WorstSearch

_CASES = 60  # designs that stand for the kept blocks, and as many choices of the other teams
_LEEWAY = 1e-4  # of a bound's spread, for the rounding of a floor; far less than the clearance that a bound has


def worst_kept(space: Space, domain: Domain, excess: Excess, search: WorstSearch, rng: np.random.Generator) -> Worst:
    """The designs of the kept blocks that may be bad. Teams that had no block make their safest choice in `space`."""
    blocks = [domain.floor_of(block.columns) or block for block in space.blocks]
    free = [k for k, block in enumerate(blocks) if not isinstance(block, Held) and not domain.floor_of(block.columns)]
    kept = Space.of(blocks)
    choices = search.choices(kept, rng)
    if free:
        columns = [column for k in free for column in blocks[k].columns]
        options = space.sample(_CASES, rng)[:, columns]
        cases = np.tile(kept.on_edges().sample(_CASES, rng), (_CASES, 1))
        cases[:, columns] = np.repeat(options, _CASES, axis=0)
        safest = cases[_CASES * excess.highest(cases).reshape(_CASES, -1).max(axis=1).argmin()]
        teams = [block for block in blocks if is_a_teams(block)]
        choices = [
            (own, safest[None, own]) if block.columns[0] in columns else (own, points)
            for block, (own, points) in zip(teams, choices, strict=True)
        ]
    worst = search(kept, excess, choices, None, search.starts, rng)
    return worst[np.flatnonzero(worst.values > -_LEEWAY)]


def tolerating(excess: Excess, worst: Worst) -> Excess:
    """An excess that allows what the `worst` kept designs have.

    No space can do better than they do, however unsure the models are of them. Simulations decide if they are good.
    """
    bounds = list(excess.bounds)
    for mode in np.unique(worst.modes).tolist():
        bounds[mode] = partial(_lowered, bounds[mode], worst.values[worst.modes == mode].max() + _LEEWAY)
    return replace(excess, bounds=bounds)


def _lowered(bound: Bound, amount: float, columns: Floats) -> Floats:
    return bound(columns) - amount
