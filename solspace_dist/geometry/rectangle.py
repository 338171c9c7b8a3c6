"""A rotated rectangle: two intervals along turned axes, kept inside the unit square."""

import numpy as np
import scipy

from ..arrays import Floats
from . import rings
from .blocks import CutRule, Interval, Polygon
from .kernels import Harm

# Which end (low or high) each corner takes along the two axes, counter-clockwise.
_ENDS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


class Rectangle(Polygon):
    @classmethod
    def spanning(cls, columns: tuple[int, ...], axes: Floats, extent: Floats) -> "Rectangle":
        """The largest rectangle in the unit square within `extent[end, axis]` along the rows of `axes`."""
        corners = _corners(axes, extent)
        if corners.min() < -1e-12 or corners.max() > 1 + 1e-12:
            corners = _corners(axes, _pulled_inside(axes, extent))
        return cls(columns, np.clip(corners, 0, 1))

    def turned_to(self, points: Floats) -> "Rectangle":
        """The rectangle around `points` along their principal axes."""
        if len(points) < 3:
            return self
        axes = _frame(np.linalg.eigh(np.cov(points.T))[1][:, -1])
        along = points @ axes.T
        return Rectangle.spanning(self.columns, axes, np.array([along.min(axis=0), along.max(axis=0)]))

    def grown(self, distance: float) -> "Rectangle":
        axes, extent = self._axes_and_extent()
        return Rectangle.spanning(self.columns, axes, extent + np.array([[-distance], [distance]]))

    def cut(self, bad: Floats, good: Floats, rule: CutRule, best: Harm) -> tuple[Harm, "Rectangle"]:
        axes, extent = self._axes_and_extent()
        chosen = extent
        for k, axis in enumerate(axes[:, :, None]):
            harm, side = Interval((k,), extent[:, [k]]).cut(bad @ axis, good @ axis, rule, best)
            if harm < best:
                best = harm
                chosen = extent.copy()
                chosen[:, [k]] = side.corners
        return best, Rectangle.spanning(self.columns, axes, chosen)

    def _axes_and_extent(self) -> tuple[Floats, Floats]:
        side = rings.edges(self.corners)[0]
        axes = _frame(side / np.hypot(*side))
        return axes, self.corners[[0, 2]] @ axes.T


def _frame(direction: Floats) -> Floats:
    return np.array([direction, [-direction[1], direction[0]]])


def _corners(axes: Floats, extent: Floats) -> Floats:
    return np.asarray(extent[_ENDS, [0, 1]] @ axes)


def _pulled_inside(axes: Floats, extent: Floats) -> Floats:
    """Move the sides in for the least loss of area. The walls are linear in the four sides."""
    walls = np.array([_corners(axes, side.reshape(2, 2)).ravel() for side in np.eye(4)]).T
    widths = np.array([[-1, 0, 1, 0], [0, -1, 0, 1]])
    middle = np.clip(extent.mean(axis=0) @ axes, 1e-5, 1 - 1e-5) @ axes.T
    speck = (middle + np.array([[-1e-6], [1e-6]])).ravel()
    both = np.vstack([walls, -walls])
    found = scipy.optimize.minimize(
        lambda sides: (-np.prod(widths @ sides), -(widths @ sides)[::-1] @ widths),
        extent.ravel(),
        jac=True,
        method="SLSQP",
        bounds=np.sort([extent.ravel(), speck], axis=0).T,
        constraints={"type": "ineq", "fun": lambda s: both @ s + np.repeat([0, 1], 8), "jac": lambda _: both},
        options={"ftol": 1e-10},
    )
    return np.asarray(found.x if found.success else speck).reshape(2, 2)
