"""What models learn from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Flags, Floats

Layout = Sequence[tuple[int, ...]]  # which features belong to one component


@dataclass(frozen=True)
class Observations:
    """Simulated designs, the latest last. Features have a row each and a column per design, which is quick."""

    features: Floats
    margins: Floats  # a row per limit, positive where it is broken; NaN where the simulation failed
    weights: Floats  # how much each design matters, up to 1
    signed_limits: Sequence[float]  # margin / signed_limit + 1 is the output's ratio to its limit
    origin: Floats  # the value of each feature at which its variable is zero
    layout: Layout

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, designs: Any) -> "Observations":
        return replace(
            self, features=self.features[:, designs], margins=self.margins[:, designs], weights=self.weights[designs]
        )

    @property
    def failed(self) -> Flags:
        return np.asarray(np.isnan(self.margins).any(axis=0))

    @property
    def bad(self) -> Flags:
        return np.asarray(~(self.margins <= 0).all(axis=0))
