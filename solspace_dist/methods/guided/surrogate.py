"""All that is known of designs without simulating them: the fitted models, the constraints, and earlier outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit

from ...arrays import Flags, Floats
from ...geometry.space import Layout, Space
from ...models.ensemble import Ensemble
from ...models.failure_model import CERTAIN, FailureModel
from ...models.observations import Observations
from ...spaces.late import LateRule
from ..entries import Screening
from ..evidence import Evidence
from ..task import Task
from .repeats import Outcomes

_CASES = 3000  # uniform designs that stand for a space
_SAME_SETTING = 1e-3  # of a late variable's range; a narrow one far from zero leaves few digits


@dataclass(frozen=True)
class Interior:
    """Errors are measured where a space meets its limits. As those of a Taylor series do, they shrink toward its
    centre: with the distance in units of the space's own scatter, to the `power`.
    """

    centre: Floats
    scatter: Floats  # so that the distance is 1 for the designs that are at risk
    power: float

    @classmethod
    def of(cls, features: Floats, chances: Floats, power: float) -> Self:
        plain = cls(features.mean(axis=1, keepdims=True), features.std(axis=1, keepdims=True) + 1e-9, power)
        at_risk = np.average(plain._distances(features), weights=chances + 1e-300)
        return replace(plain, scatter=plain.scatter * (at_risk or 1))

    def sharpness(self, features: Floats) -> Floats:
        return np.asarray(self._distances(features).clip(0.5, 1) ** -self.power)

    def _distances(self, features: Floats) -> Floats:
        return np.asarray(np.linalg.norm((features - self.centre) / self.scatter, axis=0))


@dataclass(frozen=True)
class Surrogate:
    """It works in the unit cube, and hides from the method what the models' features are."""

    task: Task
    model: FailureModel
    evidence: Evidence
    sharpness: float = 1.0  # times the models' log-odds
    rule: LateRule | None = None  # it overrides the late variables of every design
    interior: Interior | None = None  # of the space that was sampled last
    refuting: Sequence[Sequence[float]] = ()  # designs that a later test found bad

    def log_odds(self, columns: Floats) -> Floats:
        """Of a bad design, for designs given as columns."""
        columns = self.ruled(columns.T).T
        features = self.features(columns)
        odds = self.sharpness * self.model.log_odds(features, self.interior.sharpness(features) if self.interior else 1)
        if self.task.constraints:
            # As steep as a model that is exact, so that a search can follow the slope back.
            relative = self.task.constraints.margins(columns.T) / self._constraint_sizes
            margins = np.nan_to_num(relative, nan=1).max(axis=1)
            odds = np.maximum(odds, np.where(margins > 0, 1 + margins, margins - 1e-2) * np.sqrt(CERTAIN) * 10)
        return self._known.overruled(columns, odds) if self.task.domain.combinations else odds

    def ruled(self, designs: Floats) -> Floats:
        return self.rule.applied(designs) if self.rule else designs

    def on_the_rule(self, evidence: Evidence, tolerance: float = _SAME_SETTING) -> Evidence:
        """The part that speaks for a space: its late variables are where the rule puts them."""
        return evidence[self.follows_the_rule(evidence.designs, tolerance)] if self.rule else evidence

    def follows_the_rule(self, designs: Floats, tolerance: float = _SAME_SETTING) -> Flags:
        if not self.rule or not len(designs):
            return np.ones(len(designs), bool)
        gaps = self.features(designs.T) - self.features(self.ruled(designs).T)
        return np.asarray((np.abs(gaps) < tolerance).all(axis=0))

    def predicted(self, ensemble: Ensemble, columns: Floats) -> tuple[Floats, Floats]:
        """The margins in one failure mode, and their errors."""
        return ensemble.margins_and_errors(self.features(self.ruled(columns.T).T))

    def deviations_to_a_limit(self, designs: Floats) -> Floats:
        """By how many of their errors the models take each design to be good."""
        deviations = np.full(len(designs), np.inf)
        for ensemble in self.model.ensembles.values() if len(designs) else ():
            margins, errors = self.predicted(ensemble, designs.T)
            deviations = np.minimum(deviations, -margins / errors)
        return deviations

    def constraint_margins(self, columns: Floats) -> Floats:
        """A column for each side of the constraints."""
        constraints = self.task.constraints
        return constraints.margins(self.ruled(columns.T)) if constraints else np.empty((columns.shape[1], 0))

    def features(self, columns: Floats) -> Floats:
        return self.task.domain.features(columns)

    def chances(self, designs: Floats) -> Floats:
        return np.asarray(expit(self.log_odds(designs.T)))

    def chances_in(self, space: Space, rng: np.random.Generator, times: int = 1) -> Floats:
        return self.chances(space.sample(times * _CASES, rng))

    def near(self, space: Space, rng: np.random.Generator) -> "Surrogate":
        """One that is quicker, and as good in and around the space."""
        wider = Space.of(block.grown(block.thickness / 2) for block in space.blocks)
        return replace(self, model=self.model.near(self.features(self.ruled(wider.sample(_CASES, rng)).T)))

    def within(self, space: Space, power: float, rng: np.random.Generator) -> "Surrogate":
        """For smaller spaces than this one, in which it was validated."""
        designs = self.ruled(space.sample(_CASES, rng))
        return replace(self, interior=Interior.of(self.features(designs.T), self.chances(designs), power))

    def fitted(self, weights: Floats, layout: Layout, rng: np.random.Generator) -> "Surrogate":
        """To all the evidence, whose designs matter by their `weights`."""
        domain = self.task.domain
        rows = ~self.evidence.excluded
        evidence = self.evidence[rows]
        seen = Observations(
            domain.features(evidence.designs.T),
            evidence.margins.T,
            weights[rows],
            [side.sign * side.limit for side in self.task.sides],
            domain.origin,
            domain.components(layout),
        )
        if len(seen) > self.model.fitted:
            seen = seen.with_entries(Screening().tables(self.task.sides, evidence.arrays.tolist(), seen.weights, rng))
        return replace(self, model=self.model.fit(seen, rng))

    @property
    def new(self) -> Evidence:
        """The simulations that the models have not seen."""
        return self.evidence[np.flatnonzero(~self.evidence.excluded)[self.model.fitted :]]

    @cached_property
    def _known(self) -> Outcomes:
        return Outcomes(self.task.domain, self.evidence)

    @cached_property
    def _constraint_sizes(self) -> Floats:
        if not self.task.constraints:
            return np.empty(0)
        rng = np.random.default_rng(0)
        designs = self.task.domain.drawn(rng.random((_CASES, self.task.dimension)), rng)
        margins = self.task.constraints.margins(designs)
        return np.asarray(np.maximum(np.median(np.abs(np.nan_to_num(margins, nan=1)), axis=0), 1e-100))


def uncertainty(chances: Floats) -> float:
    """The share of the expected bad designs that is due to model error: 0 if the models are exact."""
    return float((chances * (1 - chances)).sum() / (chances.sum() + 1e-300))
