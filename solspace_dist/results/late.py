"""The rule for the late variables, for spreadsheets and for the page's script."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..spaces.late import Axis, LateRule, late_of
from ..study.kinds import Choice
from .sheets import legal_values


def rule_table(rule: LateRule, note: str) -> tuple[list[str], list[list[object]]]:
    """A column for each input. In each stage, two rows scale them, and the others are terms with their exponents."""
    axes = list(dict.fromkeys(own.axis for stage in rule.stages for own in stage.inputs))
    header = ["stage", "row", "score", "coefficient", *(f"input {_title(rule, axis)}" for axis in axes)]
    rows: list[list[object]] = []
    for number, stage in enumerate(rule.stages, start=1):
        lines: list[tuple[list[object], Sequence[float]]] = [
            (["centre", None, None], [own.centre for own in stage.inputs]),
            (["width", None, None], [own.width for own in stage.inputs]),
        ]
        for axis, polynomial in stage.polynomials.items():
            for coefficient, factors in zip(polynomial.coefficients.tolist(), polynomial.table, strict=True):
                exponents = np.bincount(factors[factors >= 0], minlength=len(stage.inputs)).tolist()
                lines.append((["term", _title(rule, axis), coefficient], exponents))
        own_axes = [own.axis for own in stage.inputs]
        rows += [[number, *head, *map(dict(zip(own_axes, cells, strict=True)).get, axes)] for head, cells in lines]
    return ([*header, "note"], [[*row, note] for row in rows]) if note else (header, rows)


def rule_data(rule: LateRule) -> dict[str, Any]:
    """Its stored form, and what late.js must know of the late variables."""
    late = [
        {
            "name": name,
            "unit": kind.unit,
            "log": kind.is_log,
            "ends": kind.ends,
            "values": legal_values(kind).tolist(),
            "options": kind.names if isinstance(kind, Choice) else None,
        }
        for name, kind in late_of(rule.kinds).items()
    ]
    return rule.to_json() | {"late": late}


def _title(rule: LateRule, axis: Axis) -> str:
    if axis.option is not None:
        return f"{axis.variable} = {axis.option}"
    return f"log10({axis.variable})" if rule.kinds[axis.variable].is_log else axis.variable
