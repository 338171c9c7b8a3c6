"""What the models of a run predict. Nothing here is certified, and nothing is simulated."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...arrays import Floats
from ...geometry.space import Space
from ...methods.evidence import make_evidence
from ...methods.guided.memory import Models
from ...methods.task import Task, make_task
from ...models.hazards import FAILING, hazards_of
from ...models.surrogate import Surrogate
from ...spaces.space import SolutionSpace
from ...study.settings import Settings
from .history import History

FAILURE = "the simulation fails"
_MOST_TO_FIT = 1500  # designs
_FIT_WORK = 40_000  # designs times variables times limits; more would take over a few seconds
_LARGEST = (30, 300)  # variables, and variables times limits, for which new models are fitted in seconds
_FEWEST_TO_FIT = (20, 2)  # designs: in all, and for each variable


@dataclass(frozen=True)
class Forecast:
    task: Task
    surrogate: Surrogate
    space: Space
    fitted: int  # how many designs the models have seen

    @classmethod
    def of(cls, history: History, settings: Settings, space: SolutionSpace) -> Self | None:
        """From the run's own models, or else from new ones. None if there is too little to learn, or too much."""
        # Only the wishes matter here, and only the guided method has them.
        wishes = Settings(contains=settings.contains, fixed=settings.fixed, purity=settings.purity)
        task, focus = make_task(history.problem, wishes), space.in_unit()
        models = Models.cached(history.plans[-1].cache if history.plans else {})
        if not models.surrogate.contests:
            rng, dimension = np.random.default_rng(0), len(task.room.varying)
            fewest = max(_FEWEST_TO_FIT[0], _FEWEST_TO_FIT[1] * dimension)
            count = min(max(_FIT_WORK // (dimension * len(task.sides)), 2 * fewest), _MOST_TO_FIT)
            rows = rng.permutation(len(history.designs))[:count]
            if len(rows) >= fewest and dimension <= _LARGEST[0] and dimension * len(task.sides) <= _LARGEST[1]:
                evidence = make_evidence(history.problem, history.designs[rows], history.outputs[rows])
                models = Models.cached({}).refitted(task, evidence, focus, rng)
        return cls(task, models.surrogate, focus, models.fitted) if models.surrogate.contests else None

    @cached_property
    def causes(self) -> dict[str, Surrogate]:
        """The models of each way to be bad: by its wording."""
        sides = enumerate(self.task.sides)
        hazards = {f"{side.name} too {'high' if side.sign > 0 else 'low'}": hazards_of(k) for k, side in sides}
        hazards[FAILURE] = (FAILING,)
        return {cause: models for cause, names in hazards.items() if (models := self.only(names)).contests}

    @cached_property
    def cost(self) -> int:
        """Of one prediction, roughly and in no unit: what keeps the page's work bounded on large problems."""
        return (len(self.task.room.varying) + 10) * len(self.surrogate.contests)

    def only(self, hazards: Collection[str]) -> Surrogate:
        return replace(self.surrogate, contests={n: c for n, c in self.surrogate.contests.items() if n in hazards})

    def log_odds(self, columns: Floats) -> Floats:
        """A row for each of the causes, and a column for each design in the unit cube."""
        features = self.task.room.features(columns)
        return np.array([models.log_odds(features) for models in self.causes.values()])
