"""What models learn from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Flags, Floats

Layout = Sequence[tuple[int, ...]]  # which features belong to one component


@dataclass(frozen=True)
class EntryTable:
    """Some entries of the array that one limit applies to."""

    margins: Floats  # a row per entry and a column per design; NaN for a design whose array was not read
    limits: Floats  # the signed limit of each entry
    floor: float = -np.inf  # the margin of other entries, which no design changes

    def __getitem__(self, designs: Any) -> "EntryTable":
        return replace(self, margins=self.margins[:, designs])

    @property
    def is_known(self) -> Flags:
        return np.asarray(~np.isnan(self.margins[0]))


@dataclass(frozen=True)
class Observations:
    """Simulated designs, the latest last. Features have a row each and a column per design, which is quick."""

    features: Floats
    margins: Floats  # a row per limit, positive where it is broken; NaN where the simulation failed
    weights: Floats  # how much each design matters, up to 1
    signed_limits: Sequence[float]  # margin / signed_limit + 1 is the output's ratio to its limit
    origin: Floats  # the value of each feature at which its variable is zero
    layout: Layout
    entries: Mapping[int, EntryTable] = field(default_factory=dict)  # by limit

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, designs: Any) -> "Observations":
        return replace(
            self,
            features=self.features[:, designs],
            margins=self.margins[:, designs],
            weights=self.weights[designs],
            entries={limit: table[designs] for limit, table in self.entries.items()},
        )

    def with_entries(self, entries: Mapping[int, EntryTable]) -> "Observations":
        """Where an entry that never changes is the worst, such as a curve's first, the others give the margin."""
        margins = self.margins.copy()
        for limit, table in entries.items():
            moving = table.margins.max(axis=0)
            margins[limit] = np.where((moving < table.floor) & (margins[limit] <= 0), moving, margins[limit])
        return replace(self, margins=margins, entries=entries)

    @property
    def failed(self) -> Flags:
        return np.asarray(np.isnan(self.margins).any(axis=0))

    @property
    def bad(self) -> Flags:
        return np.asarray(~(self.margins <= 0).all(axis=0))
