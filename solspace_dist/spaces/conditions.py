"""What a design needs, besides lying in every block, for the certificate to speak of it."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Flags, Floats
from ..study.formulas import Formulas
from ..study.kinds import Derived
from ..study.requirements import Requirement
from ..study.variables import SAME_VALUE, Variable

# Typed values have few digits. This is a share of a late variable's range, and of a derived value.
_ROUNDING = 1e-3


def departures(
    kinds: Mapping[str, Variable],
    requirements: Mapping[str, Requirement],
    given: Mapping[str, Floats],
    expected: Floats,
) -> dict[str, Flags]:
    """Say, for each cause, which designs depart from those of the study.

    `given` has a column for some variables, with NaN where no value is stated. `expected` has the same designs as the
    study would complete them: with its constants, the late values of its rule, and the derived values.
    """
    causes = {}
    for (name, kind), own in zip(kinds.items(), expected.T, strict=True):
        if name in given and not kind.is_chosen:
            cause, fits = _condition(name, kind, given[name], own)
            causes[cause] = ~fits & ~np.isnan(given[name])
    known = Formulas(kinds, requirements)
    if not known.can_exclude:
        return causes
    values = dict(zip(requirements, known.values(expected).T, strict=True)) if known.constraints else {}
    for name in known.constraints:
        requirement = requirements[name]
        causes[f"{name} ({requirement.limits})"] = ~requirement.is_met(values[name])
    for name in known.derived:
        causes[f"{name} is not a number"] = np.isnan(expected[:, list(kinds).index(name)])
    return causes


def _condition(name: str, kind: Variable, values: Floats, expected: Floats) -> tuple[str, Flags]:
    """Say what is wrong with a value that does not fit, and which values fit."""
    if isinstance(kind, Derived):
        return f"{name} is not what its formula gives", np.isclose(values, expected, rtol=_ROUNDING, atol=1e-12)
    if kind.is_late:
        if kind.steps:
            is_near = np.isclose(values, expected, rtol=SAME_VALUE, atol=0)
        else:
            is_near = np.abs(kind.to_unit(values) - kind.to_unit(expected)) <= _ROUNDING
        return f"{name} is not the value of its rule", is_near
    if kind.is_uncertain:
        return f"{name} is beyond the scatter of the study", np.abs(kind.to_unit(values) - 0.5) <= 0.5 + 1e-9
    return f"{name} is {kind.ends[0]:g} in the study", kind.allows(values)
