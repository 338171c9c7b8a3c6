"""The outline of a stack of slices, and the choice of an outline for any block."""

from dataclasses import replace
from functools import partial

import numpy as np

from ....arrays import Flags, Floats
from ....geometry.blocks import Block, Interval, Polygon
from ....geometry.cells import Cells
from ....geometry.held import Held
from ....geometry.stack import SLICES, Stack
from .cells import Densities
from .handles import NO_PART, Handles
from .outlines import Bounds, Ends, Outline, Profits, Ring

_INNER_POINTS = 2  # that tell whether a slice is worth keeping
_LONGEST_STEP = 0.6  # of a cross-section that is much thinner than the others, as a new one is


def outline_of(block: Block, bounds: Bounds) -> Outline:
    if isinstance(block, Interval):
        return Ends(block, bounds)
    if isinstance(block, Polygon):
        return Ring(block, bounds)
    if isinstance(block, Cells):
        return Densities(block, bounds)
    if isinstance(block, Stack):
        return (_ByValue if block.steps else _Continuous)(block, bounds)
    if isinstance(block, Held):
        return Outline(block, bounds)
    raise TypeError(f"no outline is known for a {type(block).__name__}")


class _Slices(Outline):
    """Each cross-section moves as a block of its own."""

    block: Stack

    def __init__(self, block: Stack, bounds: Bounds) -> None:
        super().__init__(block, bounds)
        self._own: list[Outline] = []

    @property
    def sides(self) -> int:
        return sum(section.sides for section in self._sections)

    @property
    def _sections(self) -> list[Outline]:
        """In step with the block, which a wish may have changed."""
        if len(self._own) != len(self.block.sections):
            self._own = [outline_of(section, self._bounds) for section in self.block.sections]
        for outline, section in zip(self._own, self.block.sections, strict=True):
            outline.block = section
        return self._own

    def probes(self, per_side: int, rng: np.random.Generator) -> tuple[Floats, Flags]:
        rims, free = zip(*(section.probes(per_side, rng) for section in self._sections), strict=True)
        self._counts = [len(rim) for rim in rims]
        along = rng.uniform(*np.repeat(self.block.spans, self._counts, axis=0).T)
        return np.column_stack([np.vstack(rims), along]), np.concatenate(free)

    def shifts_for(self, profits: Floats, step: float) -> Floats:
        by_section = np.split(profits, np.cumsum(self._counts))
        shifts = [section.shifts_for(own, step) for section, own in zip(self._sections, by_section, strict=False)]
        self._handle_counts = [len(own) for own in shifts]
        return np.concatenate(shifts)

    def shift(self, shifts: Floats) -> None:
        sections = self._sections
        for section, own in zip(sections, np.split(shifts, np.cumsum(self._handle_counts)), strict=False):
            section.shift(own)
        self._gather(list(zip(self.block.spans, sections, strict=True)))

    def _slice_handles(self, step: float, rng: np.random.Generator) -> list[Handles]:
        """Each cross-section is watched at both ends of its slice."""
        stack = self.block
        pieces = []
        thickness = stack.thickness
        for span, ends, section in zip(stack.spans, stack.outermost, self._sections, strict=True):
            own_step = float(np.clip(step * thickness / section.block.thickness, step, _LONGEST_STEP))
            places = ends if ends[1] - ends[0] > 1e-9 else ends[:1]
            pieces.append(section.handles(own_step, 1, rng).extruded(places, span[1] - span[0]))
        self._handle_counts = [len(piece.gains) for piece in pieces]
        return pieces

    def remesh(self, profits: Profits, rng: np.random.Generator) -> None:
        slices = list(zip(self.block.spans, self._sections, strict=True))
        for span, section in slices:
            section.remesh(partial(_profits_at, profits, span.mean()), rng)
        self._gather(slices)

    def _gather(self, slices: list[tuple[Floats, Outline]]) -> None:
        slices = sorted(slices, key=lambda pair: pair[0][0])
        self._own = [outline for _, outline in slices]
        sections = tuple(outline.block for outline in self._own)
        self.block = replace(self.block, spans=np.array([span for span, _ in slices]), sections=sections)


