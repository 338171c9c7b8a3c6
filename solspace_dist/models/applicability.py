"""How far from their designs the models hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from ..arrays import Flags, Floats
from .observations import Observations

# The likelihood is kept on these logs of the radius. The last stands for no limit at all.
_GRID = np.append(np.arange(-7, 3, 0.02), np.inf)


@dataclass(frozen=True)
class ApplicabilityDomain:
    """A ball about the designs, beyond which the models miss bad ones outright (Jaworska et al. 2005).

    Among dozens of variables, peaks such as those of a truss that is nearly a mechanism are too many to be learnt one
    by one, and are reached wherever a space is widest. So a design at the distance r from the centre of the designs is
    an outlier with the odds (r / R) ** steepness. R is the likeliest radius, and is infinite until outliers are seen.

    steepness: in that formula.
    background: the chance of an outlier at any distance.
    rare: a round with a larger share of outliers is left out. So many have a cause that the models can learn.
    forgetting: a design's weight falls by this power of the number of designs.
    unlikely: the log-odds of a margin as high as the one observed, below which it can be an outlier.
    """

    steepness: float = 16.0
    background: float = 0.001
    rare: float = 0.25
    forgetting: float = 3.0
    unlikely: float = -7.0
    centre: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    log_likelihood: Floats = field(default_factory=lambda: np.zeros(len(_GRID)), repr=False)

    @cached_property
    def log_radius(self) -> float:
        return float(_GRID[np.argmax(self.log_likelihood - np.isfinite(_GRID) / 2)])  # one parameter more must pay

    def added_to(self, log_odds: Floats, features: Floats) -> Floats:
        """The log-odds of a design that is bad, as the models foresee or as an outlier."""
        if not np.isfinite(self.log_radius):
            return log_odds
        return np.asarray(np.logaddexp(log_odds, self.steepness * (self._log_distances(features) - self.log_radius)))

    def updated(self, seen: Observations, outliers: Flags) -> "ApplicabilityDomain":
        """`outliers` speaks of the last of the designs."""
        moved = replace(self, centre=np.average(seen.features, axis=1, weights=seen.weights))
        earlier = len(seen) - len(outliers)
        new = seen[len(seen) - len(outliers) :]
        chances = expit(self.steepness * (moved._log_distances(new.features) - _GRID[:, None]))  # noqa: SLF001
        right = np.where(outliers, chances, 1 - chances) + self.background
        is_rare = outliers.sum() <= self.rare * len(outliers)
        kept = self.log_likelihood * (earlier / len(seen)) ** self.forgetting
        return replace(moved, log_likelihood=kept + np.log(right) @ np.sqrt(new.weights) * is_rare)

    def _log_distances(self, features: Floats) -> Floats:
        gaps = features - self.centre[:, None].astype(features.dtype)
        return np.asarray(np.log(np.einsum("ij,ij->j", gaps, gaps) + 1e-30) / 2)

    def to_json(self) -> dict[str, Any]:
        return {"centre": self.centre.tolist(), "log_likelihood": self.log_likelihood.round(2).tolist()}

    def restored(self, data: Mapping[str, Any]) -> "ApplicabilityDomain":
        return replace(self, centre=np.array(data["centre"]), log_likelihood=np.array(data["log_likelihood"]))
