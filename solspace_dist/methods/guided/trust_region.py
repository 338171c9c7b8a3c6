"""How far from where it stands the method believes its surrogate."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats
from ..domain import START_RADIUS, Domain


@dataclass(frozen=True)
class TrustRegion:
    """A box: the bounding box of the space, or at first of a small one amid the good designs, with `radius` / sqrt(d)
    times its width all round.

    Spaces move and designs are drawn only inside it. As in TuRBO (Eriksson et al. 2019, arXiv:1910.01739), it widens
    while the surrogate comes true and narrows when it does not: with q the observed over the predicted number of good
    designs in a round, the radius is multiplied by growth * q ** severity, and by no less than 1 / growth ** 2.

    growth, severity: in that formula.
    radii: the least; and around a space, the first and the largest.
    closing: the largest radius falls to the least with this power of the learning's progress.
    rejected: a step is taken back if more than this share of the designs in its space are bad.
    least_width: that a space keeps in one round, as a share, so that one poor fit cannot ruin it.
    outside: what a design outside the space weighs in the fits, against one inside.
    locality: a design that lies u widths outside a box weighs (1 + locality u ** 2) ** -1.5 in the fits.
    """

    growth: float = 2.0
    severity: float = 3.5
    radii: tuple[float, float, float] = (0.25, 0.85, 2.8)
    closing: float = 2.5
    rejected: float = 0.65
    least_width: float = 0.8
    outside: float = 0.4
    locality: float = 4.0

    def box(self, centre: Floats, radius: float, domain: Domain) -> Floats:
        """`centre` is a box too. All values of a variable that has few are equally near."""
        box = np.clip(centre + radius * np.outer([-1, 1], _steps(centre)), 0, 1)
        box[:, [*domain.few_valued, *domain.held_columns]] = [[0], [1]]
        return np.asarray(box)

    def widest(self, centre: Floats) -> float:
        """The radius that reaches everywhere."""
        return max(float((np.maximum(centre[0], 1 - centre[1]) / _steps(centre)).max()), self.radii[0])

    def agreement(self, chances: Floats, good: Flags) -> float:
        """q, with one design added to each side so that a small round says little."""
        return min(float((good.sum() + 1) / ((1 - chances).sum() + 1)), 1)

    def updated(self, radius: float, centre: Floats, agreement: float) -> float:
        factor = max(self.growth * agreement**self.severity, self.growth**-2)
        return max(factor * min(radius, self.widest(centre)), self.radii[0])

    def weights(self, focus: Floats, designs: Floats) -> Floats:
        outside = np.maximum(np.maximum(focus[0] - designs, designs - focus[1]), 0) / _widths(focus)
        return np.asarray((1 + self.locality * (outside**2).sum(axis=1)) ** -1.5 + 1e-3)


def _steps(box: Floats) -> Floats:
    """What a radius of 1 adds on each side. Errors add up over the variables, so many of them get shorter steps."""
    return np.asarray(_widths(box) / np.sqrt(box.shape[1]))


def _widths(box: Floats) -> Floats:
    """A single design stands for a small space about it."""
    return np.where(box[1] > box[0], box[1] - box[0], 2 * START_RADIUS)
