"""Bounds on purity from fresh samples."""

import math
from dataclasses import dataclass

from scipy.special import bdtr, betaincinv


@dataclass(frozen=True)
class Certificate:
    """With the stated confidence, at least `purity_at_least` of the space's volume is good.

    `risk` is the part of `1 - confidence` that this bound used: all of it, unless the method
    kept some for other tries. The last three fields belong to samples that were not uniform, whose
    bound is `1 - (ln(1 / risk) + penalty) / effective_samples`, but at most the purity asked for.
    """

    samples: int
    bad: int
    confidence: float
    purity_at_least: float
    risk: float
    effective_samples: float | None = None
    penalty: float | None = None
    conceded: float | None = None  # the share of the space that was counted as bad without a simulation
    exhaustive: bool | None = None  # the designs were finitely many, and each was simulated once

    @property
    def estimate(self) -> float:
        """The purity that the samples suggest. It errs low if they were not uniform."""
        if self.effective_samples:
            return max(1 - (self.penalty or 0) / self.effective_samples, 0)
        return 1 - self.bad / self.samples if self.samples else 0.0

    def to_json(self) -> dict[str, float]:
        return {key: value for key, value in vars(self).items() if value is not None}


def certify(samples: int, bad: int, confidence: float, risk: float | None = None) -> Certificate:
    """The one-sided Clopper-Pearson bound. By default it takes all the risk that `confidence` allows."""
    risk = risk or round(1 - confidence, 15)
    bound = float(betaincinv(samples - bad, bad + 1, risk)) if bad < samples else 0.0
    return Certificate(samples, bad, confidence, bound, risk)


def no_certificate(confidence: float) -> Certificate:
    """For a space of which nothing has been shown."""
    return Certificate(0, 0, confidence, 0.0, 0.0)


def fewest_samples(purity: float, risk: float) -> int:
    """How many samples certify `purity` if none of them is bad."""
    return math.ceil(math.log(risk) / math.log(purity))


def most_bad(samples: int, purity: float, risk: float) -> int:
    """The most bad samples that still certify `purity`; -1 if there are too few samples."""
    passes = -1
    fails = samples
    while fails - passes > 1:
        middle = (passes + fails) // 2
        if bdtr(middle, samples, 1 - purity) <= risk:
            passes = middle
        else:
            fails = middle
    return passes
