"""The space that reused evaluations suggest by themselves. Nothing is simulated, and nothing is certified."""

import math
from typing import Any

import numpy as np

from ...errors import NoSolutionSpace
from ..certify.bounds import no_certificate
from ..domain import START_RADIUS
from ..evidence import Evidence
from ..plan import Pairing, Phase, Plan
from ..task import Task
from .belief import Belief
from .memory import Memory
from .strategy import Strategy


def preview(task: Task, strategy: Strategy, evidence: Evidence, rng: np.random.Generator) -> Plan:
    """The last rows are shown to the models a tenth at a time, as if they were being simulated."""
    if not evidence.good.any():
        raise NoSolutionSpace("none of the reused designs is good, so they suggest no space; run without --preview")
    purity, risk = task.settings.purity, 1 - task.settings.confidence
    bad_share = strategy.budgeting.affordable_bad_share(strategy.budgeting.most_samples(purity) // 4, purity, risk)
    space = task.domain.around(evidence.best_design(), START_RADIUS, task.layout)
    cache: dict[str, Any] = {}
    pairing: Pairing = ()
    memory = Memory(0, risk)
    for turn, share in enumerate((0.7, 0.8, 0.9, 1.0)):
        shown = evidence[: max(math.ceil(share * len(evidence)), int(evidence.good.argmax()) + 1)]
        belief = Belief.restored(strategy, task, shown, cache, vars(memory))
        belief = belief.updated(space, rng).with_rule_for(space, rng) if turn > 1 else belief.updated(None, rng)
        if turn == 1:
            belief, space = belief.located(space, rng)
            if task.choose_pairs:
                space, pairing = strategy.optimiser.paired(space, belief.aim(space, bad_share), rng)
        space, cache = belief.moved(space, bad_share, rng) if turn else space, belief.to_cache()
        memory = Memory(0, risk, late=belief.rule_json)
    space = belief.finished(space, bad_share, rng)
    return Plan(Phase.DONE, 0, space, vars(memory), no_certificate(task.settings.confidence), pairing, cache)
