"""Models that start from a coarse model's prediction, and learn only how the truth differs from it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from .ensemble import Ensemble
from .failure_model import FailureModel
from .failure_modes import FailureMode
from .fitting import TrainingSet
from .member import Learner, Member
from .observations import Observations
from .scaling import Scaling

CoarseModel = Mapping[int, Ensemble]  # of the margins of one source, by limit

_LEAST_RATIO = 1e-3  # of an output to its limit; a prediction may cross zero where the output never does


@dataclass(frozen=True, kw_only=True)
class CorrectedMember(Member):
    coarse: Ensemble
    trend: Sequence[float]  # the offset and the factor

    def prior_mean(self, features: Floats) -> Floats:
        return self.trend[0] + self.trend[1] * _scaled(self.coarse, self.scaling, features)

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"trend": list(self.trend)}


@dataclass(frozen=True, kw_only=True)
class CoarseLearner(Learner):
    """One that needs a coarse model. It is given that of each source in turn."""

    coarse: CoarseModel = field(default_factory=dict, repr=False)

    def _coarse_of(self, mode: FailureMode) -> Ensemble | None:
        return None if mode.is_binary or mode.limit is None else self.coarse.get(mode.limit)


@dataclass(frozen=True, kw_only=True)
class Transfer(CoarseLearner):
    """Its family goes on from the function of the coarse model's member `start`, in that one's scaling."""

    start: str

    def fit(
        self, mode: FailureMode, typical: float, old: Member | None, afresh: bool, rng: np.random.Generator
    ) -> Member | None:
        coarse = self._coarse_of(mode)
        start = coarse.members.get(self.start) if coarse else None
        member = start and self._fit(mode, typical, start.scaling, start.function, rng)
        return replace(member, error=old.error, scale=old.scale) if member and old else member or old


@dataclass(frozen=True, kw_only=True)
class Correction(CoarseLearner):
    """y(x) = a + rho c(x) + delta(x), with c the coarse model (Kennedy and O'Hagan 2000, doi:10.1093/biomet/87.1.1).

    The family fits delta, in the learner's scaling: on logarithms, the difference is a factor.

    ridge: a and rho are regressed along with linear terms, which stand in for delta and have this penalty.
    """

    ridge: float = 0.1

    def restored(self, data: Mapping[str, Any], limit: int | None) -> Member:
        if limit is None:
            raise ValueError("only the margin of a limit has a coarse model")
        return CorrectedMember(**vars(super().restored(data, limit)), coarse=self.coarse[limit], trend=data["trend"])

    def _fit(
        self, mode: FailureMode, typical: float, scaling: Scaling, function: Any, rng: np.random.Generator
    ) -> Member | None:
        coarse = self._coarse_of(mode)
        if not coarse:
            return None
        data = scaling.training_set(mode, typical)
        # The family would take small differences for designs near the limit, so it is told which those are.
        weights = data.weights / (1 + (data.targets / data.typical / 2) ** 2) + 1e-300
        data = replace(data, weights=weights / weights.max())
        prior = _scaled(coarse, scaling, mode.seen.features)
        offset, factor = self._trend(data, prior)
        differences = replace(data, targets=data.targets - offset - factor * prior)
        member = self._member(differences, scaling, function, rng)
        if not member:
            return None
        return CorrectedMember(**vars(member), coarse=coarse, trend=(offset, factor))

    def _trend(self, data: TrainingSet, prior: Floats) -> tuple[float, float]:
        rows = np.vstack([np.ones_like(prior), prior, data.inputs]) * np.sqrt(data.weights)
        penalty = math.sqrt(self.ridge) * np.eye(len(rows))[2:]
        goal = np.append(data.targets * np.sqrt(data.weights), np.zeros(len(penalty)))
        offset, factor = np.linalg.lstsq(np.vstack([rows.T, penalty]), goal)[0][:2]
        return float(offset), float(factor)


@dataclass(frozen=True)
class MultiFidelityModel(FailureModel):
    """Learners that start from a source's coarse model compete with the usual ones, so a useless source loses.

    helpful: a source helps while it lowers the least error of some limit by this factor.
    """

    helpful: float = math.inf
    coarse: Mapping[str, CoarseModel] = field(default_factory=dict, repr=False)  # by source
    helped: Mapping[str, Sequence[bool]] = field(default_factory=dict)  # by source, after each fit

    @classmethod
    def of(
        cls,
        model: FailureModel,
        coarse: Mapping[str, CoarseModel],
        learners: Mapping[str, CoarseLearner],
        helpful: float,
    ) -> "MultiFidelityModel":
        """These learners come first, since the first model predicts alone until any has been validated."""
        own = {
            f"{name} of {source}": replace(learner, coarse=margins)
            for source, margins in coarse.items()
            for name, learner in learners.items()
            if margins
        }
        selection = replace(model.selection, learners={**own, **model.selection.learners})
        return cls(**vars(replace(model, selection=selection)), helpful=helpful, coarse=coarse)

    def fit(self, seen: Observations, rng: np.random.Generator) -> Self:
        model = super().fit(seen, rng)
        helped = {source: [*self.helped.get(source, ()), model.helps(source)] for source in self.coarse}
        return self if model is self else replace(model, helped=helped)

    def helps(self, source: str) -> bool:
        for ensemble in self.ensembles.values():
            errors = [math.inf, math.inf]  # without it, and with it
            for name, member in ensemble.members.items():
                is_own = name.endswith(f" of {source}")
                if is_own or not isinstance(self.selection.learners[name], CoarseLearner):
                    errors[is_own] = min(errors[is_own], member.error)
            if self.helpful * errors[1] < errors[0] < math.inf:
                return True
        return False

    def to_json(self) -> dict[str, Any]:
        coarse = {source: [e.to_json() for e in margins.values()] for source, margins in self.coarse.items()}
        return super().to_json() | {"coarse": coarse, "helped": dict(self.helped)}

    def restored(self, data: Mapping[str, Any]) -> Self:
        return replace(super().restored(data), helped=data.get("helped", {}))


def stored_coarse_models(model: FailureModel, data: Mapping[str, Any]) -> dict[str, CoarseModel]:
    """Those that `to_json` stored, unless that was another version."""
    if "coarse" not in data or data.get("version") != model.to_json()["version"]:
        return {}
    return {
        source: {stored["limit"]: Ensemble.from_json(stored, model.selection) for stored in ensembles}
        for source, ensembles in data["coarse"].items()
    }


def _scaled(coarse: Ensemble, scaling: Scaling, features: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        margins = np.nan_to_num(coarse.margins(features)).clip(-1e100, 1e100)
    _, limit, power = scaling.output
    return scaling.targets(margins if power == 1 else limit * np.maximum(margins / limit, _LEAST_RATIO - 1))
