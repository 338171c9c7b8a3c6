"""Wishes that cannot be met, and the requirement that stands in their way. Models alone never say so."""

from typing import NoReturn

import numpy as np
from scipy.special import bdtrc

from ...arrays import Floats
from ...errors import Conflict
from ...geometry.space import Space
from ..evidence import Evidence
from ..task import Task
from .surrogate import Surrogate

_CASES = 4000
_SAME_PLACE = 1e-7  # in the unit cube
_FEWEST_AT_A_POINT = 3  # simulations
BEYOND_LUCK = 1e-3
NEAR_THE_RULE = 0.02  # of a late variable's range; the rule has been refitted since most simulations
FAR_TOO_BAD = 3  # times the bad share allowed


def refuse_bad_wishes(task: Task, starts: Evidence) -> None:
    """Raise if a whole design that must be inside has proved bad. Other late values might still make it good."""
    for wish in task.domain.wishes if not task.domain.late else ():
        is_it = (np.abs(starts.designs - np.nan_to_num(wish.point, nan=0.5)) < _SAME_PLACE).all(axis=1)
        bad = starts[is_it & ~starts.good]
        if len(bad) and np.isfinite(wish.point).any():
            _refuse(task, wish.label, bad, "that design is bad")


def refuse_conflicts(surrogate: Surrogate, space: Space, has_failed: bool, rng: np.random.Generator) -> None:
    """Raise if the wishes keep `space`, the smallest that honours them, from the purity. Its try may have failed."""
    task = surrogate.task
    domain = task.domain
    if not domain.wishes and not domain.fixed_labels:
        return
    evidence = surrogate.on_the_rule(surrogate.evidence, NEAR_THE_RULE)
    designs = space.sample(_CASES, rng)
    _refuse_bad_points(surrogate, evidence, space, designs)

    inside = evidence[space.contains(evidence.designs)]
    bad = inside[~inside.good]
    chances = surrogate.chances(designs)
    allowed = 1 - task.settings.purity
    is_shown = len(bad) and (has_failed or bdtrc(len(bad) - 1, len(inside), allowed) < BEYOND_LUCK)
    if not is_shown or chances.mean() < allowed * (1 if has_failed else FAR_TOO_BAD):
        return
    suspects = _suspects(task, space)
    if chances.min() > 0.5:  # No part of it is better than another. The culprit keeps it farthest from a good design.
        best = surrogate.evidence.best_design()
        gaps = np.abs(best - best.clip(*space.bounding_box))
        guilt = [float(gaps[own].max()) for own in suspects.values()]
    else:  # Without the culprit, it would be safest.
        safest = designs[chances.argmin()]
        freed = (np.where(np.isin(np.arange(space.dimension), own), safest, designs) for own in suspects.values())
        guilt = [float(0.8 * chances.mean() - surrogate.chances(cases).mean()) for cases in freed]
    if max(guilt, default=0) > 0:
        why = f"about {100 * chances.mean():.3g} % of a space with it would be bad, and {100 * allowed:g} % may be"
        _refuse(task, list(suspects)[int(np.argmax(guilt))], bad, why)


def _suspects(task: Task, space: Space) -> dict[str, list[int]]:
    """Each fixed block and each wish, with the columns that it holds."""
    suspects = {label: list(columns) for columns, label in task.domain.fixed_labels.items()}
    free = [columns for columns in space.layout if columns[0] not in task.domain.held_columns]
    for wish in task.domain.wishes:
        held = [column for columns in free if wish.concerns(columns) for column in columns]
        if held:
            suspects[wish.label] = held
    return suspects


def _refuse_bad_points(surrogate: Surrogate, evidence: Evidence, space: Space, designs: Floats) -> None:
    """Raise if a point that one block must contain is bad with nearly all of these `designs` of the others."""
    domain = surrogate.task.domain
    free = [list(columns) for columns in space.layout if columns[0] not in domain.held_columns]
    for wish in domain.wishes:
        for own in (own for own in free if np.isfinite(wish.point[own]).all()):
            tried = evidence[(np.abs(evidence.designs[:, own] - wish.point[own]) < _SAME_PLACE).all(axis=1)]
            there = np.where(np.isin(np.arange(space.dimension), own), wish.point, designs)
            if (~tried.good).sum() >= _FEWEST_AT_A_POINT and surrogate.chances(there).mean() > 0.9:
                _refuse(surrogate.task, wish.label, tried[~tried.good], "designs with these values are bad")


def obstacle(task: Task, bad: Evidence) -> str:
    """What most of these designs break."""
    if task.constraints and 2 * bad.excluded.sum() > len(bad):
        return f"a formula, by which {task.constraints.reason(bad.designs[bad.excluded][0])}"
    counts = np.append((bad.margins > 0).sum(axis=0), bad.failed.sum())
    return [*(f"the requirement on {side}" for side in task.sides), "a simulation that fails there"][counts.argmax()]


def _refuse(task: Task, wish: str, bad: Evidence, why: str) -> NoReturn:
    raise Conflict(f"{wish} conflicts with {obstacle(task, bad)}: {why}. Relax one of the two, and reuse this run")
