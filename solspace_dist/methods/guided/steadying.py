"""Keeping one gloomy fit from undoing what the rounds before it have gained.

A surprising batch can blur the odds everywhere, and a space then shrinks from a doubt that it cannot escape.
Sharper odds take that doubt away, but leave a region that the models know to be bad.
"""

import math
from collections.abc import Callable

from ...geometry.space import Space
from ..evidence import Evidence

_SHARPER = (1.3, 1.7, 2.2)
_USUAL_LOSS = 0.15  # in log volume per block, in a round of ordinary length
_WORTHWHILE = 0.2  # of the loss, which sharper odds must win back
_FEWEST_INSIDE, _MOSTLY_GOOD = 10, 0.8  # the evidence that speaks for a space


def steadied(space: Space, move: Callable[[float], Space], evidence: Evidence, pace: float) -> tuple[Space, float]:
    """Where `move` takes the space, and the sharpness of the odds that it was given for that."""
    moved, sharpness = move(1.0), 1.0
    verdicts = evidence.good[space.contains(evidence.designs)]
    is_trusted = pace > 0 and len(verdicts) >= _FEWEST_INSIDE and verdicts.mean() >= _MOSTLY_GOOD
    usual = _USUAL_LOSS * pace * len(space.blocks) if is_trusted else math.inf
    for sharper in _SHARPER:
        if (loss := space.log_volume - moved.log_volume) <= usual:
            break
        if (bolder := move(sharper)).log_volume - moved.log_volume >= _WORTHWHILE * loss:
            moved, sharpness = bolder, sharper
        elif sharper > _SHARPER[0]:
            break
    return moved, sharpness
