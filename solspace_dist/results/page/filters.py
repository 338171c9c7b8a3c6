"""Wording that the templates use as Jinja filters."""

import base64
import math
from collections.abc import Callable
from functools import partial
from pathlib import PurePath
from typing import Any

from ...study.kinds import Derived, Integer, Normal, Sampled
from ...study.problem import Problem
from ...study.variables import Variable
from ..limits import allowed
from ..numbers import exact, power_of_ten
from ..words import label

_NOISE = 0.02  # of a predicted gain


def filters_for(problem: Problem) -> dict[str, Callable[..., Any]]:
    return {
        "label": partial(label, problem),
        "axis_label": lambda name: label(problem, name) + ", log scale" * problem.variables[name].is_log,
        "scope": _scope,
        "gain": _gain,
        "exact": exact,
        "power_of_ten": power_of_ten,
        "embedded": embedded,
    }


def embedded(content: bytes | str, kind: str) -> str:
    if isinstance(content, str):  # Excel needs the mark to read anything but ASCII
        content = content.encode("utf-8" if content.isascii() else "utf-8-sig", "replace")
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _scope(kind: Variable) -> str:
    """All the values that a variable has in the study."""
    if isinstance(kind, Normal):
        return f"scatters normally about {exact(kind.mean)}, with a standard deviation of {exact(kind.sd)}"
    if isinstance(kind, Derived):
        return kind.formula
    ends = " to ".join(map(exact, kind.ends))
    if isinstance(kind, Sampled):
        return f"scatters as the {len(kind.rows):,} rows of {PurePath(kind.samples).name} do, from {ends}"
    if kind.steps:
        listed, noun = allowed(kind, [kind.ends]), "whole numbers" if isinstance(kind, Integer) else "values"
        return f"the {kind.steps:,} {noun} from {ends}" if listed == ends else listed
    return ends if kind.is_chosen else f"scatters evenly{' in the logarithm' * kind.is_log} from {ends}"


def _gain(log_gain: float) -> str:
    if log_gain > math.log(2):
        return f"about {power_of_ten(log_gain / math.log(10), 2)} times the room"
    gain = math.expm1(log_gain)
    return f"about {100 * gain:.0f} % more room" if gain > _NOISE else f"under {100 * _NOISE:.0f} % more room"
