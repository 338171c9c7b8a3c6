"""The space that reused evaluations suggest by themselves. Nothing is simulated, and nothing is certified."""

import math

import numpy as np

from ...errors import NoSolutionSpace
from ..certificate import no_certificate
from ..evidence import Evidence
from ..plan import Pairing, Plan
from ..room import START_RADIUS
from ..task import Task
from .learning import Guide
from .memory import Memory, Models

_BAD_SHARE = 0.6  # of what is allowed: about what a run of a usual budget can certify
_SHOWN = (0.7, 0.8, 0.9, 1.0)  # of the rows, round by round, as if they were being simulated


def preview(task: Task, evidence: Evidence, rng: np.random.Generator) -> Plan:
    if not evidence.good.any():
        raise NoSolutionSpace("none of the reused designs is good, so they suggest no space; run without --preview")
    bad_share, models = _BAD_SHARE * (1 - task.settings.purity), Models.cached({})
    space = task.room.around(evidence.best_design(), START_RADIUS, task.layout)
    pairing: Pairing = ()
    for turn, share in enumerate(_SHOWN):
        models = models.refitted(task, evidence[: math.ceil(share * len(evidence))], space if turn else None, rng)
        guide = Guide(task, models, evidence, rng)
        if turn < 2:
            space = guide.roomiest(space)
        if task.choose_pairs and turn == 1:
            space, pairing = guide.paired(space, bad_share, 1)
        space = guide.improve(space, bad_share, share, 1)
    space, memory = guide.finish(space, bad_share, 1), Memory(0, 1 - task.settings.confidence)
    return Plan("done", 0, space, vars(memory), no_certificate(task.settings.confidence), pairing, models.to_cache())
