"""One picture of a sheet, laid out for the template's SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import shapely
from matplotlib.ticker import MaxNLocator

from ...arrays import Floats
from ...study.variables import Variable
from ..limits import shown
from ..numbers import last_digit
from ..sheets import Sheet, cell_edges, legal_values, rings_of
from .backdrop import PIXELS, Backdrop, Painter

_WIDTH, _HEIGHT = PIXELS
_STRIP_HEIGHT = 36
_SMALL = (0.1, 0.3)  # of a range: a block of one variable, or more, that spans less gets a close-up too
_MARGIN = 0.3  # of the block's extent, around it in a close-up
_LETTER = 7  # its width
_MOST_CELLS = 40  # that are drawn apart
_LONGEST_OPTION = 28  # letters on an axis
_FONT_SIZE = 12
_LINE = 16  # the height of a line of that font


@dataclass(frozen=True)
class Axis:
    ticks: list[tuple[float, str]]  # the distance along the axis, and the text
    is_across: bool  # the texts stand at a right angle to the axis
    font_size: float = _FONT_SIZE

    @property
    def depth(self) -> int:
        """The room that the texts need beside the axis."""
        if not self.is_across:
            return _LINE
        return round(_width(self.ticks) * self.font_size / _FONT_SIZE)


@dataclass(frozen=True)
class Drawing:
    view: Floats
    height: int
    block: str  # this and the next three are SVG paths
    plain: str
    earlier: str
    cells: str
    axes: list[Axis]
    backdrop: Backdrop | None

    @property
    def left(self) -> int:
        """The room that the y axis needs."""
        return 32 + self.axes[1].depth if len(self.axes) > 1 else 24


def views_of(sheets: Sequence[Sheet]) -> list[Floats]:
    """Return the whole ranges and, if the block is small in them, a close-up. Each has a row for each variable."""
    whole = np.array([cell_edges(kind, kind.ends) for kind in sheets[0].plane.values()])
    bounds = shapely.total_bounds([sheet.region for sheet in sheets]).reshape(2, 2).T[: len(whole)]
    close = (bounds + _MARGIN * np.diff(bounds) * [-1, 1]).clip(whole[:, :1], whole[:, 1:])
    return [whole, close] if (np.diff(bounds) < _SMALL[len(whole) - 1] * np.diff(whole)).any() else [whole]


def drawing(sheet: Sheet, view: Floats, plain: Any, earlier: Any, painter: Painter | None) -> Drawing:
    """`plain` and `earlier` are shapes like the sheet's region, or None."""
    height = _HEIGHT if len(view) > 1 else _STRIP_HEIGHT
    left, right = view[0]
    low, high = view[1] if len(view) > 1 else (0, 1)
    axes = list(zip(sheet.plane.values(), view, (_WIDTH, height), strict=False))

    def path(shape: Any) -> str:
        rings = [(ring - (left, high)) * (_WIDTH / (right - left), height / (low - high)) for ring in rings_of(shape)]
        return "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in ring) + "z" for ring in rings)

    borders = [_cell_borders(kind, ends) * length for kind, ends, length in axes]
    cells = "".join(f"M{x:.1f},0v{height}" for x in borders[0])
    cells += "".join(f"M0,{height - y:.1f}h{_WIDTH}" for ys in borders[1:] for y in ys)
    labelled = [_axis(*axis, is_upright=bool(k)) for k, axis in enumerate(axes)]
    backdrop = painter.painted(sheet, view) if painter else None
    return Drawing(view, height, path(sheet.region), path(plain), path(earlier), cells, labelled, backdrop)


def _cell_borders(kind: Variable, ends: Floats) -> Floats:
    legal = (kind.measured(legal_values(kind)) - ends[0]) / (ends[1] - ends[0])
    borders = (legal[1:] + legal[:-1]) / 2
    inner = borders[(borders > 0) & (borders < 1)]
    return np.asarray(inner if len(inner) < _MOST_CELLS else inner[:0])


def _axis(kind: Variable, ends: Floats, length: float, is_upright: bool) -> Axis:
    """Numbers are thinned out until their texts do not touch. Options cannot be inferred, so all stay."""
    values = np.array(_round_values(kind, *kind.unmeasured(ends)))
    places = length * (kind.measured(values) - ends[0]) / (ends[1] - ends[0])
    inside = (places > -0.01) & (places < length + 0.01)
    ticks = [(float(at), _tick(kind, value)) for at, value in zip(places[inside], values[inside], strict=True)]
    needed = _LINE if is_upright else _width(ticks) + _LETTER
    if _spacing(ticks) >= needed:
        return Axis(ticks, is_upright)
    if not kind.is_ordered:
        return Axis(ticks, is_across=True, font_size=min(_FONT_SIZE, _spacing(ticks)))
    every = next(n for n in count(2) if _spacing(ticks[::n]) >= needed)
    return Axis(ticks[::every], is_upright)


def _spacing(ticks: Sequence[tuple[float, str]]) -> float:
    return float(np.diff([at for at, _ in ticks]).min(initial=np.inf))


def _width(ticks: Sequence[tuple[float, str]]) -> int:
    return _LETTER * max((len(text) for _, text in ticks), default=0)


def _tick(kind: Variable, value: float) -> str:
    """A long name loses its middle, since names of one family often differ only at the end."""
    text = shown(kind, value)
    if kind.is_ordered or len(text) <= _LONGEST_OPTION:
        return text
    half = _LONGEST_OPTION // 2
    return f"{text[: half - 1]}…{text[-half:]}"


def _round_values(kind: Variable, low: float, high: float) -> list[float]:
    legal = legal_values(kind)
    inner = legal[(low <= legal) & (legal <= high)]
    if 0 < len(inner) < _MOST_CELLS or not kind.is_ordered:
        return [float(value) for value in inner]
    if kind.is_log and high > 8 * low:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        return [float(f"{m}e{power}") for power in powers for m in ((1,) if high > 200 * low else (1, 2, 5))]
    digits = -last_digit(high, high - low).adjusted()
    return [round(float(value), digits) for value in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)]
