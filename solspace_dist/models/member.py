"""One model of one failure mode, with the record of its errors on designs that it had not seen."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from .failure_modes import FailureMode
from .fitting import Family, TrainingSet
from .scaling import Scaling


@dataclass(frozen=True)
class Member:
    scaling: Scaling
    function: Any
    error: float = math.inf  # held out; the lower, the likelier it found new designs
    scale: float = 1.0  # the size of those errors: of margins, or the temperature of log-odds

    def predict(self, features: Floats) -> tuple[Floats, Floats | float]:
        """The margin or latent value, and how unsure it is there, as a multiple of `scale`."""
        if not hasattr(self.function, "with_sd"):
            return self.margins(features), 1.0
        predictions, sd = self.function.with_sd(self.scaling.inputs(features))
        predictions = predictions + self.prior_mean(features)
        margins = self.scaling.margins(predictions)
        return margins, sd * (margins / predictions if self.scaling.output[2] != 1 else self.scaling.output[0])

    def margins(self, features: Floats) -> Floats:
        return self.scaling.margins(self.function(self.scaling.inputs(features)) + self.prior_mean(features))

    @property
    def has_heads(self) -> bool:
        """Whether its function is the largest of several smooth ones."""
        return hasattr(self.function, "by_head") and not self.scaling.is_binary

    def below_the_highest_head(self, features: Floats) -> Floats:
        """By how much each head's margin lies below the function's, as a row for each."""
        margins = self.scaling.margins(self.function.by_head(self.scaling.inputs(features)) + self.prior_mean(features))
        return np.asarray(margins.max(axis=0) - margins)

    def prior_mean(self, features: Floats) -> Floats | float:
        """What the function's values are added to."""
        return 0.0

    def log_odds(self, features: Floats, easing: Floats | float = 0.0) -> Floats:
        """With the limit moved out by `easing`. Errors count as normal, but a classifier's log-odds are its own."""
        margins, sd = self.predict(features)
        scores = (margins - easing) / (self.scale * sd)
        return scores if self.scaling.is_binary and not np.ndim(sd) else _logit_of_normal(scores)

    def validated(self, new: FailureMode, typical: float, memory: float) -> "Member":
        """With the errors on these designs in its record, in which earlier ones count as `memory` designs."""
        error, scale = self.errors_on(new, typical)
        if math.isfinite(self.error):
            count = np.sqrt(new.seen.weights).sum()
            share = count / (count + memory)
            # A cautious round has small errors. Were the scale to follow them at once, the next would be far too bold.
            pace = share / 2 if self.scale / 10 < scale < self.scale else share
            scale = scale**pace * self.scale ** (1 - pace)
            # Errors of margins can fall by orders of magnitude in a round. A batch of verdicts can be easy by luck.
            error = (
                np.interp(share, (0, 1), (self.error, error))
                if new.is_binary
                else error**share * self.error ** (1 - share)
            )
        return replace(self, error=float(error), scale=scale)

    def errors_on(self, mode: FailureMode, typical: float) -> tuple[float, float]:
        """The `error` and the `scale` that these designs alone suggest."""
        predicted, sd = self.predict(mode.seen.features)
        predicted = np.nan_to_num(predicted, nan=1e100).clip(-1e100, 1e100)
        weights = mode.seen.weights
        if mode.is_binary:
            logs = np.linspace(-1, 3, 25)  # of the temperature, which has a normal prior
            scales = np.exp(logs)
            scores = (2 * mode.targets - 1) * predicted / sd / scales[:, None]
            odds = _logit_of_normal(scores) if np.ndim(sd) else scores
            losses = np.logaddexp(0, np.minimum(-odds, 12)) @ weights + logs**2
            return float((losses.min() + 0.5) / weights.sum()), float(scales[losses.argmin()])
        # What counts is the error where either the truth or the prediction is near the limit.
        gap = np.where((predicted > 0) == (mode.targets > 0), np.minimum(np.abs(predicted), np.abs(mode.targets)), 0)
        weights = weights / (1 + (2 * gap / typical) ** 2)
        has_sd = np.ndim(sd) > 0
        sd = sd / np.hypot(1, has_sd * gap / typical)
        residuals = typical * (np.arcsinh(predicted / typical) - np.arcsinh(mode.targets / typical))
        standardised = (np.abs(residuals) + 1e-4 * typical) / sd
        usual_sd = np.exp(np.average(np.log(sd), weights=weights))
        # A few wild errors, mostly outside the space, would sway the scale. So their mean size is winsorised.
        cap = 4 * np.quantile(standardised, 0.5, weights=weights, method="inverted_cdf")
        scale = np.average(np.minimum(standardised, cap), weights=weights) * math.sqrt(math.pi / 2)
        if has_sd:  # the model's own estimate rests on all designs, so it takes many to correct it
            scale **= weights.sum() / (weights.sum() + len(mode.seen.features))
        return float(usual_sd * np.sqrt(np.average(standardised**2, weights=weights))), float(scale)

    def to_json(self) -> dict[str, Any]:
        parts = {"scaling": self.scaling, "function": self.function}
        arrays = {key: {f.name: getattr(part, f.name).tolist() for f in fields(part)} for key, part in parts.items()}
        return arrays | {"error": self.error if math.isfinite(self.error) else None, "scale": self.scale}

    @classmethod
    def from_json(cls, data: Mapping[str, Any], family: Family) -> Self:
        scaling, function = ({k: np.array(v) for k, v in data[part].items()} for part in ("scaling", "function"))
        return cls(Scaling(**scaling), family.function(**function), data["error"] or math.inf, data["scale"])


