"""Kept blocks that the new limits do not allow, and the least that their teams would have to give up."""

from dataclasses import replace
from typing import NoReturn

import numpy as np
from scipy.special import bdtrc

from ...errors import Conflict
from ...geometry.space import Space
from ..evidence import Evidence
from ..task import Task
from .belief import Belief
from .conflicts import BEYOND_LUCK, FAR_TOO_BAD, NEAR_THE_RULE, obstacle
from .counterexamples import is_within
from .memory import Memory
from .promises.choice import promise_for
from .surrogate import Surrogate

_CASES = 4000
_ESCAPES = 200  # choices of the teams that had no block, which are tried on a bad design
_SURE = 0.99  # the chance of being bad
_RETREATS = 3  # moves of the optimiser within the kept blocks


def refuse_lost_blocks(belief: Belief, rng: np.random.Generator) -> None:
    """Raise as soon as simulations show that the kept blocks cannot keep the promise.

    While the block of a new variable could still save them, only `refuse_stuck_blocks` can tell.
    """
    surrogate = belief.surrogate
    task = surrogate.task
    kept = task.domain.kept_space(task.layout)
    if not kept or not surrogate.model.fitted:
        return
    evidence = surrogate.evidence[~surrogate.evidence.failed]
    inside = evidence[is_within(kept, evidence.designs)]
    bad = inside[~inside.good]
    if task.domain.late:
        bad = _whatever_is_set_last(surrogate, bad[:_ESCAPES], rng)
    if not len(bad):
        return
    belief = belief.with_rule_for(kept, rng)
    if _allows_bad_designs(task):
        allowed = 1 - task.settings.purity
        is_shown = bdtrc(len(bad) - 1, len(inside), allowed) < BEYOND_LUCK
        if not is_shown or belief.surrogate.chances_in(kept, rng).mean() < FAR_TOO_BAD * allowed:
            return
    _refuse_to_keep(belief, kept, bad, len(inside), rng)


def refuse_stuck_blocks(belief: Belief, space: Space) -> None:
    """Raise if `space`, the run's last, has failed for bad designs in the kept blocks that no other team can avoid."""
    surrogate = belief.surrogate
    task = surrogate.task
    domain = task.domain
    if not domain.floors or not surrogate.model.fitted:
        return
    rng = np.random.default_rng(0)
    kept = Space.of(domain.floor_of(block.columns) or block for block in space.blocks)
    evidence = surrogate.on_the_rule(surrogate.evidence.own, NEAR_THE_RULE)
    inside = evidence[is_within(kept, evidence.designs)]
    bad = inside[~inside.good]
    if not len(bad):
        return
    given = [*domain.held_columns, *(column for floor in domain.floors for column in floor.block.columns)]
    is_given = np.isin(np.arange(space.dimension), given)
    escapes = space.sample(_ESCAPES, rng)
    if _allows_bad_designs(task):
        cases = kept.sample(_CASES, rng)
        risks = [surrogate.chances(np.where(is_given, cases, escape)).mean() for escape in escapes[:10]]
        is_stuck = min(risks) > 1 - task.settings.purity
    else:
        is_stuck = any(surrogate.chances(np.where(is_given, own, escapes)).min() > 0.5 for own in bad.designs)
    if is_stuck:
        _refuse_to_keep(belief, kept, bad, len(inside), rng)


def _whatever_is_set_last(surrogate: Surrogate, bad: Evidence, rng: np.random.Generator) -> Evidence:
    """The designs that no late values would make good. The models can tell only if those have varied widely."""
    late = surrogate.task.domain.late
    if not len(bad) or np.ptp(surrogate.evidence.designs[:, late], axis=0).min() < 0.5:
        return bad[:0]
    cases = np.repeat(bad.designs, _ESCAPES, axis=0)
    cases[:, late] = rng.uniform(-0.1, 1.1, (len(cases), len(late))).clip(0, 1)
    # One limit must be out of reach by itself. Narrow bands of several may meet where no draw has fallen.
    is_lost = np.zeros(len(bad), bool)
    for limit in range(len(surrogate.task.sides)):
        alone = replace(surrogate, rule=None, model=surrogate.model.of_limit(limit))
        is_lost |= (bad.margins[:, limit] > 0) & (alone.chances(cases).reshape(len(bad), -1).min(axis=1) > _SURE)
    return bad[is_lost]


def _allows_bad_designs(task: Task) -> bool:
    return task.settings.promise != "everywhere" or any(kind.is_uncertain for kind in task.domain.kinds)


def _refuse_to_keep(belief: Belief, kept: Space, bad: Evidence, simulated: int, rng: np.random.Generator) -> NoReturn:
    task = belief.surrogate.task
    worst = bad[[bad.violation().argmax()]]
    missed = [side.missed_by(margin) for side, margin in zip(task.sides, worst.margins[0], strict=True) if margin > 0]
    example = f", and the worst has {', '.join(missed)}" if missed else ""
    lines = [
        f"the kept blocks conflict with {obstacle(task, bad)}: "
        f"{len(bad):,} of the {simulated:,} designs that were tried in them are bad{example}.",
        "The largest space within them is predicted to cost:",
        *(f"  {team}: {100 * share:.1f} % of its block" for team, share in _losses(belief, kept, rng).items()),
        "Relax the requirement, or reuse the earlier run without keeping its blocks",
    ]
    raise Conflict("\n".join(lines))


def _losses(belief: Belief, kept: Space, rng: np.random.Generator) -> dict[str, float]:
    """The share that each team would give up for the largest space that keeps the promise within the kept one."""
    floors = belief.surrogate.task.domain.floors
    task = replace(belief.surrogate.task, domain=replace(belief.surrogate.task.domain, floors=()))
    strategy = belief.strategy
    samples = strategy.budgeting.most_samples(task.settings.purity)
    promise = promise_for(task, strategy, len(belief.surrogate.evidence) + 2 * samples)
    belief = replace(belief, surrogate=replace(belief.surrogate, task=task), radius=0.0)
    memory = Memory(0, 1 - task.settings.confidence)
    space = kept
    for _ in range(_RETREATS):
        space = promise.moved(space, belief, memory, 0.99, False, rng).within(kept)
    space = promise.finished(space, belief, memory, samples, rng)
    left: dict[str, float] = {}
    for floor in floors:
        block = next(block for block in space.blocks if block.columns == floor.block.columns)
        left[floor.team] = left.get(floor.team, 1.0) * float(block.contains(floor.block.sample(_CASES, rng)).mean())
    return {team: 1 - share for team, share in left.items()}
