"""Cutting bad designs out of a space."""

from math import inf

import numpy as np

from ..arrays import Floats
from .blocks import CutRule
from .kernels import Harm
from .space import Space

# A cut beside a reflex vertex adds area, which can let an earlier bad design back in.
_PASSES = 20


def trim(space: Space, good: Floats, bad: Floats, rule: CutRule) -> Space:
    """Remove the `bad` designs in the order given, each by the least harmful cut.

    A cut always keeps its anchor, so `space` must hold at least one of the `good` designs.
    """
    good = good[space.contains(good)]
    for _ in range(_PASSES):
        inside = bad[space.contains(bad)]
        if not len(inside):
            break
        while len(inside) and len(good):
            space = _cut_out(space, inside[0], good, rule)
            good = good[space.contains(good)]
            inside = inside[1:][space.contains(inside[1:])]
    return space


def _cut_out(space: Space, design: Floats, good: Floats, rule: CutRule) -> Space:
    best: Harm = (inf, inf, inf, inf)
    chosen = space
    for k, block in enumerate(space.blocks):
        harm, cut = block.cut(np.take(design, block.columns), good[:, block.columns], rule, best)
        if harm < best:
            best = harm
            chosen = Space((*space.blocks[:k], cut, *space.blocks[k + 1 :]))
    return chosen
