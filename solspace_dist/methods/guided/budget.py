"""Sharing simulations between learning and certifying, and the risk between tries.

The risk is 1 - confidence: the chance that a stated bound is too high. All tries of a run share it.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..certify.bounds import fewest_samples


@dataclass(frozen=True)
class Budgeting:
    """A space with no bad design takes ln(1 / risk) / (1 - purity) samples. More of them tolerate a bolder space.

    risk_share: of the risk that is left, for a try that another may follow.
    last_risk_share: and for one that only a larger budget could follow.
    certifying: the share of the simulations, for a tight and for an ample budget. More forgive bad designs that no
        model foresaw, and fewer buy better models.
    tight_and_ample: those budgets, in times the samples of a flawless space.
    least_slack: times those samples. So many forgive one bad design.
    least_learning: simulations, with the search for a first good design.
    most_expected_bad: samples times the bad share allowed. By then a space is within a tenth of that share.
    """

    risk_share: float = 0.9
    last_risk_share: float = 0.97
    certifying: tuple[float, float] = (0.62, 0.46)
    tight_and_ample: tuple[float, float] = (3.5, 10)
    least_slack: float = 1.8
    least_learning: int = 60
    most_expected_bad: int = 60

    def least_samples(self, purity: float, risk: float) -> int:
        """Here and below, `risk` is all that is left."""
        return fewest_samples(purity, self.risk_share * risk)

    def most_samples(self, purity: float) -> int:
        return round(self.most_expected_bad / (1 - purity))

    def learning(self, available: int, purity: float, risk: float) -> int:
        """How many of the simulations may go into learning."""
        least = self.least_samples(purity, risk)
        share = float(np.interp(available / least, self.tight_and_ample, self.certifying))
        wanted = max(self.least_slack * least, min(share * available, self.most_samples(purity)))
        return max(round(available - wanted), min(round((available - least) / 2), 160), 1)

    def affordable_bad_share(self, samples: int, purity: float, risk: float) -> float:
        """About the largest that a try with so many samples can pass with, if the surrogate knows where it lies."""
        needed = self.least_samples(purity, risk) / max(min(samples, self.most_samples(purity)), 1)
        return (1 - purity) * math.pow(max(1 - needed, 0.15), 1.5)


def default_budget(dimension: int, purity: float, confidence: float) -> int:
    return max(min(500 * dimension, 20_000), round(7 * fewest_samples(purity, 1 - confidence), -2))


def helpful_budget(spent: int, purity: float, confidence: float) -> int:
    """A total that leaves a run which fell short enough to learn more and to try again."""
    return 100 * math.ceil((spent + max(spent, 8 * fewest_samples(purity, 1 - confidence), 200)) / 100)
