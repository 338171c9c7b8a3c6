"""What a space is optimised for."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ....arrays import Floats, LogOdds
from ....geometry.blocks import Block
from ....geometry.space import Space
from ...task import Task


@dataclass(frozen=True)
class Aim:
    """The largest sum of weight * log size over the blocks, within `box`, with no more than `bad_share` bad."""

    task: Task
    log_odds: LogOdds
    bad_share: float
    box: Floats  # the trust region, as two rows
    least_log_volume: float = -np.inf  # it shrinks no further, however bad it is

    def weight(self, block: Block) -> float:
        return float(self.task.weights[list(block.columns)].mean())

    def log_volume(self, space: Space) -> float:
        """With the weights scaled to a mean of 1."""
        return len(space.blocks) * float(
            np.average(np.log([block.size for block in space.blocks]), weights=list(map(self.weight, space.blocks)))
        )

    def chances(self, designs: Floats) -> Floats:
        return np.asarray(expit(self.log_odds(designs.T)))