class _ByValue(_Slices):
    """A slice for each allowed value of a discrete variable. Its last handles are the slices' densities."""

    def shifts_for(self, profits: Floats, step: float) -> Floats:
        return np.append(super().shifts_for(profits, step), np.zeros(len(self._sections)))

    def handles(self, step: float, per_side: int, rng: np.random.Generator) -> Handles:
        pieces = self._slice_handles(step, rng)
        handles = Handles.joined(pieces)
        count = len(pieces)
        slices = np.repeat(np.arange(count), [len(piece.points) for piece in pieces])
        parts = np.where(handles.parts == NO_PART, len(handles.gains) + slices, handles.parts)
        gains = -np.log1p(-0.99 * self.block.sizes / self.block.size) * self.block.size
        limits = np.array([np.full(count, -1.0 if count > 1 else 0.0), np.zeros(count)])
        return replace(handles, parts=parts).with_handles(gains, limits)

    def shift(self, shifts: Floats) -> None:
        densities = 1 + shifts[-len(self._sections) :]
        super().shift(shifts)
        if densities.min() < 0.5:  # one at a time, since the others may then do
            slices = list(zip(self.block.spans, self._sections, strict=True))
            del slices[densities.argmin()]
            self._gather(slices)

    def remesh(self, profits: Profits, rng: np.random.Generator) -> None:
        """Give up the values that have no profitable design, and take up those that have one."""
        super().remesh(profits, rng)
        stack = self.block
        across = self.block.sections[0].columns
        slices = list(zip(stack.spans, self._sections, strict=True))
        inner = np.vstack([section.inset(0.5).sample(_INNER_POINTS, rng) for section in stack.sections])
        places = np.repeat(stack.spans.mean(axis=1), _INNER_POINTS)
        best = profits(np.column_stack([inner, places])).reshape(-1, _INNER_POINTS).max(axis=1)
        slices = [pair for pair, profit in zip(slices, best, strict=True) if profit > -1 or profit == max(best)]
        for cell in self._missing_values():
            span = np.array([cell, cell + 1]) / stack.steps
            anywhere = rng.uniform(self._box[0, :-1], self._box[1, :-1], (SLICES, len(across)))
            points = np.vstack([stack.sample(SLICES, rng)[:, :-1], anywhere])
            found = _profits_at(profits, span.mean(), points)
            if found.max() > 0.5:
                design = np.zeros(self._bounds.box.shape[1])
                design[list(across)] = points[found.argmax()]
                slices.append((span, outline_of(self._bounds.domain.seed_section(design, across), self._bounds)))
        self._gather(slices)

    def _missing_values(self) -> list[int]:
        """All of a few. Of many that have an order, the two beyond the ends."""
        stack = self.block
        held = {cell for span in np.rint(stack.spans * stack.steps).astype(int) for cell in range(*span)}
        is_any = stack.columns[-1] in self._bounds.domain.few_valued
        return [k for k in range(stack.steps) if k not in held and (is_any or k in (min(held) - 1, max(held) + 1))]


