"""What the user wants of the blocks, beside good designs: points inside them, and widths."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, product

import numpy as np

from ..arrays import Floats
from ..geometry.blocks import Block
from ..geometry.space import Space
from ..study.variables import Variable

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


class WishBox:
    """The box that one wish demands of one block. Where it is free to, it moves to where the block has room."""

    def __init__(self, wish: Wish, columns: tuple[int, ...], kinds: Sequence[Variable]) -> None:
        self._kinds = [kinds[k] for k in columns]
        self._point, self._widths = wish.point[list(columns)], wish.widths[list(columns)]
        self._centre: Floats | None = self._point if np.isfinite(self._point).all() else None

    @property
    def box(self) -> Floats:
        assert self._centre is not None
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
        self._centre = places[block.contains(probes.reshape(-1, len(here))).reshape(_PLACES, -1).sum(axis=1).argmax()]

    def _box_at(self, centre: Floats) -> Floats:
        return np.transpose(
            [kind.span(at, width) for kind, at, width in zip(self._kinds, centre, self._widths, strict=True)]
        )


@dataclass(frozen=True)
class FixedBoxes:
    boxes: Sequence[tuple[int, Floats]]  # each with the number of the block that must cover it

    def approves(self, space: Space) -> bool:
        return all(space.blocks[k].covers(box) for k, box in self.boxes)

    def kept(self, space: Space) -> Space:
        """Much the same space, covering every box."""
        blocks = list(space.blocks)
        for turn in count():
            if self.approves(space := Space.of(blocks)):
                break
            for k, box in self.boxes:
                if turn >= _TURNS:  # covering one box keeps uncovering another
                    own = np.vstack([other for block, other in self.boxes if block == k])
                    box = np.array([own.min(axis=0), own.max(axis=0)])
                blocks[k] = blocks[k].covering(box)
            assert turn <= _TURNS
        return space
