"""The chance that a design is bad: an ensemble for each failure mode, and one calibration of them all."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.special import expit

from ..arrays import Flags, Floats
from .applicability import ApplicabilityDomain
from .calibration import Calibration
from .ensemble import PIECE, Ensemble, ModelSelection
from .failure_modes import FailureMode, ModeDetection
from .observations import Observations

CERTAIN = 1e6  # log-odds
_CACHE_VERSION = 8  # raise it whenever stored models would no longer fit the code


@dataclass(frozen=True)
class FailureModel:
    """An unfitted one holds only the tuning. Designs are given as features, with a column for each.

    open_modes: for so many failure modes all learners train in one round, which keeps the work from growing with the
        requirements. They are drawn in proportion to the uncertainty that they leave.
    held_out: models that have no record first train without this share of the designs, to be validated on them.
    """

    detection: ModeDetection = field(default_factory=ModeDetection)
    selection: ModelSelection = field(default_factory=ModelSelection)
    calibration: Calibration = field(default_factory=Calibration)
    applicability: ApplicabilityDomain = field(default_factory=ApplicabilityDomain)
    open_modes: int = 2
    held_out: float = 0.25
    ensembles: Mapping[str, Ensemble] = field(default_factory=dict, repr=False)
    fitted: int = 0  # how many of the observations it has seen
    easing: Mapping[int, float] = field(default_factory=dict)  # by how much limits are taken to be easier

    def fit(self, seen: Observations, rng: np.random.Generator) -> Self:
        """Validate and calibrate on the designs that are new, then train on all."""
        if len(seen) <= self.fitted:
            return self
        model = self
        known = round(len(seen) * (1 - self.held_out))
        is_mostly_new = len(seen) > 2 * self.fitted / (1 - self.held_out)
        if is_mostly_new and known > 2:
            model = self._updated(seen[:known], rng)
        return model._updated(seen, rng)  # noqa: SLF001

    def log_odds(self, features: Floats, sharpness: Floats | float = 1.0) -> Floats:
        """Of the likeliest failure mode, times the `sharpness`, or of an outlier."""
        return self.applicability.added_to(sharpness * self.calibration(self._raw(features)), features)

    def margins(self, features: Floats, limit: int) -> Floats | None:
        """None if the limit's output has no slope to regress."""
        ensemble = self.ensembles.get(f"margin {limit}")
        return ensemble.margins(features) if ensemble else None

    def of_limit(self, limit: int | None) -> Self:
        """With the failure modes of one limit alone or, for None, that of a simulation that fails."""
        return replace(self._only(lambda ensemble: ensemble.limit == limit), applicability=ApplicabilityDomain())

    def _only(self, wanted: Callable[[Ensemble], bool]) -> Self:
        return replace(self, ensembles={name: e for name, e in self.ensembles.items() if wanted(e)})

    def near(self, features: Floats) -> Self:
        """Without the failure modes that threaten no designs like these, which saves their time."""

        def threatens(ensemble: Ensemble) -> bool:
            odds = ensemble.log_odds(features)
            return not 1.5 * odds.max() - 0.5 * np.median(odds) < np.log(np.finfo(np.float32).eps)

        return self._only(threatens)

    def _raw(self, features: Floats) -> Floats:
        worst = np.full(features.shape[1], -CERTAIN)
        with np.errstate(over="ignore", invalid="ignore"):
            for start in range(0, len(worst), PIECE):
                piece = np.ascontiguousarray(features[:, start : start + PIECE], np.float32)
                own = worst[start : start + PIECE]
                for ensemble in self.ensembles.values():
                    easing = 0 if ensemble.is_binary or ensemble.limit is None else self.easing.get(ensemble.limit, 0)
                    np.fmax(own, ensemble.log_odds(piece, easing), out=own)
        return np.asarray(np.minimum(worst, CERTAIN))

    def _updated(self, seen: Observations, rng: np.random.Generator) -> Self:
        new = seen[self.fitted :]
        calibration = self.calibration
        if self.ensembles:
            calibration = calibration.updated(self._raw(new.features), new.bad, new.weights, self.fitted)
        modes = [mode for mode in self.detection.modes(seen) if not self._is_explained(mode)]
        uncertainty = np.array([self._uncertainty(mode.name, new) for mode in modes])
        opened = np.argsort(-uncertainty / rng.exponential(size=len(modes)), kind="stable")[: self.open_modes]
        ensembles = {}
        outliers = np.zeros(len(new) if self.ensembles else 0, bool)
        for k, mode in enumerate(modes):
            ensemble = self.ensembles.get(mode.name) or Ensemble(self.selection, mode.limit, mode.is_binary)
            typical = mode.typical_margin()
            if ensemble.members and not mode.is_binary:
                outliers |= self._outliers(ensemble, mode[self.fitted :], typical)
            ensemble = ensemble.validated(mode[self.fitted :].known(), typical)
            ensemble = ensemble.trained(mode.known(), typical, k in opened, rng)
            if ensemble.members:
                ensembles[mode.name] = _with_scales(ensemble, mode.known(), typical)
        domain = self.applicability.updated(seen, outliers)
        return replace(self, calibration=calibration, applicability=domain, ensembles=ensembles, fitted=len(seen))

    def _outliers(self, ensemble: Ensemble, new: FailureMode, typical: float) -> Flags:
        """Bad designs that were taken for good, and whose error is neither small nor one of the usual."""
        with np.errstate(over="ignore", invalid="ignore"):
            features = new.seen.features
            predicted = ensemble.margins(features)
            is_unlikely = ensemble.log_odds(features, new.targets) < self.applicability.unlikely
        return np.asarray(is_unlikely & (predicted < 0) & (new.targets > np.maximum(predicted + typical, 0)))

    def _uncertainty(self, name: str, new: Observations) -> float:
        if name not in self.ensembles:
            return np.inf
        chances = expit(np.nan_to_num(self.ensembles[name].log_odds(new.features)))
        return float(new.weights @ (chances * (1 - chances) + (chances - new.bad * 1.0).clip(0) ** 2)) + 1e-9

    def _is_explained(self, mode: FailureMode) -> bool:
        """Clusters of designs leave gaps in a smooth output too.

        It has no jump if its model foretells what lies beyond.
        """
        if not mode.is_binary or mode.limit is None:
            return False
        flagged = mode.seen[mode.targets > 0]
        predicted = self.margins(flagged.features, mode.limit)
        return predicted is not None and bool((np.abs(predicted / flagged.margins[mode.limit] - 1) < 0.5).all())

    def to_json(self) -> dict[str, Any]:
        return {
            "version": _CACHE_VERSION,
            "fitted": self.fitted,
            "calibration": self.calibration.log_likelihood.round(3).tolist(),
            "applicability": self.applicability.to_json(),
            "ensembles": {name: ensemble.to_json() for name, ensemble in self.ensembles.items()},
        }

    def restored(self, data: Mapping[str, Any]) -> Self:
        """This tuning, with what `to_json` stored. It stays unfitted if that is missing or of another version."""
        if data.get("version") != _CACHE_VERSION:
            return self
        ensembles = {name: Ensemble.from_json(stored, self.selection) for name, stored in data["ensembles"].items()}
        calibration = replace(self.calibration, log_likelihood=np.array(data["calibration"]))
        domain = self.applicability.restored(data["applicability"])
        return replace(self, calibration=calibration, applicability=domain, ensembles=ensembles, fitted=data["fitted"])


def _with_scales(ensemble: Ensemble, mode: FailureMode, typical: float) -> Ensemble:
    """Until a model has been validated, only the first predicts, with twice the errors that it has on its own data."""
    if np.isfinite(ensemble.error):
        return ensemble
    name, first = next(iter(ensemble.members.items()))
    scale = 2 * first.errors_on(mode, typical)[1]
    return replace(ensemble, members={**ensemble.members, name: replace(first, scale=scale)})
