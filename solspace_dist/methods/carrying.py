"""Reused rows that lie beyond a study's ranges, as all do once a variable is frozen.

Models of all rows, over the ranges that those have, say what each would have given at a place inside. Such rows are
estimates, so a run learns from them as from a coarse model.
"""

from collections.abc import Mapping

import numpy as np

from ..arrays import Flags, Floats
from ..models.regression import FEWEST
from ..study.kinds import Continuous
from ..study.problem import Problem, formulas
from ..study.variables import Variable
from .prediction import Predictor
from .start import mirrored


def can_be_carried(kind: Variable, values: Floats) -> Flags:
    """Which of a variable's values in some rows can be carried into its range. The rows must span a part of that."""
    is_usable = np.isfinite(values) & (values > 0 if kind.is_log else True)
    if not kind.is_ordered or is_usable.sum() < FEWEST:
        return np.zeros(len(values), bool)
    low = values[is_usable].min()
    high = values[is_usable].max()
    overlap = min(high, kind.ends[1]) - max(low, kind.ends[0])
    return np.asarray(is_usable & (low < high and (overlap >= 0 if kind.steps else overlap > 0)))


def carried(problem: Problem, designs: Floats, outputs: Floats, moving: Flags) -> tuple[Floats, Floats]:
    """The `moving` rows at places that the study allows, with their predicted outputs.

    Where a row has no output, as when its simulation failed, it has none at its new place.
    """
    kinds = problem.variables
    places = np.column_stack([_inside(kind, values) for kind, values in zip(kinds.values(), designs.T, strict=True)])
    places = formulas(problem).completed(places[moving])
    predictor = Predictor(_widened(kinds, designs), () if problem.groups == "auto" else problem.groups, designs)
    estimates = outputs[moving]
    for known, estimated in zip(outputs.T, estimates.T, strict=True):
        rows = np.isfinite(estimated)
        if rows.any():
            estimated[rows] = predictor.of(known).values(places[rows])
    return places, estimates


def _inside(kind: Variable, values: Floats) -> Floats:
    """Values are reflected at the ends of the range, so that they do not all pile up there."""
    is_allowed = kind.allows(values)
    if is_allowed.all():
        return values
    low, high = kind.measured(np.array([values.min(), values.max()]).clip(*kind.ends))
    shares = mirrored((kind.measured(values) - low) / (high - low or 1))
    moved = kind.unmeasured(low + shares * (high - low)).clip(*kind.ends)
    return np.where(is_allowed, values, kind.from_unit(kind.to_unit(moved)))


def _widened(kinds: Mapping[str, Variable], designs: Floats) -> dict[str, Variable]:
    wide = dict(kinds)
    for (name, kind), values in zip(kinds.items(), designs.T, strict=True):
        if not kind.allows(values).all() and np.ptp(values):
            wide[name] = Continuous(lower=values.min(), upper=values.max(), scale="log" if kind.is_log else "linear")
    return wide
