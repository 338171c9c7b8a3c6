"""The ways in which a design can be bad, each to be learned by a model of its own."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats
from .observations import Observations

FAILING = "failure"  # the hazard that a simulation fails
_NEIGHBOURS = 6
_FEW_LEVELS = 2  # an output with more is a staircase, as of discrete variables, and so has a slope after all


@dataclass(frozen=True)
class Hazard:
    name: str
    answers: Floats  # for every design; NaN where it says nothing
    binary: bool
    signed_limit: float = 0.0  # margin / signed_limit + 1 is the output's ratio to its limit

    def sign(self) -> "Hazard":
        """Only whether the margin is broken."""
        return Hazard(f"sign of {self.name}", np.where(np.isnan(self.answers), np.nan, self.answers > 0), binary=True)


def hazards_of(side: int) -> tuple[str, ...]:
    """The models that one limit may have. The first gives its margin, and the others only a yes or a no."""
    return f"margin {side}", f"sign of margin {side}", f"flag {side}"


def hazards(seen: Observations) -> Iterator[Hazard]:
    """A margin for each limit whose values have a slope, and a yes or no for everything else."""
    failed = seen.failed
    if failed.any():
        yield Hazard(FAILING, failed.astype(float), binary=True)
    for k, signed_limit in enumerate(seen.signed_limits):
        margins, (margin_name, _, flag_name) = seen.margins[:, k], hazards_of(k)
        broken, kept = margins > 0, margins <= 0
        is_stepped = len(np.unique(margins[_on_plateau(margins, broken, 0)])) > _FEW_LEVELS
        flat = (_on_plateau(margins, broken) & (not is_stepped)) | _beyond_a_jump(
            margins
        )  # a flag, or a penalty for a failure
        top = kept & (margins == margins[kept].max(initial=-np.inf))
        if _on_plateau(margins, top).sum() > kept.sum() / 4 and len(np.unique(margins[kept])) <= _FEW_LEVELS:
            flat = broken  # good designs all look alike, so their values do not say where the limit is
        elif (~failed & ~flat).sum() >= 3:
            yield Hazard(margin_name, np.where(flat, np.nan, margins), False, signed_limit)
        if flat.any():
            yield Hazard(flag_name, np.where(failed, np.nan, flat), binary=True)


def _on_plateau(margins: Floats, among: Flags, share: float = 0.1) -> Flags:
    values, counts = np.unique(margins[among], return_counts=True)
    common = values[counts >= max(3, share * among.sum())]
    return np.asarray(among & np.isin(margins, common))


def _beyond_a_jump(margins: Floats) -> Flags:
    """Bad margins above a gap that dwarfs the spacing of the values on both its sides."""
    values = np.unique(margins[np.isfinite(margins)])
    k = np.arange(_NEIGHBOURS, len(values) - _NEIGHBOURS - 1)
    beside = values[k] - values[k - _NEIGHBOURS] + values[k + 1 + _NEIGHBOURS] - values[k + 1]
    jumps = k[(values[k + 1] > 0) & (values[k + 1] - values[k] > np.maximum(2 * beside, -values[:1]))]
    return np.asarray(margins >= values[jumps + 1].min(initial=np.inf))
