"""What each kind of block offers a linear programme: points to watch, and the ways in which they can move."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import scipy
from scipy import sparse

from ....arrays import Flags, Floats, Ints
from ....geometry import rings
from ....geometry.blocks import Block, Interval, Polygon
from ....geometry.cells import Cells, middles
from ....geometry.held import Held
from ....geometry.stack import Stack
from ...domain import Domain

_INNER = 6  # points that stay where they are, in case a block is worst inside
_INNER_CELLS = 100


@dataclass(frozen=True)
class Handles:
    """A handle moves points in proportion to its shift. A part, which is a cell or a slice, is kept or left whole."""

    points: Floats
    moves: list[sparse.csr_array]  # for each column: by point and handle
    gains: Floats  # in size, for a unit of each shift
    limits: Floats  # of the shifts, as two rows
    moved: Callable[[Floats, Flags], Block]  # by these shifts, and with these parts
    parts: Ints  # that of each point, or -1 if it always counts
    part_sizes: Floats = field(default_factory=lambda: np.empty(0))
    held_parts: Flags = field(default_factory=lambda: np.empty(0, bool))

    @property
    def is_held(self) -> Flags:
        """Which points are in the block as it is."""
        return np.asarray(np.append(self.held_parts, True)[self.parts])

    def with_fixed(self, points: Floats) -> "Handles":
        still = sparse.csr_array((len(points), len(self.gains)))
        return replace(
            self,
            points=np.vstack([self.points, points]),
            moves=[sparse.vstack([move, still], format="csr") for move in self.moves],
            parts=np.append(self.parts, np.full(len(points), -1)),
        )


@dataclass(frozen=True)
class Reach:
    """How far handles may move: by `step` times a block's thickness, and within the trust region `box`."""

    domain: Domain
    box: Floats
    step: float


def handles_of(block: Block, reach: Reach, rng: np.random.Generator) -> Handles:
    if isinstance(block, Held):
        own = handles_of(block.shape, reach, rng)
        return _still(own.points[own.is_held], lambda shifts, parts: block)
    if isinstance(block, Cells):
        return _of_cells(block, reach, rng)
    if isinstance(block, Stack):
        return _of_stack(block, reach, rng)
    own = _of_polygon(block, reach, rng) if isinstance(block, Polygon) else _of_interval(block, reach)
    return own.with_fixed(block.inset(min(0.3 + 2 * reach.step, 0.7)).sample(_INNER, rng))


def _still(points: Floats, moved: Callable[[Floats, Flags], Block]) -> Handles:
    moves = [sparse.csr_array((len(points), 0))] * points.shape[1]
    return Handles(points, moves, np.empty(0), np.empty((2, 0)), moved, np.full(len(points), -1))


def _limits(places: Floats, box: Floats, most: Floats | float) -> Floats:
    """What lies outside the box may stay there."""
    return np.array([np.clip(box[0] - places, -most, 0), np.clip(box[1] - places, 0, most)])


def _of_interval(block: Block, reach: Reach) -> Handles:
    assert isinstance(block, Interval)
    ends = block.corners[:, 0]
    limits = _limits(ends, reach.box[:, block.columns], reach.step * block.size / 2)

    def moved(shifts: Floats, parts: Flags) -> Block:
        return Interval.between(block.columns[0], *(ends + shifts))

    return Handles(block.corners, [sparse.eye_array(2, format="csr")], np.array([-1, 1]), limits, moved, np.full(2, -1))


def _of_polygon(block: Polygon, reach: Reach, rng: np.random.Generator) -> Handles:
    """Each vertex moves outward and sideways or, near a wall, along the axes."""
    ring, box, most = block.corners, reach.box[:, block.columns], reach.step * block.thickness
    count, sides, outward = len(ring), rings.edges(ring), rings.bisectors(ring)
    is_near = (np.abs(ring - ring.clip(box[0] + most, box[1] - most)) > 0).any(axis=1)
    ways = np.where(is_near[:, None, None], np.eye(2), np.stack([outward, outward[:, ::-1] * [-1, 1]], axis=1))
    lengths = rings.lengths(sides)
    free = np.column_stack([np.full(count, most), np.minimum(most, np.minimum(lengths, rings.previous(lengths)) / 3)])
    limits = np.where(is_near[:, None], _limits(ring, box, most), [-free, free]).reshape(2, -1)
    across = (sides + rings.previous(sides))[:, ::-1] * [0.5, -0.5]  # the gradient of the area

    along = np.concatenate([np.zeros(count), rng.uniform(0.2, 0.45, count), rng.uniform(0.55, 0.8, count)])[:, None]
    starts = np.tile(np.eye(count), (3, 1))
    blend = (1 - along) * starts + along * np.roll(starts, 1, axis=1)
    moves = [sparse.csr_array((blend[:, :, None] * ways[:, :, axis]).reshape(len(blend), -1)) for axis in range(2)]

    def moved(shifts: Floats, parts: Flags) -> Block:
        corners = (ring + (shifts.reshape(count, 2, 1) * ways).sum(axis=1)).clip(0, 1)
        return Polygon(block.columns, rings.repaired(corners, count))

    gains = (ways * across[:, None]).sum(axis=2).ravel()
    return Handles(blend @ ring, moves, gains, limits, moved, np.full(len(blend), -1))


