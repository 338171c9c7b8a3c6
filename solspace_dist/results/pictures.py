"""Pictures of spaces. They use no pyplot state, so they are safe in threads and without a screen."""

import math
import warnings
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from textwrap import shorten

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Curve
from matplotlib.ticker import MaxNLocator

from ..arrays import Floats
from ..spaces.blocks import Block
from ..spaces.space import SolutionSpace
from ..storage.files import write_atomically
from ..study.problem import Problem
from .answer import Answer
from .limits import allowed, shown
from .numbers import power_of_ten
from .sheets import Sheet, cell_edges, covered, legal_values, middles, pieces_of, region, rings_of, sheets_of
from .words import label

# From Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
VERMILION = "#D55E00"
_BARS = 8  # in a panel
_SLICES = 6  # of a triple, at most
_MARKED_VALUES = 8  # a discrete variable with no more gets a tick at each


def warning(answer: Answer) -> str:
    """Return what must stand on everything that shows the answer. It is empty if that is certified."""
    if answer.certified:
        return ""
    if not answer.is_finished:
        return "UNCERTIFIED work in progress"
    return "UNCERTIFIED preview" if answer.is_preview else "UNCERTIFIED"


def panels(count: int, most_columns: int = 3) -> tuple[Figure, list[Axes]]:
    columns = min(count, max(most_columns, math.isqrt(count)))
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(3.6 * columns, 3.1 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def frame(axes: Axes, problem: Problem, variables: Sequence[str]) -> None:
    """Show the whole range of one or two variables."""
    for name, axis, letter in zip(variables, (axes.xaxis, axes.yaxis), "xy", strict=False):
        kind = problem.variables[name]
        axes.set(**{f"{letter}scale": "log" if kind.is_log else "linear"})
        axes.set(**{f"{letter}lim": kind.unmeasured(cell_edges(kind, kind.ends))})
        axis.set_label_text(label(problem, name), parse_math=False)
        if not kind.is_ordered:
            names = [shown(kind, place) for place in legal_values(kind)]
            tilt = 30 if letter == "x" else 0
            axis.set_ticks(legal_values(kind), names, parse_math=False, size=8, rotation=tilt, ha="right")
        elif 0 < kind.steps <= _MARKED_VALUES:
            axis.set_ticks(legal_values(kind), [shown(kind, value) for value in legal_values(kind)])
            axis.set_ticks([], minor=True)
        elif not kind.is_log:  # more labels would run into each other
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=bool(kind.steps)))


def outline(axes: Axes, ring: Floats, colour: str = BLUE, fill: float = 0.3) -> None:
    axes.fill(*ring.T, facecolor=(colour, fill), edgecolor=colour, linewidth=1.6, zorder=3)


def space_figure(problem: Problem, space: SolutionSpace, caption: str = "") -> Figure:
    """`caption` is a warning, which stands above all panels."""
    sheets = [sheet for block in space.blocks if len(block.variables) > 1 for sheet in _some(sheets_of(block))]
    singles = [block for block in space.blocks if len(block.variables) == 1]
    figure, axes = panels(len(sheets) + math.ceil(len(singles) / _BARS))
    for sheet, panel in zip(sheets, axes, strict=False):
        _sheet(panel, problem, sheet)
    for k, panel in enumerate(axes[len(sheets) :]):
        _bars(panel, problem, singles[_BARS * k : _BARS * (k + 1)])
    if caption:
        figure.suptitle(caption, color=VERMILION, fontweight="bold", parse_math=False)
    return figure


def coverage_figure(problem: Problem, spaces: Sequence[SolutionSpace]) -> Figure:
    """Draw the share of runs whose block covers each point. A triple is shown by its shadow."""
    groups: dict[tuple[str, ...], list[Block]] = {}
    for block in (block for space in spaces for block in space.blocks):
        groups.setdefault(block.variables, []).append(block)
    figure, axes = panels(len(groups))
    for (names, blocks), panel in zip(groups.items(), axes, strict=True):
        plane = {name: problem.variables[name] for name in names[:2]}
        places = [middles(cell_edges(kind, kind.ends), 240) for kind in plane.values()]
        ticks = [kind.unmeasured(own) for kind, own in zip(plane.values(), places, strict=True)]
        share = np.sum([covered(region(pieces_of(block), plane), places) for block in blocks], axis=0) / len(spaces)
        if len(names) == 1:
            panel.fill_between(ticks[0], share[0], color=BLUE)
            panel.set(ylim=(0, 1), ylabel="share of runs")
        else:
            figure.colorbar(panel.pcolormesh(*ticks, share, cmap="cividis", vmin=0, vmax=1), label="share of runs")
        for name in names[2:]:
            panel.set_title(f"for some {label(problem, name)}", fontsize=10, parse_math=False)
        frame(panel, problem, list(plane))
    return figure


def course_figure(evaluations: Floats, log10_volumes: Floats, good_shares: Floats) -> Figure:
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    left.plot(evaluations, log10_volumes, ".-", color=BLUE)
    left.set(xlabel="evaluations", ylabel="volume of the space being sampled")
    left.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    left.yaxis.set_major_formatter(lambda log10, _: power_of_ten(log10, 3))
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


def _some(sheets: list[Sheet]) -> list[Sheet]:
    """Pick a few sheets that are evenly spread."""
    count = min(len(sheets), _SLICES)
    return [sheets[int((k + 0.5) * len(sheets) / count)] for k in range(count)]


def _sheet(axes: Axes, problem: Problem, sheet: Sheet) -> None:
    frame(axes, problem, list(sheet.plane))
    x, y = sheet.plane.values()
    rings = [np.column_stack([x.unmeasured(ring[:, 0]), y.unmeasured(ring[:, 1])]) for ring in rings_of(sheet.region)]
    curve = Curve.make_compound_path(*(Curve(ring, closed=True) for ring in rings))
    axes.add_patch(PathPatch(curve, facecolor=(BLUE, 0.3), edgecolor=BLUE, linewidth=1.6, zorder=3))
    for name, span in sheet.along.items():
        axes.set_title(f"{label(problem, name)}: {allowed(problem.variables[name], [span])}", size=10, parse_math=False)


def _bars(axes: Axes, problem: Problem, blocks: Sequence[Block]) -> None:
    for row, block in enumerate(blocks):
        ((name, kind),) = block.kinds.items()
        spans = [piece.ranges[name] for piece in pieces_of(block)]
        low, high = cell_edges(kind, kind.ends)
        shares = (np.array([cell_edges(kind, span) for span in spans]) - low) / (high - low)
        axes.barh(row, 1, height=0.25, color="#e4e4e4")
        axes.barh(row, shares[:, 1] - shares[:, 0], height=0.25, left=shares[:, 0], color=BLUE)
        text = f"{label(problem, name)}: {shorten(allowed(kind, spans), 44)}"
        if kind.is_log:
            text += " (log scale)"
        axes.text(0.01, row - 0.18, text, fontsize=8, parse_math=False)
    axes.set(xlim=(0, 1), ylim=(max(len(blocks), 4) - 0.5, -0.7), yticks=[], xlabel="share of the range")
