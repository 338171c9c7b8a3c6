"""A repeatable design is never simulated twice. A repeat or two show whether designs are repeatable."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...models.failure_model import CERTAIN
from ..domain import Domain
from ..evidence import Evidence

_GRAIN = 2**32  # places in a continuous variable's range that count as different
_SAME_OUTPUT = 1e-6  # of a margin's usual size; models see no more digits
_MOST_REPEATS = 2


def keys_of(domain: Domain, designs: Floats) -> Ints:
    """A hash of each design. Two different ones share theirs with a chance of about 2 ** -64."""
    keys = np.zeros(len(designs), np.uint64)
    for column in domain.varying:
        steps = domain.kinds[column].steps
        places = designs[:, column].astype(float)
        cells = np.minimum(places * steps, steps - 1) if steps else np.rint(places * _GRAIN)
        keys = (keys ^ cells.astype(np.int64).astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    return keys


class Outcomes:
    """Those of the designs in some evidence, to be looked up."""

    def __init__(self, domain: Domain, evidence: Evidence) -> None:
        self._domain = domain
        self._evidence = evidence
        keys = keys_of(domain, evidence.designs)
        self._keys, first, self._groups = np.unique(keys, return_index=True, return_inverse=True)
        self._first = first[self._groups]  # for each row, the first row of the same design
        self._is_repeat = (self._first != np.arange(len(keys))) & ~evidence.excluded
        self._is_bad = np.bincount(self._groups, ~evidence.good) > 0

    def looked_up(self, designs: Floats) -> tuple[Flags, Flags]:
        """Which of the designs are known, and which of those have ever been bad."""
        if not len(self._keys):
            return np.zeros(len(designs), bool), np.zeros(len(designs), bool)
        keys = keys_of(self._domain, designs)
        places = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        is_known = self._keys[places] == keys
        return is_known, is_known & self._is_bad[places]

    def overruled(self, columns: Floats, log_odds: Floats) -> Floats:
        """With the outcome in place of the prediction, for designs that were simulated."""
        is_known, is_bad = self.looked_up(columns.T)
        return np.where(is_known, np.where(is_bad, CERTAIN, -CERTAIN), log_odds)

    @cached_property
    def fails_by_chance(self) -> bool:
        """Whether one and the same design has failed, and has also worked."""
        failed = self._evidence.failed
        return bool((failed != failed[self._first]).any())

    @cached_property
    def is_repeatable(self) -> bool:
        """Whether a design has been simulated again, and every such repeat came out the same."""
        margins = self._evidence.margins
        good = self._evidence.good
        if not self._is_repeat.any() or self.fails_by_chance or (good != good[self._first]).any():
            return False
        sizes = np.median(np.abs(np.nan_to_num(margins)), axis=0) + np.abs(margins)
        return not (np.abs(margins - margins[self._first]) > _SAME_OUTPUT * sizes).any()

    @cached_property
    def may_agree_by_luck(self) -> bool:
        """A repeat may if simulations fail at all, or if all good designs look alike, as with a mere pass or fail."""
        evidence = self._evidence
        return bool(evidence.failed.any()) or len(np.unique(evidence.margins[evidence.good], axis=0)) < 2

    def to_repeat(self, is_inside: Callable[[Floats], Flags]) -> Floats | None:
        """First a design that worked, and later one that failed where the space is: it may have done so by chance."""
        evidence = self._evidence
        if not self._is_repeat.any():
            worked = np.flatnonzero(~evidence.failed & ~evidence.excluded)
            return evidence.designs[worked[-1]] if len(worked) else None
        if self._is_repeat.sum() >= _MOST_REPEATS or self.fails_by_chance:
            return None
        failed = evidence.designs[evidence.failed & (np.bincount(self._groups)[self._groups] == 1)]
        failed = failed[is_inside(failed)]
        # The one that lies most amid good designs is the least likely to have a cause.
        if not len(failed) or not evidence.good.any():
            return None
        return np.asarray(
            failed[np.linalg.norm(failed - evidence.designs[evidence.good].mean(axis=0), axis=1).argmin()]
        )


def unseen(domain: Domain, evidence: Evidence) -> float:
    """How many different designs are left to try; infinite unless all variables are discrete."""
    if not domain.combinations:
        return np.inf
    count = domain.combinations
    designs = evidence.designs
    for block in domain.held:
        cells = int(np.prod(domain.steps(block.columns)))
        count = count // cells * round(block.size * cells)
        designs = designs[block.contains(designs[:, block.columns])]
    return count - len(np.unique(keys_of(domain, designs)))


def without_repeats(
    draw: Callable[[int], Floats], size: int, domain: Domain, evidence: Evidence, rng: np.random.Generator
) -> Floats:
    """So many new designs. Those of the kind that is wanted are asked for three times, and then any will do."""
    seen = set(keys_of(domain, np.vstack([evidence.designs, *evidence.pending])).tolist())
    designs = list[Floats]()
    for turn in range(20):
        if turn < 3:
            more = rng.permutation(draw(size * 3**turn)) if turn else draw(size)
        else:
            more = domain.drawn(rng.random((max(size, 2000), len(domain.kinds))), rng)
        for key, design in zip(keys_of(domain, more).tolist(), more, strict=True):
            if key not in seen:
                seen.add(key)
                designs.append(design)
        if len(designs) >= size:
            break
    return np.array([*designs, *more][:size])