def _of_cells(block: Cells, reach: Reach, rng: np.random.Generator) -> Handles:
    """The cells near the boundary are parts. Of few values, all are near."""
    is_held = np.isin(np.arange(math.prod(block.steps)), block.held).reshape(block.steps)
    window = [2 * n if k in reach.domain.few_valued else 3 for k, n in zip(block.columns, block.steps, strict=True)]
    is_inner = scipy.ndimage.minimum_filter(is_held, window, mode="constant")
    cells = np.flatnonzero(scipy.ndimage.maximum_filter(is_held, window, mode="nearest") & ~is_inner)
    inner = np.flatnonzero(is_inner)

    def moved(shifts: Floats, parts: Flags) -> Block:
        kept = np.append(inner, cells[parts])
        return replace(block, ranked=kept, count=len(kept))

    own = replace(
        _still(middles(cells, block.steps), moved),
        parts=np.arange(len(cells)),
        part_sizes=np.full(len(cells), 1 / is_held.size),
        held_parts=is_held.ravel()[cells],
    )
    return own.with_fixed(middles(rng.permutation(inner)[:_INNER_CELLS], block.steps))


def _of_stack(block: Stack, reach: Reach, rng: np.random.Generator) -> Handles:
    """Each section is watched at both ends of its slice. The two faces move, unless they are on whole values."""
    sections, lengths = [handles_of(section, reach, rng) for section in block.sections], np.diff(block.spans)[:, 0]
    rows = [np.flatnonzero(section.is_held) for section in sections]
    slices = np.repeat(np.arange(len(sections)), list(map(len, rows)))
    ends = block.spans + np.array([0.5, -0.5]) / block.steps if block.steps else block.spans
    across = np.vstack([section.points[own] for section, own in zip(sections, rows, strict=True)])
    points = np.column_stack([np.tile(across, (2, 1)), ends[slices].T.ravel()])

    shared = [
        sparse.block_diag([section.moves[k][own] for section, own in zip(sections, rows, strict=True)])
        for k in range(across.shape[1])
    ]
    faces = sparse.block_diag([1.0 * (slices == k)[:, None] for k in (0, len(sections) - 1)])
    moves = [sparse.hstack([sparse.vstack([m, m]), 0 * faces], format="csr") for m in shared]
    moves.append(sparse.hstack([sparse.csr_array((len(points), shared[0].shape[1])), faces], format="csr"))
    most = np.minimum(reach.step * block.length.size / 2, lengths[[0, -1]] / 3) * (not block.steps)
    face_limits = _limits(block.length.corners[:, 0], reach.box[:, block.columns[-1:]], most)

    def moved(shifts: Floats, parts: Flags) -> Block:
        own = np.split(shifts, np.cumsum([len(section.gains) for section in sections]))
        spans = block.spans.copy()
        spans[[0, -1], [0, 1]] += own[-1]
        kept = (sections[k].moved(own[k], sections[k].held_parts) for k in np.flatnonzero(parts))
        return replace(block, spans=spans[parts].clip(0, 1), sections=tuple(kept))

    may_go = np.isin(slices, (0, len(sections) - 1)) | bool(block.steps)  # a continuum is to have no gaps
    gains = [length * section.gains for length, section in zip(lengths, sections, strict=True)]
    return Handles(
        points,
        moves,
        np.concatenate([*gains, [-block.sections[0].size, block.sections[-1].size]]),
        np.hstack([*(section.limits for section in sections), face_limits]),
        moved,
        np.tile(np.where(may_go, slices, -1), 2),
        block.sizes,
        np.ones(len(sections), bool),
    )
