"""A bound that is the largest of several, one for each entry of an array."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Floats, Ints
from ...models.entries.member import EntryMember
from .surrogate import Surrogate


@dataclass(frozen=True)
class EntryBound:
    """One entry adds up over the blocks far better than the largest of them does, so a step can ask for just that.

    Designs are given as columns.
    """

    entries: Callable[[Floats], Floats]  # It gives a row for each.
    scaled: Callable[[Floats], Floats] = np.asarray  # It must keep the order of values.
    whole: Callable[[Floats], Floats] | None = None  # It gives the largest entry with less work.

    @classmethod
    def of(cls, surrogate: Surrogate, member: EntryMember, deviations: float) -> Self:
        return cls(lambda columns: member.upper_bounds(surrogate.features(surrogate.ruled(columns.T).T), deviations))

    def __call__(self, columns: Floats) -> Floats:
        largest = self.whole(columns) if self.whole else self.entries(columns).max(axis=0)
        return self.scaled(largest.astype(float))

    def largest(self, columns: Floats) -> Ints:
        """Which entry that is in each design."""
        return np.asarray(self.entries(columns).argmax(axis=0))

    def at(self, columns: Floats, entries: Ints) -> Floats:
        """One entry of each design."""
        return self.scaled(self.entries(columns)[entries, np.arange(len(entries))].astype(float))
