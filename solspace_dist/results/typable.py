"""A design on the edge of a space, with few digits that are still inside when they are typed back."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from ..arrays import Floats
from ..spaces.blocks import Block
from ..spaces.space import SolutionSpace
from ..study.kinds import Choice
from .limits import shown
from .numbers import DIGITS, last_digit

_MOST_DIGITS = 13
_NEIGHBOURS = range(-3, 4)  # steps of the last digit that are tried


def typable(space: SolutionSpace, design: Mapping[str, float | str]) -> dict[str, float | str]:
    """Return the design with the teams' values as text. What no team chooses stays as it is."""
    texts = dict(design)
    for block in space.blocks:
        point = [
            kind.place_of(design[name]) if isinstance(kind, Choice) else design[name]
            for name, kind in block.kinds.items()
        ]
        rounded = _rounded(block, block.nearest(np.array([point], dtype=float))[0])
        texts |= {name: shown(kind, value) for (name, kind), value in zip(block.kinds.items(), rounded, strict=True)}
    return texts


def _rounded(block: Block, point: Floats) -> list[float]:
    extents = np.ptp(block.corners, axis=0)
    for digits in range(DIGITS, _MOST_DIGITS):
        axes = []
        for kind, value, extent in zip(block.kinds.values(), point, extents, strict=True):
            if kind.steps:
                axes.append([value])
                continue
            step = last_digit(value, extent, kind.is_log, digits)
            axes.append([float((round(value / float(step)) + offset) * step) for offset in _NEIGHBOURS])
        candidates = np.array(list(product(*axes)))
        inside = candidates[~block.way_in(candidates).any(axis=1)]
        if len(inside):
            distances = np.linalg.norm((inside - point) / np.maximum(extents, 1e-300), axis=1)
            return list(inside[distances.argmin()].tolist())
    return list(point.tolist())
