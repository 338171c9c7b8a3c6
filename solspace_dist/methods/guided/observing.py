"""The evidence as models see it."""

import numpy as np

from ...arrays import Floats
from ...geometry.space import Space
from ...models.observations import Observations
from ...study.variables import Variable
from ..evidence import Evidence
from ..task import Task

_PER_VARIABLE = 6  # designs that count fully in the search for a start


def observations(task: Task, evidence: Evidence, focus: Space | None) -> Observations:
    """Designs near `focus` matter most. Without one all do alike or, while none is good, the least bad."""
    if focus:
        nearness = _nearness(focus, evidence.designs)
    elif evidence.good.any():
        nearness = np.ones(len(evidence))
    else:
        ranks = evidence.violation().argsort(kind="stable").argsort()
        nearness = 1 / (1 + (ranks / (_PER_VARIABLE * task.dimension)) ** 2) + 1e-3
    limits = [side.sign * side.limit for side in task.sides]
    room = task.room
    layout = [
        tuple(map(room.varying.index, columns)) for columns in (focus or task).layout if columns[0] in room.varying
    ]
    origin = np.array([_origin(room.kinds[k]) for k in room.varying])
    return Observations(room.features(evidence.designs.T).T, evidence.margins, limits, origin, layout, nearness)


def _origin(kind: Variable) -> float:
    """Where the feature would be zero. One that is a logarithm already has no such place below it."""
    low, high = kind.ends
    return np.inf if kind.is_log else low / (low - high)


def _nearness(space: Space, designs: Floats) -> Floats:
    """1 within the space's bounding box, and falling off with the distance from it."""
    low, high = space.bounding_box
    outside = np.maximum(np.maximum(low - designs, designs - high), 0) / (high - low)
    return np.asarray(1 / (1 + 4 * (outside**2).sum(axis=1)) ** 1.5 + 1e-3)
