"""Wishes that cannot be met, and the requirement that stands in their way. Models alone never say so."""

from typing import NoReturn

import numpy as np
from scipy.special import bdtrc

from ...errors import Conflict
from ...geometry.space import Space
from ..evidence import Evidence
from ..task import Task
from .surrogate import Surrogate

_CASES = 4000
_SAME_PLACE = 1e-7  # in the unit cube
_FEWEST_AT_A_POINT = 3  # simulations
_BEYOND_LUCK = 1e-3
_NEAR_THE_RULE = 0.02  # of a late variable's range; the rule has been refitted since most simulations


def refuse_bad_wishes(task: Task, starts: Evidence) -> None:
    """Raise if a whole design that must be inside has proved bad. Other late values might still make it good."""
    for wish in task.domain.wishes if not task.domain.late else ():
        is_it = (np.abs(starts.designs - np.nan_to_num(wish.point, nan=0.5)) < _SAME_PLACE).all(axis=1)
        if len(bad := starts[is_it & ~starts.good]) and np.isfinite(wish.point).any():
            _refuse(task, wish.label, bad, "that design is bad")


def refuse_conflicts(surrogate: Surrogate, space: Space, has_failed: bool, rng: np.random.Generator) -> None:
    """Raise if the wishes keep `space`, the smallest that honours them, from the purity. Its try may have failed."""
    task, evidence = surrogate.task, surrogate.on_the_rule(surrogate.evidence, _NEAR_THE_RULE)
    if not task.domain.wishes and not task.domain.fixed_labels:
        return
    designs = space.sample(_CASES, rng)
    suspects = [(label, list(columns)) for columns, label in task.domain.fixed_labels.items()]
    for wish in task.domain.wishes:
        blocks = [list(own) for own in space.layout if wish.concerns(own) and own[0] not in task.domain.held_columns]
        suspects += [(wish.label, [k for own in blocks for k in own])] * bool(blocks)
        for own in (own for own in blocks if np.isfinite(wish.point[own]).all()):
            tried = evidence[(np.abs(evidence.designs[:, own] - wish.point[own]) < _SAME_PLACE).all(axis=1)]
            there = np.where(np.isin(np.arange(space.dimension), own), wish.point, designs)
            if (~tried.good).sum() >= _FEWEST_AT_A_POINT and surrogate.chances(there).mean() > 0.9:
                _refuse(task, wish.label, tried[~tried.good], "designs with these values are bad")

    chances, inside = surrogate.chances(designs), evidence[space.contains(evidence.designs)]
    allowed, bad = 1 - task.settings.purity, inside[~inside.good]
    is_shown = len(bad) and (has_failed or bdtrc(len(bad) - 1, len(inside), allowed) < _BEYOND_LUCK)
    if not is_shown or chances.mean() < allowed * (1 if has_failed else 3):
        return
    if chances.min() > 0.5:  # no part of it is better than another; the culprit keeps it farthest from a good design
        best = surrogate.evidence.best_design()
        gaps = np.abs(best - best.clip(*space.bounding_box))
        guilt = [float(gaps[own].max()) for _, own in suspects]
    else:  # without the culprit, it would be safest
        safest, columns = designs[chances.argmin()], np.arange(space.dimension)
        freed = (np.where(np.isin(columns, own), safest, designs) for _, own in suspects)
        guilt = [float(0.8 * chances.mean() - surrogate.chances(cases).mean()) for cases in freed]
    if max(guilt, default=0) > 0:
        why = f"about {100 * chances.mean():.3g} % of a space with it would be bad, and {100 * allowed:g} % may be"
        _refuse(task, suspects[int(np.argmax(guilt))][0], bad, why)


def _refuse(task: Task, wish: str, bad: Evidence, why: str) -> NoReturn:
    counts = np.append((bad.margins > 0).sum(axis=0), bad.failed.sum())
    obstacle = [*(f"the requirement on {side}" for side in task.sides), "a simulation that fails there"][
        counts.argmax()
    ]
    raise Conflict(f"{wish} conflicts with {obstacle}: {why}. Relax one of the two, and reuse this run")
