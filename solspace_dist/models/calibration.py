"""How far the ensembles' odds can be believed, judged by designs that they had not trained on."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, softmax

from ..arrays import Flags, Floats

# The posterior is kept on this grid, in standard deviations of the prior.
_GRID = np.reshape(np.meshgrid(np.linspace(-3, 3, 19), np.linspace(-3, 3, 13)), (2, -1))


@dataclass(frozen=True)
class Calibration:
    """Bayesian Platt scaling (Platt 1999): a design with the raw log-odds z is bad with the chance expit(a z + b).

    An optimiser seeks out wherever models are too hopeful, which shows as b > 0. Errors with light tails give a > 1.

    slope: the median of a's log-normal prior. Models have learnt more since their errors were measured.
    slope_sd: of log a.
    tails: z is first stretched by 1 + tails * |z|. Errors are measured near the limit, and are smaller well inside it.
    offset_sd: of b's normal prior, whose mean is 0.
    forgetting: a design's weight falls by this power of the number of designs, since models keep improving.
    outliers: the chance of a verdict that has nothing to do with z.
    """

    slope: float = 1.25
    slope_sd: float = 0.3
    tails: float = 0.09
    offset_sd: float = 0.45
    forgetting: float = 6
    outliers: float = 0.002
    log_likelihood: Floats = field(default_factory=lambda: np.zeros(_GRID.shape[1]), repr=False)

    def __call__(self, raw: Floats) -> Floats:
        """The log-odds, by the posterior means."""
        slope, offset = self._means
        return np.asarray(slope * self._tailed(raw) + offset)

    def updated(self, raw: Floats, bad: Flags, weights: Floats, earlier_designs: int) -> "Calibration":
        slopes, offsets = self._scalings
        right = expit(np.where(bad, 1, -1) * (np.outer(slopes, self._tailed(raw)) + offsets[:, None]))
        earlier = self.log_likelihood * (earlier_designs / (earlier_designs + len(raw))) ** self.forgetting
        return replace(self, log_likelihood=earlier + np.log(right + self.outliers) @ weights)

    def scenarios(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Equally likely slopes and offsets that would turn calibrated log-odds into the true ones."""
        drawn = np.searchsorted(self._posterior.cumsum(), (np.arange(count) + rng.random()) / (count + 1e-9))
        (slopes, offsets) = self._scalings
        (slope, offset) = self._means
        return slopes[drawn] / slope, offsets[drawn] - offset * slopes[drawn] / slope

    def _tailed(self, raw: Floats) -> Floats:
        return np.asarray(raw * (1 + np.minimum(self.tails * np.abs(raw), 1)))

    @property
    def _scalings(self) -> tuple[Floats, Floats]:
        return self.slope * np.exp(self.slope_sd * _GRID[0]), self.offset_sd * _GRID[1]

    @cached_property
    def _posterior(self) -> Floats:
        return np.asarray(softmax(self.log_likelihood - (_GRID**2).sum(axis=0) / 2))

    @cached_property
    def _means(self) -> tuple[float, float]:
        slopes, offsets = self._scalings
        return float(np.exp(self._posterior @ np.log(slopes))), float(self._posterior @ offsets)
