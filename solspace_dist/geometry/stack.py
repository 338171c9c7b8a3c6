"""A block that is cut into slices along its last variable. Each slice has a cross-section of its own."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any, Self

import numpy as np

from ..arrays import Flags, Floats, Ints
from .blocks import Block, CutRule, Interval
from .kernels import Harm

SLICES = 12  # at first
# Thinner toward the ends, where a round body changes most.
_EDGES = (np.linspace(0, 1, SLICES + 1) + (1 - np.cos(np.linspace(0, np.pi, SLICES + 1))) / 2) / 2


@dataclass(frozen=True, eq=False)
class Stack(Block):
    spans: Floats  # a row for each slice, in order: where it begins and ends
    sections: tuple[Block, ...]
    steps: int = 0  # if the last variable is discrete, how many values it has; the spans then stay on their cells

    @classmethod
    def along(cls, length: Interval, sections: Iterable[Block]) -> Self:
        edges = length.corners[0, 0] + length.size * _EDGES
        sections = tuple(sections)
        edges[-1] = length.corners[1, 0]
        return cls((*sections[0].columns, *length.columns), np.column_stack([edges[:-1], edges[1:]]), sections)

    @property
    def length(self) -> Interval:
        return Interval.between(self.columns[-1], self.spans[0, 0], self.spans[-1, 1])

    @property
    def outermost(self) -> Floats:
        """The lowest and the highest value in each slice. Those of a discrete variable are the middles of cells."""
        return self.spans + np.array([0.5, -0.5]) / self.steps if self.steps else self.spans

    @cached_property
    def sizes(self) -> Floats:
        return np.asarray(np.diff(self.spans)[:, 0] * [section.size for section in self.sections])

    @property
    def size(self) -> float:
        return float(self.sizes.sum())

    @property
    def thickness(self) -> float:
        return float(self.sizes @ [section.thickness for section in self.sections] / self.size)

    @property
    def bounding_box(self) -> Floats:
        boxes = np.vstack([section.bounding_box for section in self.sections])
        return np.column_stack([[boxes.min(axis=0), boxes.max(axis=0)], self.length.corners])

    def slice_at(self, places: Floats) -> Ints:
        """The last slice that begins at or below each place, or else the first."""
        return np.asarray(np.maximum(np.searchsorted(self.spans[:, 0], places, "right") - 1, 0))

    def contains(self, points: Floats) -> Flags:
        slices = self.slice_at(points[:, -1])
        inside = (self.spans[slices, 0] <= points[:, -1]) & (points[:, -1] <= self.spans[slices, 1])
        for k, section in enumerate(self.sections):
            rows = np.flatnonzero(inside & (slices == k))
            inside[rows] = section.contains(points[rows, :-1])
        return np.asarray(inside)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        counts = rng.multinomial(n, self.sizes / self.size)
        across = np.vstack([section.sample(count, rng) for section, count in zip(self.sections, counts, strict=True)])
        along = rng.uniform(*np.repeat(self.spans, counts, axis=0).T)
        return np.column_stack([across, along])[rng.permutation(n)]

    def reaches(self, points: Floats, tolerance: float) -> Flags:
        inside = np.zeros(len(points), bool)
        for span, section in zip(self.spans, self.sections, strict=True):
            rows = np.abs(points[:, -1] - points[:, -1].clip(*span)) <= tolerance
            inside[rows] |= section.reaches(points[rows, :-1], tolerance)
        return inside

    def edge_points(self, n: int, rng: np.random.Generator) -> Floats:
        """Each lies on the edge of a slice that is chosen with equal chances."""
        counts = rng.multinomial(n, np.full(len(self.spans), 1 / len(self.spans)))
        across = [section.edge_points(count, rng) for section, count in zip(self.sections, counts, strict=True)]
        along = rng.uniform(*np.repeat(self.spans, counts, axis=0).T)
        return np.column_stack([np.vstack(across), along])[rng.permutation(n)]

    def all_edge_points(self) -> Floats | None:
        if not self.steps:
            return None
        points = []
        for span, section in zip(self.spans, self.sections, strict=True):
            across = section.all_edge_points()
            if across is None:
                return None
            cells = np.arange(*np.rint(span * self.steps))
            points += [_placed(across, (cell + 0.5) / self.steps) for cell in cells]
        return np.vstack(points)

    def corner_points(self) -> Floats:
        slices = zip(self.sections, self.outermost, strict=True)
        return np.vstack([_placed(section.corner_points(), end) for section, ends in slices for end in ends])

    def covers(self, box: Floats) -> bool:
        crossed = np.flatnonzero(_crossed(self.spans, box))
        length = np.diff(self.spans[crossed].clip(*box[:, -1])).sum()
        spanned = length >= (box[1, -1] - box[0, -1]) * (1 - 1e-12)
        return bool(spanned) and all(self.sections[k].covers(box[:, :-1]) for k in crossed)

    def covering(self, box: Floats) -> "Stack":
        if self.covers(box):
            return self
        longer = self._with_cells(box[:, -1]) if self.steps else self._ending(self.length.covering(box[:, -1:]))
        pairs = zip(longer.sections, _crossed(longer.spans, box), strict=True)
        return replace(longer, sections=tuple(s.covering(box[:, :-1]) if crossed else s for s, crossed in pairs))

    def grown(self, distance: float) -> "Stack":
        return self._mapped(lambda section: section.grown(distance), self.length.grown(0 if self.steps else distance))

    def inset(self, share: float) -> "Stack":
        return self._mapped(lambda section: section.inset(share), self.length.inset(0 if self.steps else share))

    def onto_walls(self, share: float) -> "Stack":
        length = self.length if self.steps else self.length.onto_walls(share)
        return self._mapped(lambda section: section.onto_walls(share), length)

    def reshaped(self, change: Callable[[Floats], Floats]) -> "Stack":
        return self._mapped(lambda section: section.reshaped(change), self.length)

    def within(self, outer: Self) -> "Stack":
        spans = []
        sections = []
        for span, section in zip(self.spans, self.sections, strict=True):
            for k in np.flatnonzero(_crossed(outer.spans, span[:, None])):
                spans.append(span.clip(*outer.spans[k]))
                sections.append(section.within(outer.sections[k]))
        return replace(self, spans=np.array(spans), sections=tuple(sections)) if spans else outer

    def cut(self, bad: Floats, good: Floats, rule: CutRule, best: Harm) -> tuple[Harm, "Stack"]:
        k = int(self.slice_at(bad[-1:])[0])
        anchors = good[self.slice_at(good[:, -1]) == k, :-1]
        if not len(anchors):
            anchors = self.sections[k].sample(20, np.random.default_rng(0))
        harm, section = self.sections[k].cut(bad[:-1], anchors, rule, best)
        return harm, replace(self, sections=(*self.sections[:k], section, *self.sections[k + 1 :]))

    def snapped(self, steps: list[int]) -> "Stack":
        """With whole cells along each variable that has `steps`: those whose middles are in the block."""
        sections = [s.snapped(steps[:-1]) if isinstance(s, Stack) else s for s in self.sections]
        count = steps[-1]
        if self.steps or not count:
            return replace(self, sections=tuple(sections))
        cells = np.flatnonzero(self.length.contains((np.arange(count)[:, None] + 0.5) / count))
        if not len(cells):
            cells = np.array([int(self.length.corners.mean() * count)])
        slices = dict(zip(cells, self.slice_at((cells + 0.5) / count), strict=True))
        runs = [list(run) for _, run in groupby(cells, slices.get)]
        spans = np.array([(run[0], run[-1] + 1) for run in runs]) / count
        return Stack(self.columns, spans, tuple(sections[slices[run[0]]] for run in runs), count)

    def relaxed(self) -> "Stack":
        """Free to move, with the usual number of slices."""
        middles = Stack.along(self.length, self.sections[:1]).spans.mean(axis=1)
        sections = (self.sections[k] for k in self.slice_at(middles))
        return Stack.along(self.length, (s.relaxed() if isinstance(s, Stack) else s for s in sections))

    def to_json(self) -> dict[str, Any]:
        sections = [section.to_json() for section in self.sections]
        return {"columns": list(self.columns), "spans": self.spans.tolist(), "sections": sections, "steps": self.steps}

    def _cuts(self, point: Floats, tolerance: float, rng: np.random.Generator) -> Iterator[Block]:
        """The slices that touch the point leave it out, or go altogether."""
        yield from super()._cuts(point, tolerance, rng)
        touched = np.abs(point[-1] - np.clip(point[-1], *self.spans.T)) <= tolerance
        sections = list(self.sections)
        for k in np.flatnonzero(touched).tolist():
            options = sections[k].without(point[:-1], tolerance, rng)
            sections[k] = max(options, key=lambda option: option.size, default=sections[k])
        yield replace(self, sections=tuple(sections))
        if not touched.all():
            others = np.flatnonzero(~touched)
            yield replace(self, spans=self.spans[others], sections=tuple(self.sections[k] for k in others))

    def _mapped(self, change: Callable[[Block], Block], length: Interval) -> "Stack":
        ended = self._ending(length)
        return replace(ended, sections=tuple(map(change, ended.sections)))

    def _with_cells(self, ends: Floats) -> "Stack":
        """With a slice for each value between the ends that had none, like the nearest below it."""
        middles = (np.arange(*np.rint(ends * self.steps)) + 0.5) / self.steps
        low, high = self.spans[self.slice_at(middles)].T
        new = middles[(middles < low) | (middles > high)]
        spans = np.vstack([self.spans, np.rint(new[:, None] * self.steps + [-0.5, 0.5]) / self.steps])
        sections = [*self.sections, *(self.sections[k] for k in self.slice_at(new))]
        order = spans[:, 0].argsort()
        return replace(self, spans=spans[order], sections=tuple(sections[k] for k in order))

    def _ending(self, length: Interval) -> "Stack":
        """With the outer slices lengthened or cut off."""
        kept = np.flatnonzero(_crossed(self.spans, length.corners))
        spans = self.spans[kept]
        spans[0, 0], spans[-1, 1] = length.corners[:, 0]
        return replace(self, spans=spans, sections=tuple(self.sections[k] for k in kept))


def _placed(across: Floats, along: float) -> Floats:
    return np.column_stack([across, np.full(len(across), along)])


def _crossed(spans: Floats, box: Floats) -> Flags:
    return np.asarray((spans[:, 0] < box[1, -1]) & (box[0, -1] < spans[:, 1]))
