"""How the points of an outline follow its handles, to first order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....arrays import Flags, Floats, Ints

NO_PART = -1


@dataclass(frozen=True)
class Handles:
    """A handle is one way in which an edge can move: an end, a face, or a vertex in one direction.

    A cell or a slice is a *part*, which is in the block or not. Its handle is the change of its density.
    """

    points: Floats  # that stand for the block
    movers: Ints  # by point: the few handles that move it
    motions: Floats  # by point, mover and column: how far a unit shift moves it
    parts: Ints  # by point: the handle of its part, or NO_PART
    is_held: Flags  # by point: whether it is in the block as it is
    gains: Floats  # by handle: the size that a unit shift adds
    limits: Floats  # by handle: the least and the largest shift, as two rows

    @classmethod
    def moving(cls, points: Floats, movers: Ints, motions: Floats, gains: Floats, limits: Floats) -> Self:
        """Of an outline that has no parts."""
        return cls(points, movers, motions, np.full(len(points), NO_PART), np.ones(len(points), bool), gains, limits)

    @classmethod
    def still(cls, points: Floats) -> Self:
        count, columns = points.shape
        return cls.moving(
            points, np.empty((count, 0), int), np.empty((count, 0, columns)), np.empty(0), np.empty((2, 0))
        )

    @classmethod
    def joined(cls, pieces: Sequence["Handles"]) -> Self:
        """The points and the handles of all pieces, one piece after another."""
        width = max(piece.movers.shape[1] for piece in pieces)
        count = sum(len(piece.points) for piece in pieces)
        movers = np.zeros((count, width), int)
        motions = np.zeros((count, width, pieces[0].points.shape[1]))
        parts = []
        first_point = first_handle = 0
        for piece in pieces:
            own = slice(first_point, first_point + len(piece.points)), slice(piece.movers.shape[1])
            movers[own] = piece.movers + first_handle
            motions[own] = piece.motions
            parts.append(np.where(piece.parts == NO_PART, NO_PART, piece.parts + first_handle))
            first_point += len(piece.points)
            first_handle += len(piece.gains)
        return cls(
            np.vstack([piece.points for piece in pieces]),
            movers,
            motions,
            np.concatenate(parts),
            np.concatenate([piece.is_held for piece in pieces]),
            np.concatenate([piece.gains for piece in pieces]),
            np.hstack([piece.limits for piece in pieces]),
        )

    def extruded(self, places: Floats, length: float) -> "Handles":
        """Those of a slice of this `length` with this cross-section, whose points stand at each of the `places`."""
        rows = np.tile(np.arange(len(self.points)), len(places))
        return replace(
            self,
            points=np.column_stack([self.points[rows], np.repeat(places, len(self.points))]),
            movers=self.movers[rows],
            motions=np.concatenate([self.motions[rows], np.zeros((len(rows), self.movers.shape[1], 1))], axis=2),
            parts=self.parts[rows],
            is_held=self.is_held[rows],
            gains=length * self.gains,
        )

    def with_handles(self, gains: Floats, limits: Floats) -> "Handles":
        """With further handles, which move nothing yet."""
        return replace(self, gains=np.append(self.gains, gains), limits=np.hstack([self.limits, limits]))
