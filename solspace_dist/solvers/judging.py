"""What the study's formulas and corridors make of an outcome. It is done on the client, which knows them."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..study.curves import Incomplete, Misfit, Undefined, extremes_of
from ..study.extremes import Extremes
from ..study.formulas import Formulas
from .outcome import MISSHAPEN, OK, Outcome

_STATUS = {Undefined: "non-finite", Incomplete: "incomplete"}


def judged(known: Formulas, design: Floats, outcome: Outcome) -> Outcome:
    """With the extremes of its arrays. Where a limit meets no number the design fails, but its outputs are kept."""
    if outcome.status != OK or outcome.extremes:
        return outcome
    outputs = dict(zip(known.outputs, outcome.outputs or (), strict=True))
    if known.has_curves or any(math.isnan(outputs[name]) for name in outcome.arrays):
        return _with_extremes(known, design, outcome)
    why = known.why_undefined(design, np.array(outcome.outputs)) if known.uses_outputs else ""
    return outcome._replace(status="non-finite", reason=why) if why else outcome


def table_of(known: Formulas, designs: Floats, outcomes: Sequence[Outcome]) -> Floats:
    """The `outputs` that `Formulas` takes, for outcomes that have been judged. A failed one may be all NaN."""
    count = len(known.outputs)
    outputs = np.array([outcome.outputs or [np.nan] * count for outcome in outcomes], dtype=float).reshape(-1, count)
    if not any(outcome.extremes for outcome in outcomes):
        return outputs
    low = known.values(designs, outputs).copy()
    high = low.copy()
    for column, (name, requirement) in enumerate(known.requirements.items()):
        for row, outcome in enumerate(outcomes):
            if name in outcome.extremes:
                low[row, column], high[row, column] = outcome.extremes[name].levels(requirement.has_corridor)
    return np.hstack([outputs, low, high])


def _with_extremes(known: Formulas, design: Floats, outcome: Outcome) -> Outcome:
    extremes: dict[str, Extremes] = {}
    failures: list[Undefined | Incomplete] = []
    try:
        values = known.of_one(design, outcome.outputs or (), outcome.arrays)
        for name, requirement in known.requirements.items():
            is_plain = not (values[name].shape or requirement.along or requirement.formula)
            if is_plain or name in known.constraints:
                continue
            try:
                extremes[name] = extremes_of(name, requirement, values)
            except (Undefined, Incomplete) as error:
                extremes[name] = Extremes(values[name].shape)
                failures.append(error)
    except Misfit as error:
        return outcome._replace(status=MISSHAPEN, reason=str(error))
    if failures:
        return outcome._replace(status=_STATUS[type(failures[0])], reason=str(failures[0]), extremes=extremes)
    return outcome._replace(extremes=extremes)
