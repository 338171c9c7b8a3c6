"""The blocks that an earlier run gave its teams, as far as a later study still allows them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from ..arrays import Floats
from ..errors import InputError
from ..study.kinds import Choice, Constant
from ..study.problem import Problem
from ..study.variables import Variable
from .blocks import Area, Block, Choices, Sliced, Span


def still_issued(blocks: Sequence[Block], problem: Problem) -> list[dict[str, Any]]:
    """Each in the terms of the later `problem`, as result.json has blocks. One of which nothing is left is dropped.

    A range that has been narrowed cuts a block, and a variable that is now a constant leaves its section there.
    """
    folded = {name.strip().casefold(): name for name in problem.variables}
    groups = [] if problem.groups == "auto" else problem.groups
    issued = []
    for block in blocks:
        names = {
            old: old if old in problem.variables else folded.get(old.strip().casefold()) for old in block.variables
        }
        kinds = {}
        for old, new in names.items():
            if new is None:
                raise InputError(
                    f"keep: a team was given {old!r}, which this study lacks; to freeze it, make it a constant"
                )
            kinds[old] = new, problem.variables[new]
        chosen = [name for name, kind in kinds.values() if kind.is_chosen]
        if not chosen:
            continue
        group = next((group for group in groups if chosen[0] in group), chosen[:1])
        if problem.groups != "auto" and set(group) != set(chosen):
            raise InputError(
                f"keep: the earlier run has other groups. It gave a block to {' & '.join(chosen)}, "
                f"but this study has one for {' & '.join(group)}. Use the same groups, or reuse the run instead"
            )
        for old, (name, kind) in kinds.items():
            _refuse_another_kind(name, block.kinds[old], kind, is_alone=len(kinds) == 1)
        rest = _restricted(block, kinds)
        if isinstance(rest, Block):
            issued.append(rest.to_dict())
    return issued


_Kinds = Mapping[str, tuple[str, Variable]]  # the new name and kind of each variable


def _refuse_another_kind(name: str, old: Variable, new: Variable, is_alone: bool) -> None:
    if isinstance(new, Constant) and old.is_ordered:
        return
    becomes_discrete = is_alone and not old.steps and new.steps and new.is_ordered
    is_alike = new.is_chosen and old.is_ordered == new.is_ordered and bool(old.steps) == bool(new.steps)
    if not (is_alike or becomes_discrete):
        raise InputError(f"keep: {name!r} is another kind of variable now, so its block cannot be kept")
    if old.is_log != new.is_log and not (is_alone or new.steps):
        raise InputError(f"keep: {name!r} has another scale now, on which the edges of its block would not be straight")


def _restricted(block: Block, kinds: _Kinds) -> Block | bool:
    """If all its variables are constants now: whether it holds their values. False also if nothing is left of it."""
    free = {kinds[old][0]: kinds[old][1] for old in block.variables if kinds[old][1].is_chosen}
    new = [kinds[old][1] for old in block.variables]
    if not free:
        return not block.way_in(np.array([[kind.ends[0] for kind in new]])).any()
    if block.slices:
        return _restricted_slices(block.slices, kinds, free)
    if isinstance(block, Choices):
        rows = np.column_stack(
            [_translated(*own) for own in zip(block.corners.T, block.kinds.values(), new, strict=True)]
        )
        is_allowed = np.all([kind.allows(column) for kind, column in zip(new, rows.T, strict=True)], axis=0)
        rows = rows[is_allowed][:, [kind.is_chosen for kind in new]]
        return Choices(free, rows) if len(rows) else False
    if isinstance(block, Area):
        return _restricted_area(block, new, free)
    if new[0].steps:
        values = new[0].from_unit((np.arange(new[0].steps) + 0.5) / new[0].steps)[:, None]
        values = values[~block.way_in(values).any(axis=1)]
        return Choices(free, values) if len(values) else False
    ends = block.corners[:, 0].clip(*new[0].ends)
    return Span(free, ends) if ends[0] < ends[1] else False


def _translated(values: Floats, old: Variable, new: Variable) -> Floats:
    """Options go by their names. One that is gone becomes NaN."""
    if not (isinstance(old, Choice) and isinstance(new, Choice)):
        return values
    places = np.array([new.names.index(name) if name in new.names else np.nan for name in old.names])
    return np.asarray(places[values.astype(int)])


def _restricted_area(area: Block, new: Sequence[Variable], free: Mapping[str, Variable]) -> Block | bool:
    """A block is one piece, so of several the largest stays."""
    low, high = area.measured(np.transpose([kind.ends for kind in new]))
    window = shapely.box(*low, *high) if len(free) == 2 else shapely.linestrings([low, high])
    polygon = shapely.polygons(area.measured(area.corners))
    if window.covers(polygon):
        return Area(free, area.corners)
    common = polygon.intersection(window)
    pieces = shapely.get_parts(common if len(free) == 2 else shapely.line_merge(common))
    sizes = shapely.area(pieces) if len(free) == 2 else shapely.length(pieces)
    if not sizes.any():
        return False
    corners = area.unmeasured(shapely.get_coordinates(pieces[sizes.argmax()]))
    corners = np.column_stack(
        [own.clip(*kind.ends) for kind, own in zip(new, corners.T, strict=True) if kind.is_chosen]
    )
    return Area(free, corners[:-1]) if len(free) == 2 else Span(free, np.array([corners.min(), corners.max()]))


def _restricted_slices(
    slices: Sequence[tuple[Block, Block]], kinds: _Kinds, free: Mapping[str, Variable]
) -> Block | bool:
    pairs = [(_restricted(along, kinds), _restricted(across, kinds)) for along, across in slices]
    parts = [[own for own in pair if isinstance(own, Block)] for pair in pairs if all(pair)]
    if not parts:
        return False
    if pairs[[all(pair) for pair in pairs].index(True)][0] is True:  # The slice at the constant's value.
        return max((across for (across,) in parts), key=lambda across: across.size)
    if all(kind.steps for kind in free.values()):
        return Choices(free, np.vstack([_combinations(part, free) for part in parts]))
    if any(kind.steps for kind in free.values()) or len(free) == 3:
        return Sliced(free, [(along, across) for along, across in parts])
    return _joined(parts, free)


def _combinations(part: Sequence[Block], free: Mapping[str, Variable]) -> Floats:
    """Those of a slice whose variables are all discrete, in the order of `free`."""
    return Sliced(free, [(part[0], part[1])]).corners if len(part) == 2 else part[0].corners


def _joined(parts: Sequence[Sequence[Block]], free: Mapping[str, Variable]) -> Block:
    """The largest piece of slices that are intervals, or rectangles, of continuous variables."""
    ends = [{own.variables[0]: own.corners[:, 0] for own in part} for part in parts]
    if len(free) == 1:
        lines = shapely.line_merge(shapely.multilinestrings([np.column_stack([*own.values(), [0, 0]]) for own in ends]))
        longest = max(shapely.get_parts(lines), key=shapely.length)
        return Span(free, np.array(longest.bounds[::2]))
    boxes = [shapely.box(*np.column_stack([own[name] for name in free]).ravel()) for own in ends]
    largest = max(shapely.get_parts(shapely.union_all(boxes)), key=shapely.area)
    return Area(free, shapely.get_coordinates(largest.exterior)[:-1])
