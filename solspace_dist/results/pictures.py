"""Pictures of spaces. They use no pyplot state, so they are safe in threads and without a screen."""

import math
import warnings
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..arrays import Floats
from ..spaces.blocks import Block
from ..spaces.space import SolutionSpace
from ..storage.files import write_atomically
from ..study.problem import Problem
from .words import label

# From Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, VERMILION = "#0072B2", "#E69F00", "#D55E00"


def panels(count: int, most_columns: int = 3) -> tuple[Figure, list[Axes]]:
    columns = min(count, max(most_columns, math.isqrt(count)))
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(3.6 * columns, 3.1 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def frame(axes: Axes, problem: Problem, variables: Sequence[str]) -> None:
    """Show the whole range of one or two variables."""
    for name, axis, letter in zip(variables, (axes.xaxis, axes.yaxis), "xy", strict=False):
        axes.set(**{f"{letter}lim": problem.variables[name].ends})
        axis.set_label_text(label(problem, name), parse_math=False)
    axes.locator_params("x", nbins=5)  # more labels would run into each other


def outline(axes: Axes, ring: Floats, colour: str = BLUE, fill: float = 0.3) -> None:
    axes.fill(*ring.T, facecolor=(colour, fill), edgecolor=colour, linewidth=1.6, zorder=3)


def space_figure(problem: Problem, space: SolutionSpace) -> Figure:
    polygons = [block for block in space.blocks if not block.interval]
    intervals = [block for block in space.blocks if block.interval]
    figure, axes = panels(len(polygons) + math.ceil(len(intervals) / 8))
    for block, panel in zip(polygons, axes, strict=False):
        frame(panel, problem, block.variables)
        outline(panel, block.corners)
    for k, panel in enumerate(axes[len(polygons) :]):
        _bars(panel, problem, intervals[8 * k : 8 * k + 8])
    return figure


def coverage_figure(problem: Problem, spaces: Sequence[SolutionSpace]) -> Figure:
    """The share of runs whose block covers each point."""
    groups: dict[tuple[str, ...], list[Block]] = {}
    for block in (block for space in spaces for block in space.blocks):
        groups.setdefault(block.variables, []).append(block)
    figure, axes = panels(len(groups))
    for (names, blocks), panel in zip(groups.items(), axes, strict=True):
        ticks = [np.linspace(*problem.variables[name].ends, 240) for name in names]
        if len(names) == 1:
            ends = np.array([block.interval for block in blocks])
            covered = (ends[:, :1] <= ticks[0]) & (ticks[0] <= ends[:, 1:])
            panel.fill_between(ticks[0], covered.sum(axis=0) / len(spaces), color=BLUE)
            panel.set(ylim=(0, 1), ylabel="share of runs")
        else:
            x, y = np.meshgrid(*ticks)
            share = sum(shapely.contains_xy(block.to_shapely(), x, y).astype(int) for block in blocks) / len(spaces)
            figure.colorbar(panel.pcolormesh(x, y, share, cmap="cividis", vmin=0, vmax=1), label="share of runs")
        frame(panel, problem, names)
    return figure


def course_figure(evaluations: Floats, volumes: Floats, good_shares: Floats) -> Figure:
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    left.plot(evaluations, volumes, ".-", color=BLUE)
    left.set(xlabel="evaluations", ylabel="volume of the space being sampled")
    if (volumes > 0).any():
        left.set(yscale="log", ylim=(max(np.nanmin(volumes) / 2, np.nanmax(volumes) / 1e6), 2 * np.nanmax(volumes)))
    right.plot(evaluations, 100 * good_shares, ".-", color=VERMILION)
    right.set(xlabel="evaluations", ylabel="good designs in the batch [%]", ylim=(-3, 103))
    return figure


def png(figure: Figure) -> bytes:
    picture = BytesIO()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # glyphs that the font lacks
        figure.savefig(picture, format="png", dpi=100)
    return picture.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    write_atomically(path, png(figure))


def _bars(axes: Axes, problem: Problem, blocks: Sequence[Block]) -> None:
    for row, block in enumerate(blocks):
        variable, (low, high) = problem.variables[block.variables[0]], block.corners[:, 0]
        span = variable.ends[1] - variable.ends[0]
        axes.barh(row, 1, height=0.25, color="#e4e4e4")
        axes.barh(row, (high - low) / span, height=0.25, left=(low - variable.ends[0]) / span, color=BLUE)
        text = f"{label(problem, block.variables[0])}: {low:.4g} to {high:.4g}"
        axes.text(0.01, row - 0.18, text, fontsize=8, parse_math=False)
    axes.set(xlim=(0, 1), ylim=(max(len(blocks), 4) - 0.5, -0.7), yticks=[], xlabel="share of the range")
