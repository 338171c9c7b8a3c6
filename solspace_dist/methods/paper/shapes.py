"""What tells the paper's three methods apart: the shape of their blocks."""

import math

import numpy as np

from ...arrays import Floats
from ...geometry import rings
from ...geometry.blocks import Interval, Polygon
from ...geometry.held import Held
from ...geometry.rectangle import Rectangle
from ...geometry.space import Space
from ...study.settings import Settings


class Shape:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.vertices = settings.vertices or 10

    def adopt(self, space: Space) -> Space:
        """A given or stored space, in this shape's blocks."""
        return space

    def before_trim(self, space: Space, good: Floats) -> Space:
        """This is called during exploration only."""
        return space

    def after_trim(self, space: Space, exploration_step: int | None) -> Space:
        return space


class Polytope(Shape):
    """Any simple polygon for each pair."""

    def adopt(self, space: Space) -> Space:
        return space.reshaped(lambda ring: rings.resized(ring, self.settings.vertices or max(len(ring), 10)))

    def after_trim(self, space: Space, exploration_step: int | None) -> Space:
        settings = self.settings
        space = space.reshaped(lambda ring: rings.without_spikes(ring, math.radians(settings.min_angle)))
        if exploration_step and settings.relocate_every and exploration_step % settings.relocate_every == 0:
            count = settings.relocate_count
            threshold = settings.relocate_shorter_than
            space = space.reshaped(lambda ring: rings.relocated(ring, count, threshold))
        return space.tidied()


class Box(Shape):
    """An interval for every variable (Zimmermann and von Hoessle, 2013)."""

    def adopt(self, space: Space) -> Space:
        held = {block.columns[0]: block for block in space.blocks if isinstance(block, Held)}
        return Space.of(held.get(k) or Interval.between(k, *ends) for k, ends in enumerate(space.bounding_box.T))


class RotatedBox(Shape):
    """A rectangle for each pair, turned to the principal axes of the good designs."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.vertices = 4

    def adopt(self, space: Space) -> Space:
        return Space.of(_rectangle(block) if isinstance(block, Polygon) else block for block in space.blocks)

    def before_trim(self, space: Space, good: Floats) -> Space:
        turned = Space.of(
            block.turned_to(good[:, block.columns]) if isinstance(block, Rectangle) else block for block in space.blocks
        )
        return turned if turned.contains(good).any() else space


def _rectangle(polygon: Polygon) -> Rectangle:
    rectangle = Rectangle(polygon.columns, polygon.corners)
    sides = rings.edges(polygon.corners)
    if len(sides) == 4 and np.abs((sides * rings.previous(sides)).sum(axis=1)).max() < 1e-7:
        return rectangle
    return rectangle.turned_to(polygon.corners)


SHAPES: dict[str, type[Shape]] = {"polytope": Polytope, "box": Box, "rotated-box": RotatedBox}