@dataclass(frozen=True)
class Learner:
    """A family, and the scaling in which it works.

    Logarithms straighten products and powers. The square of a norm, such as a von Mises stress, has no tip.
    """

    family: Family
    log_inputs: bool = False
    power: int = 1  # of the output; 0 for its logarithm
    is_quick: bool = False  # to fit; these go first, and may spare the others the work

    def fit(
        self, mode: FailureMode, typical: float, old: Member | None, afresh: bool, rng: np.random.Generator
    ) -> Member | None:
        """Goes on from `old`. A fit from scratch often lands far from the best, so it must beat that to replace it."""
        scaling = Scaling.of(mode, typical, self.log_inputs, self.power)
        if scaling.is_plain and (self.log_inputs or self.power != 1):
            return None  # it would add nothing to its plain twin
        if old and (old.scaling.output[1:] != scaling.output[1:]).any():
            old = None
        starts = [(old.scaling, old.function)] if old else []
        has_moved = not old or not old.scaling.resembles(scaling)
        if old and hasattr(old.function, "with_sd"):  # it interpolates from any start, so fits cannot be compared
            starts = [(scaling, None)] if has_moved else starts
        elif afresh or has_moved:
            starts.append((scaling, None))
        fits = [fit for start in starts if (fit := self._fit(mode, typical, *start, rng))]
        best = min(fits, key=lambda fit: fit.errors_on(mode, typical)[0]) if fits[1:] else next(iter(fits), None)
        return replace(best, error=old.error, scale=old.scale) if best and old else best or old

    def restored(self, data: Mapping[str, Any], limit: int | None) -> Member:
        """One of its members, for that limit, from what `to_json` stored."""
        return Member.from_json(data, self.family)

    def _fit(
        self, mode: FailureMode, typical: float, scaling: Scaling, function: Any, rng: np.random.Generator
    ) -> Member | None:
        return self._member(scaling.training_set(mode, typical), scaling, function, rng)

    def _member(self, data: TrainingSet, scaling: Scaling, function: Any, rng: np.random.Generator) -> Member | None:
        with np.errstate(over="ignore", invalid="ignore"):
            try:
                function = self.family.fit(data, function, rng)
            except np.linalg.LinAlgError:
                return None
            return Member(scaling, function) if function and np.isfinite(function(data.inputs)).all() else None


def _logit_of_normal(scores: Floats) -> Floats:
    """The cubic of Page (1977), continued by a straight line: far out, no model's errors are that well behaved."""
    return np.asarray(scores * (1.5976 + 0.070566 * np.minimum(scores**2, 16)))
