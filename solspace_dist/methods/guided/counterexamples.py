"""Designs that were simulated and found bad. A space that holds one cannot hold everywhere, whatever models say."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Flags, Floats
from ...geometry import rings
from ...geometry.blocks import Block, CutRule, Interval, Polygon
from ...geometry.edges import is_a_teams, reaches
from ...geometry.space import Space
from ...geometry.stack import Stack
from ..domain import Domain
from .surrogate import Surrogate

_TOLERANCE = 1e-6  # in the unit cube; far more than a block in the user's units allows beyond its edge
_MOST_CUTS = 200
_ANCHORS = 100


def is_within(space: Space, designs: Floats) -> Flags:
    """The edge is inside."""
    inside = np.ones(len(designs), bool)
    for block in filter(is_a_teams, space.blocks):
        inside[inside] = reaches(block, designs[inside][:, block.columns], _TOLERANCE)
    return inside


def known_bad(surrogate: Surrogate) -> Floats:
    """Those at the rule's late values. A reused failure may be due to a fault that has been mended since."""
    evidence = surrogate.evidence
    is_reused = np.arange(len(evidence)) < evidence.borrowed
    bad = np.vstack([evidence.designs[~evidence.good & ~(evidence.failed & is_reused)], *surrogate.refuting])
    return np.asarray(bad[surrogate.follows_the_rule(bad)])


def cut_out(space: Space, bad: Floats, domain: Domain, rng: np.random.Generator) -> Space:
    """Without the `bad` designs, as far as the wishes allow. Each goes by the cut that loses least volume."""
    wishes = domain.fixed_boxes(space)
    for _ in range(_MOST_CUTS):
        if not len(inside := bad[is_within(space, bad)]):
            break
        options = (
            Space((*space.blocks[:k], smaller, *space.blocks[k + 1 :]))
            for k, block in enumerate(space.blocks)
            for smaller in _without(block, inside[0, list(block.columns)], rng)
        )
        allowed = [option for option in map(wishes.kept, options) if not is_within(option, inside[:1])[0]]
        if not allowed:
            break
        space = max(allowed, key=lambda option: option.log_volume)
    return space


def _without(block: Block, point: Floats, rng: np.random.Generator) -> Iterator[Block]:
    for smaller in _cuts(block, point, rng) if is_a_teams(block) else ():
        if 0 < smaller.size < block.size and not reaches(smaller, point[None], _TOLERANCE)[0]:
            yield smaller


def _cuts(block: Block, point: Floats, rng: np.random.Generator) -> Iterator[Block]:
    anchors = block.sample(_ANCHORS, rng)
    yield from (block.inset(share) for share in (0.01, 0.04, 0.15))
    # A cut passes the point by a hair only, so it is made a little farther in.
    deeper = point + (anchors[np.linalg.norm(anchors - point, axis=1).argmin()] - point) / 10
    for place in (point, deeper):
        yield block.cut(place, anchors, CutRule(), (np.inf, np.inf, np.inf, np.inf))[1]
    if isinstance(block, Interval):
        low, high, gap = *block.corners[:, 0], max(block.size / 1000, 2 * _TOLERANCE)
        yield from (
            Interval.between(block.columns[0], *ends) for ends in ((low, point[0] - gap), (point[0] + gap, high))
        )
    if isinstance(block, Polygon):
        yield Polygon(
            block.columns, rings.resized(rings.slit(block.corners, point, block.thickness / 4), len(block.corners))
        )
    if isinstance(block, Stack):
        touched = np.abs(point[-1] - np.clip(point[-1], *block.spans.T)) <= _TOLERANCE
        sections = [
            max(_without(section, point[:-1], rng), key=lambda own: own.size, default=section)
            if is_touched
            else section
            for section, is_touched in zip(block.sections, touched, strict=True)
        ]
        yield replace(block, sections=tuple(sections))
        if not touched.all():
            others = np.flatnonzero(~touched)
            yield replace(block, spans=block.spans[others], sections=tuple(block.sections[k] for k in others))
