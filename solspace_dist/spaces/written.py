"""Blocks as result.json has them, and as users write them in `start` and `fixed`."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from .. import limits
from ..arrays import Floats
from ..errors import InputError
from ..study.kinds import Choice
from ..study.problem import match_name, no_teams
from ..study.variables import Variable
from .blocks import Area, Block, Choices, Sliced, Span


def stored_block(data: Mapping[str, Any], variables: Mapping[str, Variable]) -> Block:
    kinds = {name: variables[name] for name in data["variables"]}
    if "slices" in data:
        parts = [[stored_block(part[key], variables) for key in ("along", "across")] for part in data["slices"]]
        return Sliced(kinds, [(along, across) for along, across in parts])
    form, key = next(entry for entry in _FORMS if entry[1] in data)
    if all(kind.is_ordered for kind in kinds.values()):
        return form(kinds, np.array(data[key], dtype=float))
    return form(kinds, written_points([[value] for value in data[key]] if key == "values" else data[key], kinds, key))


_FORMS = ((Span, "interval"), (Area, "vertices"), (Choices, "values"), (Choices, "combinations"))


def written_block(data: object, variables: Mapping[str, Variable], where: str) -> Block:
    """Check and read a block that a user gave. `where` opens the message if it is no good."""
    data = {str(key).strip().lower(): value for key, value in data.items()} if isinstance(data, Mapping) else {}
    given = data["variables"] if isinstance(data.get("variables"), list) else []
    names = [match_name(name, list(variables), where) for name in given]
    kinds = {name: variables[name] for name in names}
    idle = [name for name, kind in kinds.items() if not kind.is_chosen]
    if idle:
        raise InputError(f"{where}: {idle[0]!r} is {no_teams(kinds[idle[0]])}, so it belongs to no block")
    lists = {
        key: value for key, value in data.items() if isinstance(value, list) and value and len(kinds) == len(names)
    }
    discrete = [bool(kind.steps) for kind in kinds.values()]
    if len(kinds) == 1 and "interval" in lists:
        if not kinds[names[0]].is_ordered:
            raise InputError(f"{where}: the options of {names[0]!r} have no order, so list them as `values`")
        return _interval(kinds, lists["interval"], where)
    if len(kinds) == 2 and "vertices" in lists and not any(discrete):
        return _polygon(kinds, lists["vertices"], where)
    key = "values" if len(kinds) == 1 else "combinations"
    if kinds and all(discrete) and key in lists:
        rows = [[value] for value in lists[key]] if len(kinds) == 1 else lists[key]
        return Choices(kinds, written_points(rows, kinds, where))
    if len(kinds) in (2, 3) and "slices" in lists:
        return _sliced(kinds, lists["slices"], where)
    raise InputError(
        f"{where}: a block needs `variables`, and `vertices` for a pair or `interval` for one variable; "
        "discrete ones take `values` or `combinations`, and triples and mixed pairs `slices`"
    )


def written_points(rows: list[Any], kinds: Mapping[str, Variable], where: str) -> Floats:
    for row in rows:
        if not isinstance(row, list) or len(row) != len(kinds):
            raise InputError(f"{where}: give one number for each of {list(kinds)}, got {row!r:.80}")
    points = [[written_value(v, *entry, where) for entry, v in zip(kinds.items(), row, strict=True)] for row in rows]
    return np.array(points, dtype=float).reshape(-1, len(kinds))


def written_value(value: Any, name: str, kind: Variable, where: str) -> float:
    if isinstance(kind, Choice):
        try:
            return kind.place_of(value)
        except ValueError as error:
            raise InputError(f"{where}: {name!r}: {error}") from None
    if type(value) not in (int, float) or abs(value) > 1e308 or not kind.allows(np.array(float(value))):
        wanted = "one of its values, which run" if kind.steps else "a number"
        raise InputError(f"{where}: {name!r} must be {wanted} from {kind.ends[0]:g} to {kind.ends[1]:g}, got {value!r}")
    return float(value)


def _interval(kinds: Mapping[str, Variable], given: list[Any], where: str) -> Block:
    ends = written_points([[end] for end in given], kinds, where)[:, 0]
    ((name, kind),) = kinds.items()
    if len(ends) != 2 or ends[0] > ends[1] or (ends[0] == ends[1] and not kind.steps):
        raise InputError(
            f"{where}: the interval of {[name]} must be [low, high]; a single value is a constant in [variables]"
        )
    if not kind.steps:
        return Span(kinds, ends)
    low, high = kind.to_unit(ends)
    return Choices(kinds, kind.from_unit(np.arange(low, high + 0.5 / kind.steps, 1 / kind.steps)))


def _polygon(kinds: Mapping[str, Variable], given: list[Any], where: str) -> Block:
    ring = written_points(given, kinds, where)
    area = Area(kinds, ring)
    shape = shapely.polygons(area.measured(ring)) if 3 <= len(ring) <= limits.VERTICES else None
    if shape is None or not shape.is_valid:
        raise InputError(f"{where}: {list(kinds)} needs 3 to {limits.VERTICES} vertices, and edges that do not cross")
    return area if shape.exterior.is_ccw else Area(kinds, ring[::-1])


def _sliced(kinds: Mapping[str, Variable], given: list[Any], where: str) -> Block:
    parts = [part if isinstance(part, Mapping) else {} for part in given]
    slices = [
        (written_block(p.get("along"), kinds, where), written_block(p.get("across"), kinds, where)) for p in parts
    ]
    orders = {(along.variables, across.variables) for along, across in slices}
    (axis, others), *_ = orders
    if len(orders) > 1 or len(axis) > 1 or sorted(axis + others) != sorted(kinds):
        raise InputError(f"{where}: all slices of {list(kinds)} need one variable `along`, and the others `across`")
    is_discrete = bool(kinds[axis[0]].steps)
    ends = [along.interval for along, _ in slices if along.interval]
    ends = sorted(ends or [(value, value) for along, _ in slices for value in along.corners[:, 0]])
    if any(start < stop or (is_discrete and start == stop) for (_, stop), (start, _) in pairwise(ends)):
        raise InputError(f"{where}: the slices of {list(kinds)} overlap")
    return Sliced(kinds, slices)
