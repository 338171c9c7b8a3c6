"""What a block's card shows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ...spaces.blocks import Block
from ...study.problem import Problem
from ..words import block_name, label
from .inner_box import largest_box


@dataclass(frozen=True)
class Axis:
    label: str
    view: tuple[float, float]
    ticks: list[tuple[float, str]]  # the place from 0 to 1, and the text
    plain: tuple[str, str]  # the plain interval, rounded inward


@dataclass(frozen=True)
class Card:
    name: str
    axes: list[Axis]
    rows: list[list[str]]
    outline: list[list[float]]  # from 0 to 1 in the view
    box: list[list[float]]
    box_share: float
    data: dict[str, Any]  # for the page's script


def card(problem: Problem, block: Block) -> Card:
    points = block.corners
    box = points if block.interval else largest_box(points)
    low, high = points.min(axis=0), points.max(axis=0)
    view = np.array([low - 0.12 * (high - low), high + 0.12 * (high - low)])
    axes = []
    for name, (start, stop), (least, most) in zip(block.variables, view.T, box.T, strict=True):
        ticks = [t for t in MaxNLocator(5).tick_values(start, stop) if start <= t <= stop]
        marks = [(float((t - start) / (stop - start)), f"{round(t / (stop - start), 12) and t:.10g}") for t in ticks]
        axes.append(Axis(label(problem, name), (start, stop), marks, _rounded_inward(least, most)))
    return Card(
        block_name(block),
        axes,
        [[_with_digits(value, extent) for value, extent in zip(point, high - low, strict=True)] for point in points],
        ((points - view[0]) / (view[1] - view[0])).tolist(),
        ((box - view[0]) / (view[1] - view[0])).tolist(),
        float(np.prod(box[1] - box[0]) / block.size),
        {"corners": points.tolist(), "view": view.tolist()},
    )


def _rounded_inward(low: float, high: float) -> tuple[str, str]:
    if high <= low:
        return f"{low:.15g}", f"{low:.15g}"
    step = 10.0 ** (math.floor(math.log10(high - low)) - 3)
    return f"{math.ceil(low / step - 1e-9) * step:.13g}", f"{math.floor(high / step + 1e-9) * step:.13g}"


def _with_digits(value: float, extent: float) -> str:
    """Good to a hundred-thousandth of the block."""
    return f"{round(value, 5 - math.floor(math.log10(extent))):.13g}"
