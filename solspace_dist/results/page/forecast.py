"""What the models of a run predict. Nothing here is certified, and nothing is simulated."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...arrays import Floats
from ...geometry.space import Space
from ...methods.evidence import make_evidence
from ...methods.guided.belief import Belief
from ...methods.guided.strategy import Strategy
from ...methods.guided.surrogate import Surrogate
from ...methods.task import Task, make_task
from ...models.failure_model import FailureModel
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
    surrogate: Surrogate
    space: Space

    @classmethod
    def of(cls, history: History, settings: Settings, space: SolutionSpace) -> Self | None:
        """From the run's own models, or else from new ones. None if there is too little to learn, or too much."""
        # Only the wishes matter here, and only the guided method has them.
        wishes = Settings(contains=settings.contains, fixed=settings.fixed, purity=settings.purity)
        task = make_task(history.problem, wishes)
        focus = space.in_unit()
        rng = np.random.default_rng(0)
        dimension = len(task.domain.varying)
        fewest = max(_FEWEST_TO_FIT[0], _FEWEST_TO_FIT[1] * dimension)
        count = min(max(_FIT_WORK // (dimension * len(task.sides)), 2 * fewest), _MOST_TO_FIT)
        rows = rng.permutation(len(history.designs))[:count]
        evidence = make_evidence(history.problem, history.designs[rows], history.outputs[rows])
        belief = Belief.restored(Strategy(), task, evidence, history.plans[-1].cache if history.plans else {})
        is_small = dimension <= _LARGEST[0] and dimension * len(task.sides) <= _LARGEST[1]
        if not belief.surrogate.model.ensembles and len(rows) >= fewest and is_small:
            belief = belief.updated(focus, rng)
        surrogate = replace(belief.surrogate, rule=space.late_rule)
        return cls(surrogate, focus) if surrogate.model.ensembles else None

    @property
    def task(self) -> Task:
        return self.surrogate.task

    @property
    def fitted(self) -> int:
        """How many designs the models have seen."""
        return self.surrogate.model.fitted

    @cached_property
    def causes(self) -> dict[str, FailureModel]:
        """The models of each way to be bad: by its wording."""
        sides = enumerate(self.task.sides)
        limits: dict[str, int | None] = {f"{s.name} too {'high' if s.sign > 0 else 'low'}": k for k, s in sides}
        models = {cause: self.surrogate.model.of_limit(k) for cause, k in (limits | {FAILURE: None}).items()}
        return {cause: model for cause, model in models.items() if model.ensembles}

    @cached_property
    def cost(self) -> int:
        """Of one prediction, roughly and in no unit: what keeps the page's work bounded on large problems."""
        return (len(self.task.domain.varying) + 10) * len(self.surrogate.model.ensembles)

    def log_odds(self, columns: Floats) -> Floats:
        """A row for each of the causes, and a column for each design in the unit cube."""
        features = self.features(columns)
        return np.array([model.log_odds(features) for model in self.causes.values()])

    def features(self, columns: Floats) -> Floats:
        return self.surrogate.features(self.surrogate.ruled(columns.T).T)
