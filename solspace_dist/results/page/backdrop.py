"""What lies behind a block: where each requirement would break, while the other blocks stay inside."""

from dataclasses import dataclass
from io import BytesIO

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.image import imsave
from scipy.ndimage import distance_transform_edt, minimum_filter

from ...arrays import Flags, Floats, Ints
from ...spaces.space import SolutionSpace
from ...study.variables import Variable
from ..sheets import Sheet, covered, legal_values, middles
from .causes import Causes

# Okabe and Ito's, with a brown for the blues of the blocks. Regions carry their names too, where those fit.
_COLOURS = ("#e69f00", "#cc79a7", "#009e73", "#6b4f2a", "#e0d220", "#d55e00")
_FAILURE_COLOUR = "#777777"
_SOME = 0.03
_MOST = 0.5  # shares of the other teams' choices
_STRENGTHS = (0.22, 0.62)  # of the colour, at those
PIXELS = (300, 240)  # also the size of the plane in the page's SVG
_NODES = (10, 30)  # along each axis, at which the models are asked
_CONTEXTS = (8, 64)  # choices of the other teams
_WORK = 6e7  # predictions times their cost, for the whole page
_LETTER = (6, 16)  # its width and height in pixels


@dataclass(frozen=True)
class Backdrop:
    png: bytes
    causes: list[str]  # that show
    names: list[tuple[str, float, float]]  # each with its place, as shares of the width and the height


def colours(causes: Causes) -> dict[str, str]:
    """By the wording of each cause."""
    return {c.wording: _COLOURS[k % len(_COLOURS)] if c.side else _FAILURE_COLOUR for k, c in enumerate(causes.all)}


class Painter:
    def __init__(self, causes: Causes, space: SolutionSpace, pictures: int) -> None:
        self._causes = causes
        self._kinds = space.kinds
        self._predictions = _WORK / causes.cost / pictures  # for each picture
        self._contexts = space.in_unit().sample(_CONTEXTS[1], np.random.default_rng(0)).T

    def painted(self, sheet: Sheet, view: Floats) -> Backdrop:
        """`view` has a row for each variable of the plane: its ends, in the coordinates in which edges are straight."""
        broken = self._odds(sheet, view) > 0
        # What is alike all over the picture is the other teams' doing.
        some, most = broken & (broken != broken[:, :, :1, :1]).any(axis=(0, 2, 3))[:, None, None]
        is_block = covered(sheet.region, [middles(*axis) for axis in zip(view, PIXELS, strict=False)])
        first = np.where(is_block, -1, _first_to_break(some, most))
        strength = np.where(most.any(axis=0), _STRENGTHS[1], _STRENGTHS[0]) * (first >= 0)
        palette = colours(self._causes)
        tints = 1 - np.array([to_rgb(colour) for colour in palette.values()])
        pixels = (255 * (1 - strength[..., None] * tints[first])).astype(np.uint8)
        picture = BytesIO()
        imsave(picture, pixels, format="png", origin="lower")
        shown = {cause: first == k for k, cause in enumerate(palette) if (first == k).any()}
        names = [(cause, *place) for cause, area in shown.items() if (place := _place_for(cause, area))]
        return Backdrop(picture.getvalue(), list(shown), names)

    def _odds(self, sheet: Sheet, view: Floats) -> Floats:
        """For `_SOME` and `_MOST` of the others' choices, each cause and each pixel: positive where it breaks.

        Quantiles of the log-odds are smooth, so that a coarse grid gives clean borders.
        """
        count = int(np.clip(self._predictions ** (1 / 3), *_NODES)) * (3 - len(view))
        axes = [_nodes(*axis, count) for axis in zip(sheet.plane.values(), view, PIXELS, strict=False)]
        grid = np.meshgrid(*(places for places, _ in axes))
        contexts = self._contexts[:, : int(np.clip(self._predictions / grid[0].size, *_CONTEXTS))].copy()
        rows = {name: k for k, name in enumerate(self._kinds)}
        for name, span in sheet.along.items():
            contexts[rows[name]] = middles(self._kinds[name].to_unit(np.array(span)), contexts.shape[1])
        columns = np.tile(contexts.astype(np.float32), grid[0].size)
        for name, places in zip(sheet.plane, grid, strict=True):
            columns[rows[name]] = places.repeat(contexts.shape[1])
        odds = self._causes.scores(columns).reshape(-1, *np.atleast_2d(grid[0]).shape, contexts.shape[1])
        levels = np.quantile(odds, [1 - _SOME, 1 - _MOST], axis=-1) @ axes[0][1].T
        return np.asarray(axes[1][1] @ levels if len(axes) > 1 else levels)


def _nodes(kind: Variable, ends: Floats, pixels: int, count: int) -> tuple[Floats, Floats]:
    """Places in the unit interval, and the matrix that interpolates from them to the pixels."""
    places = middles(ends, pixels)
    if kind.steps:
        legal = kind.measured(legal_values(kind))
        places = legal[np.searchsorted((legal[1:] + legal[:-1]) / 2, places)]
    distinct = np.unique(places)
    nodes = distinct[np.unique(np.linspace(0, len(distinct) - 1, count).round().astype(int))]
    weights = np.column_stack([np.interp(places, nodes, row) for row in np.eye(len(nodes))])
    return kind.to_unit(kind.unmeasured(nodes)), weights


def _first_to_break(some: Flags, most: Flags) -> Ints:
    """For each pixel the cause whose border lies farthest back, among the strongest there; -1 if there is none."""
    strongest = some & (most | ~most.any(axis=0))
    depths = strongest.astype(float)
    if (strongest.sum(axis=0) > 1).any():
        for depth, area in zip(depths, some, strict=True):
            depth *= distance_transform_edt(area) if area.any() and not area.all() else area.size
    return np.where(some.any(axis=0), depths.argmax(axis=0), -1)


def _place_for(name: str, area: Flags) -> tuple[float, float] | None:
    """The most central place where the whole name fits into the area."""
    size = (min(_LETTER[1], len(area)), _LETTER[0] * len(name))
    fits = np.argwhere(minimum_filter(area, size, mode="constant"))
    if not len(fits):
        return None
    row, column = fits[np.abs(fits - np.median(fits, axis=0)).sum(axis=1).argmin()] + 0.5
    return float(column / area.shape[1]), float(row / len(area))
