"""Where all variables are discrete, designs can come up twice. What is known is not simulated again to learn."""

from collections.abc import Callable

import numpy as np

from ...arrays import Floats, Ints
from ...models.failure_model import CERTAIN
from ..domain import Domain
from ..evidence import Evidence


def unseen(domain: Domain, evidence: Evidence) -> float:
    """How many different designs are left to try; infinite unless all variables are discrete."""
    if not domain.combinations:
        return np.inf
    return _reachable(domain) - len(
        set(_keys(domain, evidence.designs[_is_reachable(domain, evidence.designs)]).tolist())
    )


def without_repeats(
    draw: Callable[[int], Floats], size: int, domain: Domain, evidence: Evidence, rng: np.random.Generator
) -> Floats:
    if not domain.combinations:
        return draw(size)
    seen, designs = set(_keys(domain, evidence.designs).tolist()), list[Floats]()
    # Designs of the kind that is wanted are asked for three times, and then any will do.
    for turn in range(20):
        more = draw(size * 3**turn) if turn < 3 else domain.drawn(rng.random((2000, len(domain.kinds))), rng)
        more = rng.permutation(more)
        for key, design in zip(_keys(domain, more).tolist(), more, strict=True):
            if key not in seen:
                seen.add(key)
                designs.append(design)
        if len(designs) >= size:
            break
    return np.array([*designs, *more][:size])


class KnownOutcomes:
    def __init__(self, domain: Domain, evidence: Evidence) -> None:
        self._domain = domain
        self._keys, rows = np.unique(_keys(domain, evidence.designs), return_inverse=True)
        self._odds = np.where(np.bincount(rows, ~evidence.good) > 0, CERTAIN, -CERTAIN)

    def overruled(self, columns: Floats, odds: Floats) -> Floats:
        """With the outcome in place of the prediction, for designs that were simulated."""
        if not len(self._keys):
            return odds
        own = _keys(self._domain, columns.T)
        places = np.searchsorted(self._keys, own).clip(max=len(self._keys) - 1)
        return np.where(self._keys[places] == own, self._odds[places], odds)


def _keys(domain: Domain, designs: Floats) -> Ints:
    """A number for each design. Past 2 ** 64 of them, two may share one, which costs next to nothing."""
    keys = np.zeros(len(designs), np.uint64)
    for kind, column in zip(domain.kinds, designs.T, strict=True):
        keys = keys * np.uint64(kind.steps | 1) + np.minimum(column * kind.steps, kind.steps - 1).astype(np.uint64)
    return keys


def _reachable(domain: Domain) -> int:
    count = domain.combinations
    for block in domain.held:
        cells = int(np.prod(domain.steps(block.columns)))
        count = count // cells * round(block.size * cells)
    return count


def _is_reachable(domain: Domain, designs: Floats) -> Ints:
    return np.flatnonzero(
        np.logical_and.reduce([np.ones(len(designs), bool), *(b.contains(designs[:, b.columns]) for b in domain.held)])
    )
