"""The outline of a stack of slices, and the choice of an outline for any block."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Floats
from ...geometry.blocks import Block, Interval, Polygon
from ...geometry.stack import Stack
from ..room import Room
from .outline import Ends, Outline, Ring

_FACE_SIDES = 3  # each end of a stack gets as many probes as so many edges
_BUDS = 32  # places that are tried for a new slice
_BUD_REACHES = (0.05, 0.4)  # beyond the neighbouring one, in units of the range
_THINNING = 0.4  # the most that an outer slice loses in one move, as a share of its thickness
_OUTER_THICKNESS = (0.15, 1.7)  # of the mean; outside that, a slice is taken to or from the end
_LEAST_MISMATCH = 0.05  # between neighbours, of their width; less than that is the ascent's noise
_WITHERED = 0.1  # of its neighbour's size: such a slice would take too long to find its way back


class _Slices(Outline):
    """Each cross-section moves as a block of its own, and the two faces move as the ends of an interval."""

    block: Stack

    def __init__(self, block: Stack) -> None:
        super().__init__(block)
        self._faces, self._sections = Ends(block.length), [outline_of(section) for section in block.sections]

    @property
    def sides(self) -> int:
        return sum(section.sides for section in self._sections) + 2 * _FACE_SIDES

    def probes(self, per_side: int, rng: np.random.Generator) -> Floats:
        stack, parts = self.block, []
        for outline, section, span in zip(self._sections, stack.sections, stack.spans, strict=True):
            outline.block = section
            rim = outline.probes(per_side, rng)
            parts.append(np.column_stack([rim, rng.uniform(span[0], span[1], len(rim))]))
        for end in (0, -1):
            face = stack.sections[end].sample(_FACE_SIDES * per_side, rng)
            parts.append(np.column_stack([face, np.full(len(face), stack.spans[end, end])]))
        self._stops = np.cumsum([len(part) for part in parts[:-2]])
        return np.vstack(parts)

    def move(self, rates: Floats, price: float, step: float) -> None:
        *on_rims, on_faces = np.split(rates, self._stops)
        for outline, own in zip(self._sections, on_rims, strict=True):
            outline.move(own, price, step)
        spans = self.block.spans.copy()
        if not self.block.steps:
            self._faces.block = length = self.block.length
            self._faces.move(on_faces, price, step)
            # Only the outer slices follow the faces: the others have found the place that suits their outline.
            usual, (first, last) = length.size / len(spans), _THINNING * np.diff(spans[[0, -1]])[:, 0]
            shifts = (self._faces.block.corners - length.corners)[:, 0].clip([-usual, -last], [first, usual])
            spans[0, 0], spans[-1, 1] = (length.corners[:, 0] + shifts).clip(0, 1)
        slices = list(zip(spans, self._sections, strict=True))
        self._gather(slices if self.block.steps else _rebalanced(slices))

    def remesh(self) -> None:
        for outline, section in zip(self._sections, self.block.sections, strict=True):
            outline.block = section
            outline.remesh()
        sections, fullest = [outline.block for outline in self._sections], int(self.block.sizes.argmax())
        for k in (*range(fullest + 1, len(sections)), *reversed(range(fullest))):
            neighbour = sections[k + (1 if k < fullest else -1)]
            if sections[k].size < _WITHERED * neighbour.size and not self.block.steps:
                sections[k] = neighbour.inset(0.5)
        self.block = replace(self.block, sections=tuple(sections))

    def sprout(
        self, mean_rates: Callable[[Floats], Floats], price: float, room: Room, rng: np.random.Generator
    ) -> None:
        stack = self.block

        def rates_at(place: float, points: Floats) -> Floats:
            return mean_rates(np.column_stack([points, np.full(len(points), place)]))

        for outline, section, span in zip(self._sections, stack.sections, stack.spans, strict=True):
            outline.block = section
            outline.sprout(partial(rates_at, span.mean()), price, room, rng)
        slices = list(zip(stack.spans, self._sections, strict=True))
        for end, step in ((0, -1), (-1, 1)) if stack.steps else ():
            span, section = slices[end][0], slices[end][1].block
            cell = round(span[end] * stack.steps) + min(step, 0)
            if len(slices) > 1 and rates_at(span.mean(), section.sample(_BUDS // 4, rng)).min() > 2 * price:
                del slices[end]
            elif 0 <= cell < stack.steps:
                points = np.vstack([section.grown(reach).sample(_BUDS // 2, rng) for reach in _BUD_REACHES])
                if (rates := rates_at((cell + 0.5) / stack.steps, points)).min() < price / 2:
                    design = np.zeros(len(room.kinds))
                    design[list(section.columns)] = points[rates.argmin()]
                    new = np.array([cell, cell + 1]) / stack.steps, outline_of(room.bud(design, section.columns))
                    slices.insert(len(slices) * (step > 0), new)
        self._gather(slices)

    def _gather(self, slices: list[tuple[Floats, Outline]]) -> None:
        self._sections = [outline for _, outline in slices]
        sections = tuple(outline.block for outline in self._sections)
        self.block = replace(self.block, spans=np.array([span for span, _ in slices]), sections=sections)


def _rebalanced(slices: list[tuple[Floats, Outline]]) -> list[tuple[Floats, Outline]]:
    """As many slices, with the outer ones of a usual thickness. Those that are most alike merge to pay for a split."""
    for end in (0, -1) if len(slices) > 3 else ():
        thickness = np.array([span[1] - span[0] for span, _ in slices])
        if thickness[end] > _OUTER_THICKNESS[1] * thickness.mean():
            boxes = np.array([outline.block.bounding_box for _, outline in slices])
            mismatch = (
                np.abs(np.diff(boxes, axis=0)).sum(axis=(1, 2)) / np.ptp(boxes, axis=1).sum(axis=1)[1:]
                + _LEAST_MISMATCH
            )
            k = 1 + int(((thickness[:-1] + thickness[1:]) * mismatch)[1:-1].argmin())
            slices[k : k + 2] = [(np.array([slices[k][0][0], slices[k + 1][0][1]]), slices[k][1])]
        elif thickness[end] < _OUTER_THICKNESS[0] * thickness.mean():
            del slices[end]
            end = int(np.delete(thickness, end).argmax())
        else:
            continue
        (low, high), outline = slices.pop(k := end % len(slices))
        middle = (low + high) / 2
        slices[k:k] = [(np.array([low, middle]), outline), (np.array([middle, high]), outline_of(outline.block))]
    return slices


def outline_of(block: Block) -> Outline:
    if isinstance(block, Interval):
        return Ends(block)
    if isinstance(block, Polygon):
        return Ring(block)
    return _Slices(block) if isinstance(block, Stack) else Outline(block)
