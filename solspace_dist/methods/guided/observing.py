"""The evidence as models see it."""

import numpy as np

from ...arrays import Floats
from ...geometry.space import Space
from ...models.observations import Observations
from ..evidence import Evidence
from ..task import Task


def observations(task: Task, evidence: Evidence, space: Space, everywhere: bool) -> Observations:
    """Designs near `space` matter most, unless the models are to hold `everywhere`."""
    nearness = np.ones(len(evidence)) if everywhere else _nearness(space, evidence.designs)
    limits = [side.sign * side.limit for side in task.sides]
    return Observations(evidence.designs, evidence.margins, limits, task.origin, space.layout, nearness)


def _nearness(space: Space, designs: Floats) -> Floats:
    """1 within the space's bounding box, and falling off with the distance from it."""
    low, high = space.bounding_box
    outside = np.maximum(np.maximum(low - designs, designs - high), 0) / (high - low)
    return np.asarray(1 / (1 + 4 * (outside**2).sum(axis=1)) ** 1.5 + 1e-3)
