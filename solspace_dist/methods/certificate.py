"""Bounds on purity from fresh, independent, uniform samples."""

import math
from dataclasses import dataclass

from scipy.special import bdtr, betaincinv


@dataclass(frozen=True)
class Certificate:
    """With the stated confidence, at least `purity_at_least` of the space's volume is good.

    `risk` is the part of `1 - confidence` that this bound used: all of it, unless the method
    kept some for other tries.
    """

    samples: int
    bad: int
    confidence: float
    purity_at_least: float
    risk: float


def certify(samples: int, bad: int, confidence: float, risk: float | None = None) -> Certificate:
    """The one-sided Clopper-Pearson bound. By default it takes all the risk that `confidence` allows."""
    risk = risk or round(1 - confidence, 15)
    bound = float(betaincinv(samples - bad, bad + 1, risk)) if bad < samples else 0.0
    return Certificate(samples, bad, confidence, bound, risk)


def fewest_samples(purity: float, risk: float) -> int:
    """How many samples certify `purity` if none of them is bad."""
    return math.ceil(math.log(risk) / math.log(purity))


def most_bad(samples: int, purity: float, risk: float) -> int:
    """The most bad samples that still certify `purity`; -1 if there are too few samples."""
    passes, fails = -1, samples
    while fails - passes > 1:
        middle = (passes + fails) // 2
        if bdtr(middle, samples, 1 - purity) <= risk:
            passes = middle
        else:
            fails = middle
    return passes
