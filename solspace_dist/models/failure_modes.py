"""The ways in which a design can be bad. Each is learned by an ensemble of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Flags, Floats
from .observations import Observations


@dataclass(frozen=True)
class FailureMode:
    limit: int | None  # which one is broken; None if the simulation fails
    is_binary: bool
    targets: Floats  # for each design a margin, or 1 for bad and 0 for good; NaN where it says nothing
    seen: Observations

    @property
    def name(self) -> str:
        return "failure" if self.limit is None else f"{'verdict' if self.is_binary else 'margin'} {self.limit}"

    def __getitem__(self, designs: Any) -> "FailureMode":
        return replace(self, targets=self.targets[designs], seen=self.seen[designs])

    def known(self) -> "FailureMode":
        return self[np.isfinite(self.targets)]

    def typical_margin(self) -> float:
        """The upper quartile of the good designs' distances from the limit, or of all while few are good."""
        if self.is_binary:
            return 1.0
        sizes = np.abs(self.targets)
        rows = self.targets < 0
        if rows.sum() <= 2 * len(self.seen.features):
            rows = np.isfinite(sizes)
        quartile = np.quantile(sizes[rows], 0.75, weights=self.seen.weights[rows], method="inverted_cdf")
        limit = self.seen.signed_limits[self.limit or 0]
        if limit < 0 and np.nanmax(self.targets) <= -limit:
            # An output that keeps its sign misses this limit by less than the limit, however far it may exceed it.
            quartile = min(quartile, -limit)
        return float(quartile or sizes[rows].max() or 1)


@dataclass(frozen=True)
class ModeDetection:
    """A limit's margins are regressed where they have a slope. The rest is classified: failures, flags and penalties.

    plateau_share: a value that this share of the bad designs have in common is a flag, not a measurement.
    neighbours: a gap between sorted margins is a jump if it is twice as wide as so many gaps on each side together.
    """

    plateau_share: float = 0.1
    neighbours: int = 6

    def modes(self, seen: Observations) -> Iterator[FailureMode]:
        failed = seen.failed
        if failed.any():
            yield FailureMode(None, True, failed.astype(float), seen)
        for limit, margins in enumerate(seen.margins):
            if (margins == 0).sum() > 2 and not (margins > 0).any():
                continue  # the output ends at its limit, as a count or an overflow does at 0
            flagged = self._flags(margins) | self._beyond_a_jump(margins)
            met = margins[margins <= 0]
            if len(met) > 2 * len(np.unique(met)) and len(np.unique(met)) <= 2:
                flagged = margins > 0  # good designs all look alike, so their values do not say where the limit is
            elif (~failed & ~flagged).sum() > 2:
                yield FailureMode(limit, False, np.where(flagged, np.nan, margins), seen)
            if flagged.any():
                yield FailureMode(limit, True, np.where(failed, np.nan, flagged), seen)

    def _flags(self, margins: Floats) -> Flags:
        values, counts = np.unique(margins[margins > 0], return_counts=True)
        if (counts > 2).sum() > 2:  # a staircase, as of discrete variables, has a slope after all
            return np.zeros(len(margins), bool)
        return np.isin(margins, values[counts > max(2, self.plateau_share * counts.sum())])

    def _beyond_a_jump(self, margins: Floats) -> Flags:
        values = np.unique(margins[np.isfinite(margins)])
        reach = self.neighbours
        k = np.arange(reach, len(values) - reach - 1)
        beside = values[k] - values[k - reach] + values[k + 1 + reach] - values[k + 1]
        gaps = values[k + 1] - values[k]
        is_wide = gaps > np.maximum(2 * beside, -values[:1])
        jumps = k[is_wide & (values[k + 1] > 0)]
        return np.asarray(margins >= values[jumps + 1].min(initial=np.inf))
