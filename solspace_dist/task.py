"""Translating a problem into what methods see: the unit cube and margins."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from . import limits
from .arrays import Floats
from .errors import InputError
from .geometry import rings
from .geometry.blocks import Block, Interval, Polygon
from .geometry.space import Layout, Space
from .methods.base import Evidence, Side, Task
from .problem import Problem, bounds, match_name, meets, to_unit
from .settings import Settings


def make_task(problem: Problem, settings: Settings) -> Task:
    names = list(problem.variables)
    pairs = [] if problem.groups == "auto" else [tuple(map(names.index, pair)) for pair in problem.groups]
    paired = {column for pair in pairs for column in pair}
    layout = [*pairs, *((k,) for k in range(len(names)) if k not in paired)]
    start = _start(problem, settings.start, layout)
    layout = list(start.layout) if isinstance(start, Space) else layout
    choose_pairs = problem.groups == "auto" and len(names) > 1 and not isinstance(start, Space)
    origin = to_unit(problem, np.zeros(len(names)))
    return Task(layout, choose_pairs, origin, _sides(problem), start, settings)


def make_evidence(problem: Problem, designs: Floats, outputs: Floats) -> Evidence:
    """`outputs` has a row of NaN for each failed design."""
    margins = np.column_stack([side.sign * (outputs[:, side.output] - side.limit) for side in _sides(problem)])
    # The last bits of a vectorized objective can depend on how its batch was chunked, so models
    # never see them. The cap keeps squares of penalty values finite.
    fraction, exponent = np.frexp(np.clip(margins, -1e100, 1e100))
    margins = np.ldexp(fraction.astype(np.float32).astype(float), exponent)
    return Evidence(to_unit(problem, designs), margins, np.asarray(meets(problem, outputs).all(axis=1)))


def plain_start(start: object) -> Any:
    """A start as JSON data, whether it holds arrays or is the space of an earlier result."""
    if hasattr(start, "blocks"):
        return [block.to_dict() for block in start.blocks]
    if isinstance(start, Mapping):
        return {key: plain_start(value) for key, value in start.items()}
    if isinstance(start, list | tuple):
        return [plain_start(value) for value in start]
    return start.tolist() if isinstance(start, np.ndarray | np.generic) else start


def _sides(problem: Problem) -> tuple[Side, ...]:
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
