"""The space that reused evaluations suggest by themselves. Nothing is simulated, and nothing is certified."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError, NoSolutionSpace
from ...geometry.held import Held
from ...spaces.blocks import Block, Choices, Span
from ..certify.bounds import no_certificate
from ..domain import START_RADIUS
from ..evidence import Evidence
from ..plan import Pairing, Phase, Plan
from ..task import Task
from .belief import Belief
from .budget import default_budget
from .keeping import refuse_lost_blocks
from .memory import Memory
from .promises.choice import promise_for
from .strategy import Strategy

_SHOWN = (0.7, 0.8, 0.9, 1.0)  # of the rows, to one fit after another
_NO_ROOM = 1e-7  # of a range; a block needs some size
_STEADY = 1e-5  # of a range, by which rows may differ in a direction and still not vary in it


def preview(task: Task, strategy: Strategy, evidence: Evidence, rng: np.random.Generator) -> Plan:
    """The last rows are shown to the models a tenth at a time, as if they were being simulated."""
    if not evidence.good.any():
        raise NoSolutionSpace("none of the reused designs is good, so they suggest no space; run without --preview")
    task = _held_where_steady(task, evidence)
    settings = task.settings
    promise = promise_for(
        task, strategy, default_budget(len(task.domain.varying), settings.purity, settings.confidence)
    )
    space = task.domain.around(evidence.best_design(), START_RADIUS, task.layout)
    memory = Memory(0, 1 - settings.confidence)
    cache: dict[str, Any] = {}
    pairing: Pairing = ()
    for turn, share in enumerate(_SHOWN):
        shown = evidence[: max(math.ceil(share * len(evidence)), int(evidence.good.argmax()) + 1)]
        belief = Belief.restored(strategy, task, shown, cache, vars(memory))
        belief = belief.updated(space, rng).with_rule_for(space, rng) if turn > 1 else belief.updated(None, rng)
        if turn == 1:
            belief, space = promise.located(space, belief, memory, rng)
            if task.choose_pairs:
                space, pairing = strategy.optimiser.paired(space, belief.aim(space, 0), rng)
        if turn:
            space = promise.moved(space, belief, memory, share - 0.01, False, rng)
        cache = belief.to_cache()
        memory = replace(memory, late=belief.rule_json)
    refuse_lost_blocks(belief, rng)
    space = promise.finished(space, belief, memory, strategy.budgeting.most_samples(settings.purity), rng)
    return Plan(Phase.DONE, 0, space, vars(memory), no_certificate(settings.confidence), pairing, cache)


def _held_where_steady(task: Task, evidence: Evidence) -> Task:
    """Rows say nothing of a direction in which they do not vary. So a variable that has one value in all keeps it."""
    domain = task.domain
    names = list(task.variables)
    places = evidence.designs[~evidence.excluded]
    steady = [k for k in domain.varying if np.ptp(places[:, k]) <= _STEADY]
    _refuse_linked_columns(task, places, [k for k in domain.varying if k not in steady and not domain.kinds[k].steps])
    unknown = [names[k] for k in steady if k in domain.held_columns or domain.is_wished(k)]
    if unknown or len(steady) + len(domain.held_columns) == task.dimension:
        raise InputError(
            f"no reused row varies {(unknown or [names[steady[0]]])[0]}, so a preview cannot tell what it does; "
            "run without --preview"
        )
    held = []
    for column in steady:
        block = _without_room(task, names[column], places[0, column])
        held.append(Held((column,), block.in_unit(names), block.to_dict()))
    rest = [tuple(k for k in columns if k not in steady) for columns in task.layout]
    layout = [*filter(None, rest), *(block.columns for block in held)]
    return replace(task, layout=layout, domain=replace(domain, held=(*domain.held, *held)))


def _without_room(task: Task, name: str, place: float) -> Block:
    kind = task.variables[name]
    value = kind.from_unit(np.array([place]))
    if kind.steps:
        return Choices({name: kind}, value)
    return Span({name: kind}, kind.from_unit(place + np.array([-_NO_ROOM, _NO_ROOM])))


def _refuse_linked_columns(task: Task, places: Floats, columns: list[int]) -> None:
    """If variables only ever change together, no block with any room stays among the rows."""
    chosen = [k for k in columns if task.domain.kinds[k].is_chosen]
    if len(chosen) < 2:
        return
    variances, directions = np.linalg.eigh(np.cov(places[:, chosen].T))
    if variances[0] <= _STEADY**2:
        linked = [list(task.variables)[k] for k, part in zip(chosen, directions[:, 0], strict=True) if abs(part) > 1e-3]
        raise InputError(
            f"the reused rows never vary {' and '.join(linked)} independently, so a preview has no room to give; "
            "run without --preview"
        )
