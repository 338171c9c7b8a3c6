"""What models learn from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats
from .fitting import Layout


@dataclass(frozen=True)
class Observations:
    designs: Floats  # in the unit cube, the latest last
    margins: Floats  # a column per limit, positive where it is broken; NaN where the evaluation failed
    signed_limits: Sequence[float]  # margin / signed_limit + 1 is the output's ratio to its limit
    origin: Floats  # where each variable would be zero
    layout: Layout
    nearness: Floats  # how much each design matters, up to 1

    def __len__(self) -> int:
        return len(self.designs)

    @property
    def failed(self) -> Flags:
        return np.asarray(np.isnan(self.margins).any(axis=1))