class _Continuous(_Slices):
    """Its two faces move as the ends of an interval. Only the outer slices follow them."""

    def __init__(self, block: Stack, bounds: Bounds) -> None:
        super().__init__(block, bounds)
        self._faces = Ends(block.length, bounds)

    @property
    def sides(self) -> int:
        return super().sides + 2 * self._sections[0].sides

    def probes(self, per_side: int, rng: np.random.Generator) -> tuple[Floats, Flags]:
        rims, free = super().probes(per_side, rng)
        stack = self.block
        self._faces.block = self.block.length
        count = per_side * self._sections[0].sides
        ends, are_free = self._faces.probes(count, rng)
        faces = np.column_stack([np.vstack([stack.sections[k].sample(count, rng) for k in (0, -1)]), ends])
        return np.vstack([rims, faces]), np.append(free, are_free)

    def shifts_for(self, profits: Floats, step: float) -> Floats:
        of_faces = self._faces.shifts_for(profits[sum(self._counts) :], step)
        return np.append(super().shifts_for(profits, step), of_faces)

    def handles(self, step: float, per_side: int, rng: np.random.Generator) -> Handles:
        self._faces.block = self.block.length
        handles = Handles.joined(self._slice_handles(step, rng))
        faces = self._faces.handles(step, 0, rng)
        is_on_face = handles.points[:, -1:] == faces.points.T
        motions = np.zeros((len(handles.points), 1, handles.points.shape[1]))
        motions[:, 0, -1] = is_on_face @ faces.motions.ravel()
        handles = replace(
            handles,
            movers=np.column_stack([handles.movers, len(handles.gains) + is_on_face[:, 1]]),
            motions=np.hstack([handles.motions, motions]),
        )
        lengths = np.diff(self.block.spans)[:, 0] / faces.gains[0]
        limits = faces.limits.clip(-lengths[[0, -1]] / 3, lengths.mean())
        return handles.with_handles(faces.gains * [self.block.sections[k].size for k in (0, -1)], limits)

    def shift(self, shifts: Floats) -> None:
        self._faces.shift(shifts[-2:])
        super().shift(shifts)
        spans = self.block.spans.copy()
        thickness = np.diff(self.block.spans)[:, 0]
        shifts = self._faces.block.corners[:, 0] - spans[[0, -1], [0, 1]]
        # A face may move out by a mean slice, and in by a third of its own.
        lowest = [-thickness.mean(), -thickness[-1] / 3]
        highest = [thickness[0] / 3, thickness.mean()]
        spans[[0, -1], [0, 1]] += shifts.clip(lowest, highest)
        self.block = replace(self.block, spans=spans)
        slices = list(zip(spans, self._own, strict=True))
        for end in (0, -1):
            if thickness[end] > 2 * thickness.mean() or len(slices) < SLICES:
                self._split(slices, end % len(slices))
            elif thickness[end] < thickness.mean() / 8:
                del slices[end]
        self._gather(slices)

    def remesh(self, profits: Profits, rng: np.random.Generator) -> None:
        """Equidistribution: the steps between unlike slices waste volume, so those split, and the most alike merge."""
        super().remesh(profits, rng)
        slices = list(zip(self.block.spans, self._sections, strict=True))
        stepping = self._bounds.stepping
        for k in range(1, len(slices) - 1):
            larger = max(slices[k - 1][1].block, slices[k + 1][1].block, key=lambda block: block.size)
            if slices[k][1].block.size < larger.size / 10:  # it would take too long to find its way back
                slices[k] = slices[k][0], outline_of(larger.inset(0.5), self._bounds)
        boxes = np.array([outline.block.bounding_box for _, outline in slices])
        widths = np.ptp(boxes, axis=1)
        thickness = np.diff(self.block.spans)[:, 0]
        mismatch = (np.abs(np.diff(boxes, axis=0)).sum(axis=1) / (widths[1:] + widths[:-1])).sum(axis=1)
        waste = (mismatch + stepping.mismatch / 2) * (thickness[1:] + thickness[:-1])
        worst = int(waste.argmax())
        k = int(waste.argmin())
        if len(slices) >= stepping.slices or waste[k] < waste[worst] / 8:
            (lower, outline), (upper, _) = slices[k : k + 2]
            slices[k : k + 2] = [(np.array([lower[0], upper[1]]), outline)]
        elif mismatch[worst] > stepping.mismatch:
            self._split(slices, worst + int(thickness[worst + 1] > thickness[worst]))
        self._gather(slices)

    def _split(self, slices: list[tuple[Floats, Outline]], k: int) -> None:
        (low, high), outline = slices[k]
        middle = (low + high) / 2
        twin = outline_of(outline.block, self._bounds)
        slices[k : k + 1] = [(np.array([low, middle]), outline), (np.array([middle, high]), twin)]


def _profits_at(profits: Profits, place: float, points: Floats) -> Floats:
    return profits(np.column_stack([points, np.full(len(points), place)]))
