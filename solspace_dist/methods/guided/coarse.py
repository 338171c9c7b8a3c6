"""What is made of a reused source whose outputs differ from the study's own, as those of a coarser mesh do."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...models.ensemble import Ensemble
from ...models.failure_model import FailureModel
from ...models.families.gaussian_process import SparseKriging
from ...models.families.polynomial import StepwisePolynomial
from ...models.families.tuned_envelope import FineTuning
from ...models.multi_fidelity import (
    CoarseLearner,
    CoarseModel,
    Correction,
    MultiFidelityModel,
    Transfer,
    stored_coarse_models,
)
from ..audit import rank_correlation
from ..evidence import CoarseSource, Evidence
from ..task import Task
from .surrogate import Surrogate
from .trust_region import TrustRegion


def _usual_learners() -> dict[str, CoarseLearner]:
    return {
        "Gaussian factor": Correction(SparseKriging(), log_inputs=True, power=0, is_quick=True),
        "Gaussian difference": Correction(SparseKriging(), is_quick=True),
        "polynomial factor": Correction(StepwisePolynomial(), log_inputs=True, power=0, is_quick=True),
        "polynomial difference": Correction(StepwisePolynomial(), is_quick=True),
        "tuned envelope": Transfer(FineTuning(), is_quick=True, start="envelope"),
        "tuned products": Transfer(FineTuning(), is_quick=True, start="products"),
    }


@dataclass(frozen=True)
class CoarseLearning:
    """A source's margins are modelled once, and the study's own simulations then correct those models.

    The source's rows never join the evidence. If no model of it is kept, the run goes as if it were not there.

    learners: that start from a coarse model.
    shown: the shares of the source's rows in successive fits. Each validates the models of the one before, and
        trains them further.
    trimmed: the fits focus on the box of the source's good designs, less this share of them at each end.
    fewest_rows: that a source needs.
    least_correlation: of ranks, between a limit's model and the rows that it had not seen, for it to be kept.
    helpful: the factor by which a source must lower the held-out error of some limit, to count as a help.
    survey: the share of the usual survey that is left while a source helps.
    """

    learners: Mapping[str, CoarseLearner] = field(default_factory=_usual_learners)
    shown: tuple[float, ...] = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
    trimmed: float = 0.07
    fewest_rows: int = 20
    least_correlation: float = 0.6
    helpful: float = 1.3
    survey: float = 0.25

    def restored(self, model: FailureModel, task: Task, evidence: Evidence, cache: Mapping[str, Any]) -> FailureModel:
        """`model.restored`, with the coarse models from the cache or, if it lacks them, fitted anew."""
        coarse = stored_coarse_models(model, cache)
        coarse |= {str(s.place): self._fitted(model, task, s) for s in evidence.coarse if str(s.place) not in coarse}
        return (MultiFidelityModel.of(model, coarse, self.learners, self.helpful) if coarse else model).restored(cache)

    def survey_share(self, model: FailureModel) -> float:
        return self.survey if isinstance(model, MultiFidelityModel) and any(map(model.helps, model.coarse)) else 1.0

    def _fitted(self, model: FailureModel, task: Task, source: CoarseSource) -> CoarseModel:
        rows = source.rows
        rng = np.random.default_rng(source.place)
        if len(rows) < self.fewest_rows:
            return {}
        # The study's own good designs are likely to lie among the source's, or its least bad ones.
        best = rows.designs[rows.violation().argsort(kind="stable")[: max(rows.good.sum(), len(rows) // 4)]]
        weights = TrustRegion().weights(np.quantile(best, (self.trimmed, 1 - self.trimmed), axis=0), rows.designs)
        model = replace(model, selection=replace(model.selection, contending=math.inf))
        foretold = np.full_like(rows.margins, np.nan)
        for share in self.shown:
            end = math.ceil(share * len(rows))
            surrogate = Surrogate(task, model, rows[:end])
            for limit in source.limits:
                margins = model.margins(surrogate.features(surrogate.new.designs.T), limit)
                if margins is not None:
                    foretold[model.fitted : end, limit] = margins
            model = surrogate.fitted(weights[:end], task.layout, rng).model
        return {
            limit: self._needed(ensemble)
            for limit in source.limits
            if (ensemble := model.ensembles.get(f"margin {limit}"))
            and rank_correlation(foretold[:, limit], rows.margins[:, limit]) > self.least_correlation
        }

    def _needed(self, ensemble: Ensemble) -> Ensemble:
        """With the members that predict, or that a learner starts from. Others would only fill the cache."""
        starts = {learner.start for learner in self.learners.values() if isinstance(learner, Transfer)}
        pooled = {id(member) for _, member in ensemble.pooled}
        return replace(ensemble, members={n: m for n, m in ensemble.members.items() if n in starts or id(m) in pooled})


def has_helped(place: int, cache: Mapping[str, Any]) -> bool:
    """Whether the source in that place did in most rounds, by the record in a plan's cache."""
    return bool(np.mean(cache.get("helped", {}).get(str(place)) or 0) > 0.5)


def has_coarse_model(model: FailureModel) -> bool:
    return isinstance(model, MultiFidelityModel) and any(model.coarse.values())
