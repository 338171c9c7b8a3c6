"""Translating a problem into what methods see: the unit cube and margins."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from .. import limits
from ..arrays import Floats
from ..errors import InputError
from ..geometry import rings
from ..geometry.blocks import Block, Interval, Polygon
from ..geometry.space import Layout, Space
from ..study.problem import Problem, bounds, match_name, to_unit
from ..study.settings import Settings, plain_start


@dataclass(frozen=True)
class Side:
    """One bound on one output. Its margin, `sign * (output - limit)`, is positive where it is broken."""

    output: int
    sign: int
    limit: float


@dataclass(frozen=True)
class Task:
    layout: Layout
    choose_pairs: bool
    origin: Floats  # where each variable would be zero, in unit coordinates
    sides: tuple[Side, ...]
    start: Floats | Space | None
    settings: Settings

    @property
    def dimension(self) -> int:
        return len(self.origin)

    @property
    def vertices(self) -> int:
        """Of the guided method's polygons."""
        return self.settings.vertices or 20


def make_task(problem: Problem, settings: Settings) -> Task:
    names = list(problem.variables)
    pairs = [] if problem.groups == "auto" else [tuple(map(names.index, pair)) for pair in problem.groups]
    paired = {column for pair in pairs for column in pair}
    layout = [*pairs, *((k,) for k in range(len(names)) if k not in paired)]
    start = _start(problem, settings.start, layout)
    layout = list(start.layout) if isinstance(start, Space) else layout
    choose_pairs = problem.groups == "auto" and len(names) > 1 and not isinstance(start, Space)
    origin = to_unit(problem, np.zeros(len(names)))
    return Task(layout, choose_pairs, origin, sides_of(problem), start, settings)


def sides_of(problem: Problem) -> tuple[Side, ...]:
    return tuple(
        Side(output, sign, limit)
        for output, requirement in enumerate(problem.requirements.values())
        for sign, limit in ((-1, requirement.min), (1, requirement.max))
        if limit is not None
    )


def _start(problem: Problem, given: object, layout: Layout) -> Floats | Space | None:
    start, names = plain_start(given), list(problem.variables)
    if start is None:
        return None
    if isinstance(start, list) and start and all(isinstance(block, dict) for block in start):
        space = Space.of(_block(problem, block) for block in start)
        groups = sorted(sorted(columns) for columns in space.layout)
        covered = sorted(column for columns in groups for column in columns) == list(range(len(names)))
        if not covered or (problem.groups != "auto" and groups != sorted(map(sorted, layout))):
            raise InputError("start: give one polygon for each group and one interval for each other variable")
        return space
    if isinstance(start, dict):
        values = {match_name(name, names, "start"): value for name, value in start.items()}
        if missing := [name for name in names if name not in values]:
            raise InputError(f"start: no value is given for {', '.join(map(repr, missing))}")
        start = [values[name] for name in names]
    return _unit_points(problem, [start], list(range(len(names))))[0]  # type: ignore[no-any-return]


def _block(problem: Problem, block: dict[str, Any]) -> Block:
    names, given = list(problem.variables), block.get("variables")
    columns = [names.index(match_name(name, names, "start")) for name in given] if isinstance(given, list) else []
    if len(columns) == 1 and isinstance(block.get("interval"), list):
        ends = _unit_points(problem, [[end] for end in block["interval"]], columns)
        if len(ends) == 2 and ends[0] < ends[1]:
            return Interval(tuple(columns), ends)
        raise InputError(f"start: the interval of {given} must be [low, high]")
    if len(columns) == 2 and isinstance(block.get("vertices"), list):
        ring = _unit_points(problem, block["vertices"], columns)
        if 3 <= len(ring) <= limits.VERTICES and shapely.is_valid(shapely.polygons(ring)):
            return Polygon(tuple(columns), rings.repaired(ring, len(ring)))
        raise InputError(f"start: {given} needs 3 to {limits.VERTICES} vertices, and edges that do not cross")
    raise InputError("start: a block needs `variables`, and `vertices` for a pair or `interval` for one variable")


def _unit_points(problem: Problem, rows: list[Any], columns: list[int]) -> Floats:
    names = [list(problem.variables)[k] for k in columns]
    lower, upper = (corner[columns] for corner in bounds(problem))
    for row in rows:
        if not isinstance(row, list) or len(row) != len(columns):
            raise InputError(f"start: give one number for each of {names}, got {row!r:.80}")
        for name, value, low, high in zip(names, row, lower, upper, strict=True):
            if type(value) not in (int, float) or not low <= value <= high:
                raise InputError(f"start: {name!r} must be a number from {low:g} to {high:g}, got {value!r}")
    return np.asarray((np.array(rows, dtype=float).reshape(-1, len(columns)) - lower) / (upper - lower))
