"""What the guided method keeps from round to round: what must last, and apart from it a cache of models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...geometry.space import Space
from ...models.surrogate import Surrogate
from ..evidence import Evidence
from ..plan import Pairing
from ..task import Task
from .observing import observations

_CACHE_VERSION = 6  # raise it whenever stored models would no longer fit the code
_UNMOVED = 1e9
_STAGES = (0.3, 0.55, 0.8)  # of the designs: models that start from nothing must meet new ones to be judged
_MANY = 300  # designs; with fewer, the last stage will do


@dataclass(frozen=True)
class Memory:
    """JSON data that users' folders hold, so fields may be added but never changed. Positions count evaluations."""

    began: int  # where this budget's learning began
    risk: float  # what no try has used yet
    until: int = 0  # the present plan repeats, a batch at a time, up to this position
    pair_at: Sequence[float] = ()  # when pairs are still to be chosen, as shares of the learning
    race_at: Sequence[float] = ()  # without effect, but stored plans hold it
    pairing: Pairing = ()
    gain: float = _UNMOVED  # by how much the log of the volume changed in the last round
    first_row: int = 0  # of the present try's samples, in the evidence
    ladder: Mapping[str, Any] | None = None  # the present try
    waves: Sequence[Sequence[int]] = ()  # the ladder's designs that were asked for
    plain_try: Mapping[str, Any] | None = None  # or one of format 1: its `samples`, `allowed_bad` and `risk`
    earlier: Mapping[str, Any] | None = None  # the certified `space` and `certificate` of a smaller budget
    head_start: float = 0.0  # the share of the learning that earlier evaluations are worth
    budget: int = 0  # the one that a finished run had


@dataclass(frozen=True)
class Models:
    """The surrogate, and how many rows of the evidence it has seen."""

    surrogate: Surrogate
    fitted: int

    @classmethod
    def cached(cls, cache: Mapping[str, Any]) -> "Models":
        """Models that have seen nothing, if the cache is empty or from another version."""
        if cache.get("version") != _CACHE_VERSION:
            return cls(Surrogate({}), 0)
        return cls(Surrogate.from_json(cache["surrogate"]), cache["fitted"])

    def to_cache(self) -> dict[str, Any]:
        return {"version": _CACHE_VERSION, "fitted": self.fitted, "surrogate": self.surrogate.to_json()}

    def refitted(self, task: Task, evidence: Evidence, focus: Space | None, rng: np.random.Generator) -> "Models":
        """Designs near `focus` matter most."""
        surrogate, fitted = self.surrogate, self.fitted
        stages = () if fitted or len(evidence) <= 5 * task.dimension else _STAGES[-1 - (len(evidence) > _MANY) * 2 :]
        stops = [*(round(share * len(evidence)) for share in stages), len(evidence)]
        for stop in stops if fitted < len(evidence) else []:
            surrogate, fitted = surrogate.updated(observations(task, evidence[:stop], focus), stop - fitted, rng), stop
        return Models(surrogate, fitted)
