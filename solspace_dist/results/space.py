"""Former names of what is now in `spaces`."""

from ..arrays import Floats
from ..spaces.blocks import Block
from ..spaces.space import SolutionSpace, in_users_units

__all__ = ["Block", "SolutionSpace", "corners", "in_users_units", "way_in"]


def corners(block: Block) -> Floats:
    return block.corners


def way_in(block: Block, points: Floats) -> Floats:
    return block.way_in(points)
