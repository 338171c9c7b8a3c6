"""What the user wants of the blocks, beside good designs: points inside them, widths, and earlier blocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..arrays import Floats
from ..geometry.blocks import Block
from ..geometry.covering import covering, covers
from ..geometry.space import Space
from ..study.variables import Variable

_HAIR = np.array([1e-9, -1e-9])  # inward; the end of a discrete value is the start of the next
_POINTS_OF_A_FLOOR = 12  # beside its corners
_TURNS = 4
_PLACES = 48  # that are tried for a box
_PROBES = (0.001, 0.25, 0.5, 0.75, 0.999)  # along each side of it


@dataclass(frozen=True)
class Wish:
    """Each block that it concerns must cover a box."""

    label: str  # as the user wrote it
    point: Floats  # in the unit cube; NaN where the box may lie anywhere
    widths: Floats  # in the user's units

    def concerns(self, columns: Sequence[int]) -> bool:
        return any(np.isfinite(self.point[k]) or self.widths[k] for k in columns)


@dataclass(frozen=True)
class Floor:
    """The block that an earlier run gave a team, all of which its new block must hold."""

    block: Block
    team: str


class WishBox:
    """The box that one wish demands of one block. Where it is free to, it moves to where the block has room."""

    def __init__(self, wish: Wish, columns: tuple[int, ...], kinds: Sequence[Variable]) -> None:
        self._kinds = [kinds[k] for k in columns]
        self._point = wish.point[list(columns)]
        self._widths = wish.widths[list(columns)]
        self._centre: Floats | None = self._point if np.isfinite(self._point).all() else None

    @property
    def box(self) -> Floats:
        if self._centre is None:
            raise RuntimeError("the box of this wish has no place yet")
        return self._box_at(self._centre)

    def kept_by(self, block: Block, rng: np.random.Generator) -> Block:
        if self._centre is None or (np.isnan(self._point).any() and not block.covers(self.box)):
            self._place(block, rng)
        return block.covering(self.box)

    def _place(self, block: Block, rng: np.random.Generator) -> None:
        places = block.sample(_PLACES, rng)
        here = places.mean(axis=0) if self._centre is None else self._centre
        # Near places come first, so that a box stays where no other place is better.
        places = here + np.append(0, np.geomspace(0.01, 1, _PLACES - 1))[:, None] * (places - here)
        places = np.where(np.isnan(self._point), places, self._point)
        boxes = np.array([self._box_at(place) for place in places])
        grid = np.array(list(product(_PROBES, repeat=len(here))))
        probes = boxes[:, :1] + grid * np.diff(boxes, axis=1)
        covered = block.contains(probes.reshape(-1, len(here))).reshape(_PLACES, -1)
        self._centre = places[covered.sum(axis=1).argmax()]

    def _box_at(self, centre: Floats) -> Floats:
        return np.transpose(
            [kind.span(at, width) for kind, at, width in zip(self._kinds, centre, self._widths, strict=True)]
        )


@dataclass(frozen=True)
class FixedBoxes:
    boxes: Sequence[tuple[int, Floats]]  # each with the number of the block that must cover it
    floors: Mapping[int, Block]  # by the same numbers

    def approves(self, space: Space) -> bool:
        has_floors = all(covers(space.blocks[k], floor) for k, floor in self.floors.items())
        return has_floors and all(space.blocks[k].covers(box) for k, box in self.boxes)

    def points_of(self, number: int, rng: np.random.Generator) -> list[Floats]:
        """Those that stand for what a block can never give up."""
        points = [np.array(list(product(*(box.T + _HAIR)))) for k, box in self.boxes if k == number]
        if number in self.floors:
            points += [self.floors[number].corner_points(), self.floors[number].edge_points(_POINTS_OF_A_FLOOR, rng)]
        return points

    def kept(self, space: Space) -> Space:
        """Much the same space, covering every box and every floor."""
        blocks = list(space.blocks)
        for _ in range(_TURNS):
            if self.approves(Space.of(blocks)):
                return Space.of(blocks)
            for k, box in self.boxes:
                blocks[k] = blocks[k].covering(box)
            for k, floor in self.floors.items():
                blocks[k] = covering(blocks[k], floor)
        if self.approves(Space.of(blocks)):
            return Space.of(blocks)
        # Covering one keeps uncovering another, so a block takes one box about all that it must hold.
        for k in {k for k, _ in self.boxes}:
            corners = [box for number, box in self.boxes if number == k]
            if k in self.floors:
                corners.append(self.floors[k].bounding_box)
            blocks[k] = blocks[k].covering(np.array([np.vstack(corners).min(axis=0), np.vstack(corners).max(axis=0)]))
        return Space.of(blocks)
