"""Wording that the templates use as Jinja filters."""

import base64
import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import PurePath
from typing import Any

from ...methods.sides import Side
from ...study.formula import parse_formula
from ...study.kinds import Derived, Integer, Normal, Sampled
from ...study.problem import Problem
from ...study.requirements import Requirement
from ...study.variables import Variable
from ..limits import allowed
from ..numbers import exact, power_of_ten, readable
from ..words import label

_NOISE = 0.02  # of a predicted gain
_ROUNDING = 1e-9
_LONGEST_FILE_NAME = 40  # letters of each name in it


def filters_for(problem: Problem) -> dict[str, Callable[..., Any]]:
    return {
        "label": partial(label, problem),
        "axis_label": lambda name: label(problem, name) + (", log scale" if problem.variables[name].is_log else ""),
        "scope": _scope,
        "limit": partial(_limit, problem),
        "demand": _demand,
        "formulas": partial(_formulas, problem),
        "gain": _gain,
        "share": _share,
        "file_name": lambda text: "-".join(re.findall(r"\w+", text))[:_LONGEST_FILE_NAME],
        "exact": exact,
        "power_of_ten": power_of_ten,
        "embedded": embedded,
    }


def embedded(content: bytes, kind: str) -> str:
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
        listed = allowed(kind, [kind.ends])
        noun = "whole numbers" if isinstance(kind, Integer) else "values"
        return f"the {kind.steps:,} {noun} from {ends}" if listed == ends else listed
    if not kind.is_uncertain:
        return ends
    return f"scatters evenly in the logarithm from {ends}" if kind.is_log else f"scatters evenly from {ends}"


def _limit(problem: Problem, side: Side) -> str:
    unit = problem.requirements[side.name].unit
    if side.in_a_corridor:
        return f"{side.name} nowhere {'above' if side.sign > 0 else 'below'} its corridor"
    return f"{side.name} {'at most' if side.sign > 0 else 'at least'} {exact(side.limit)} {unit}".rstrip()


def _demand(requirement: Requirement) -> str:
    if requirement.has_corridor:
        return f"within a corridor: {requirement.limits}"
    ends = zip(("at least", "at most"), requirement.bounds, strict=True)
    texts = [f"{words} {exact(end)} {requirement.unit}".rstrip() for words, end in ends if end is not None]
    return " and ".join(texts) or "no limit"


def _formulas(problem: Problem, name: str) -> list[str]:
    """That of the requirement, if it has one, and then all that it rests on."""
    texts = {n: requirement.formula for n, requirement in problem.requirements.items()}
    texts |= {n: kind.formula if isinstance(kind, Derived) else None for n, kind in problem.variables.items()}
    own = problem.requirements[name].formula
    found = [(name, own)] if own else []
    for _, text in found:
        found += [(n, used) for n in parse_formula(text).names if (used := texts.get(n)) and (n, used) not in found]
    return [f"{n} = {text}" for n, text in found]


def _share(share: float) -> str:
    if share > 2:
        return f"{readable(share, 2)} times as much"
    return f"{100 * share:.0f} %" if share >= 0.01 else "under 1 %" if share > _ROUNDING else "nothing"


def _gain(log_gain: float) -> str:
    if log_gain > math.log(2):
        return f"about {power_of_ten(log_gain / math.log(10), 2)} times the room"
    gain = math.expm1(log_gain)
    return f"about {100 * gain:.0f} % more room" if gain > _NOISE else f"under {100 * _NOISE:.0f} % more room"
