"""A picture of each array: its limits, and the envelope of the simulated designs inside the space."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from ...arrays import Floats
from ...errors import LostArray
from ...spaces.space import SolutionSpace
from ...storage.folder import Record, RunFolder
from ...study.corridor import limits_at
from ...study.curves import curve_of
from ...study.entries import Curve
from ...study.extremes import described
from ...study.problem import Problem, formulas
from ...study.requirements import Requirement
from .. import pictures
from ..arrays import array_names, worked_inside
from .filters import embedded

_NUMBERS = 20_000_000  # So many are read for one picture at most.
_FEW_ENTRIES = 60  # These get a bar each.
_MOST_STEPS = 1500  # More entries are drawn in bins.


@dataclass(frozen=True)
class Envelope:
    name: str
    size: str
    designs: int
    picture: str  # As a data URL.


def envelopes_of(problem: Problem, space: SolutionSpace, folder: RunFolder) -> list[Envelope]:
    """One for each array that has a limit."""
    records = worked_inside(space, folder) if folder.has_arrays else []
    found = []
    for name in array_names(problem, [record.outcome for record in records]):
        requirement = problem.requirements[name]
        curves = _curves(problem, name, records) if requirement.has_limit else []
        if curves:
            longest = max(curves, key=lambda curve: curve.entries.size)
            figure = _figure(problem, name, longest, *_lowest_and_highest(curves, longest))
            picture = embedded(pictures.png(figure), "image/png")
            found.append(Envelope(name, described(longest.entries.shape), len(curves), picture))
    return found


def _curves(problem: Problem, name: str, records: Sequence[Record]) -> list[Curve]:
    """Those of the commonest form. If there are too many to read, they are the nearest to a limit."""
    known = formulas(problem)
    requirement = problem.requirements[name]
    records = [record for record in records if name in record.outcome.extremes]
    if not records:
        return []
    low, high = np.transpose([record.outcome.extremes[name].levels(requirement.has_corridor) for record in records])
    ranks = np.minimum(low.argsort().argsort(), (-high).argsort().argsort())
    curves: list[Curve] = []
    for row in ranks.argsort(kind="stable").tolist():
        design, outcome, _ = records[row]
        with suppress(LostArray):
            values = known.of_one(np.array(design), outcome.outputs or (), outcome.arrays)
            curves.append(Curve(*curve_of(name, requirement, values), limit=0.0))
            if len(curves) * curves[-1].entries.size > _NUMBERS:
                break
    forms = Counter(curve.form for curve in curves).most_common(1)
    return [curve for curve in curves if curve.form == forms[0][0]]


def _lowest_and_highest(curves: Sequence[Curve], longest: Curve) -> tuple[Floats, Floats, Floats]:
    """The positions, and the envelope there. That of a curve takes in all its load cases."""
    if not longest.positions.ndim:
        positions = np.arange(longest.entries.size, dtype=float)
        rows = np.array([curve.entries.ravel() for curve in curves])
    else:
        positions = np.sort(longest.positions.reshape(-1, longest.positions.shape[-1])[0])
        grid = Curve(longest.entries, positions, 0.0)
        rows = np.vstack([curve.at_positions_of(grid).reshape(-1, len(positions)) for curve in curves])
    starts = np.arange(0, len(positions), -(-len(positions) // _MOST_STEPS))
    lowest = np.fmin.reduceat(np.fmin.reduce(rows), starts)
    highest = np.fmax.reduceat(np.fmax.reduce(rows), starts)
    return positions[starts], lowest, highest


def _figure(problem: Problem, name: str, longest: Curve, positions: Floats, lowest: Floats, highest: Floats) -> Figure:
    requirement = problem.requirements[name]
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    axes = figure.subplots()
    label = "simulated designs inside the blocks"
    if requirement.along is None and len(positions) <= _FEW_ENTRIES:
        axes.bar(positions, highest - lowest, bottom=lowest, color=pictures.BLUE, ec=pictures.BLUE, label=label)
        axes.use_sticky_edges = False
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    else:
        axes.fill_between(positions, lowest, highest, color=pictures.BLUE, alpha=0.6, label=label)
    if requirement.along and _is_geometric(positions):
        axes.set_xscale("log")
    for number, limit in enumerate(limit for limit in (requirement.min, requirement.max) if limit is not None):
        label = "_" if number else "corridor" if requirement.has_corridor else "limit"
        if isinstance(limit, tuple):
            places = np.union1d(positions, [place for place, _ in limit])
            axes.plot(places, limits_at(limit, places), color=pictures.VERMILION, label=label)
        else:
            axes.axhline(limit, color=pictures.VERMILION, label=label)
    across = "entry" if longest.entries.ndim == 1 else "entry, counted row by row"
    if requirement.along:
        across = _with_unit(requirement.along, problem.requirements[requirement.along])
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel(_with_unit(name, requirement), parse_math=False)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def _is_geometric(positions: Floats) -> bool:
    """Whether they span decades, and are spread about evenly in the logarithm, as frequencies are."""
    if not 0 < 50 * positions[0] < positions[-1]:
        return False
    share = np.log(np.median(positions) / positions[0]) / np.log(positions[-1] / positions[0])
    return bool(abs(share - 0.5) < 0.1)


def _with_unit(name: str, requirement: Requirement) -> str:
    return f"{name} [{requirement.unit}]" if requirement.unit else name
