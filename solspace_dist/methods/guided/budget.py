"""Sharing evaluations between learning and certifying, and the risk between tries.

The risk is 1 - confidence: the chance that a stated bound is too high. All tries of a run share it.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass

from scipy.special import bdtr, bdtri

from ..certificate import fewest_samples, most_bad

RISK_PER_BUDGET = 0.9  # of what is left; the rest stays for a larger budget, should one be given
_LEAST_LEARNING = 40
_FIRST_TRY = 0.36  # of the evaluations
_KEPT_FOR_RETRY = 0.12
_RISK_BEFORE_RETRY = 0.7  # of what is left
_CHANCE_TO_PASS = 0.9
_CHANCE_AT_LAST_TRY = 0.95
_CHANCE_AT_ONLY_TRY = 0.985
_CHANCE_TO_GO_ON = 0.3


@dataclass(frozen=True)
class Attempt:
    """One try at a certificate. All of it is fixed before its first sample is drawn."""

    samples: int
    allowed_bad: int
    risk: float
    bad_share: float  # what the space should aim for, to pass as often as planned
    is_last: bool

    def is_hopeless(self, drawn: int, bad: int) -> bool:
        """Whether the samples that remain are better spent on the next try. Giving up claims nothing."""
        if self.is_last:
            return False  # its bound will be stated, so it must run to its end
        spare, left = self.allowed_bad - bad, self.samples - drawn
        likely_rate = (bad + self.bad_share * self.samples) / (drawn + self.samples)
        return spare < 0 or bdtr(min(spare, left), left, likely_rate) < _CHANCE_TO_GO_ON


def default_budget(dimension: int, purity: float, confidence: float) -> int:
    return max(min(500 * dimension, 20_000), round(7 * fewest_samples(purity, 1 - confidence), -2))


def helpful_budget(spent: int, purity: float, confidence: float) -> int:
    """A total that leaves a run which fell short room to learn more and to try twice."""
    return 100 * math.ceil((spent + max(spent, 8 * fewest_samples(purity, 1 - confidence), 200)) / 100)


def least_evaluations(purity: float, risk: float) -> int:
    return fewest_samples(purity, risk) + _LEAST_LEARNING


def learning_share(available: int, purity: float, risk: float) -> int:
    """How many evaluations may go into learning."""
    for_the_try = round(_FIRST_TRY * available) if _kept_for_retry(available, purity, risk) else available // 2
    return available - _kept_for_retry(available, purity, risk) - _first(available, for_the_try, purity, risk).samples


def first_attempt(available: int, learned: int, purity: float, risk: float) -> Attempt:
    """What learning did not need enlarges the try, and a larger try lets the space be bolder."""
    return _first(available, available - learned - _kept_for_retry(available, purity, risk), purity, risk)


def next_attempt(available: int, purity: float, risk: float) -> Attempt:
    later = _for_a_retry(purity, risk)
    if available >= 3 * later:
        samples = min(available - later, round(0.65 * available))
        return _attempt(samples, purity, _RISK_BEFORE_RETRY * risk, _CHANCE_TO_PASS, is_last=False)
    return _attempt(available, purity, risk, _CHANCE_AT_LAST_TRY, is_last=True)


def _first(available: int, samples: int, purity: float, risk: float) -> Attempt:
    if _kept_for_retry(available, purity, risk):
        return _attempt(samples, purity, _RISK_BEFORE_RETRY * risk, _CHANCE_TO_PASS, is_last=False)
    return _attempt(samples, purity, risk, _CHANCE_AT_ONLY_TRY, is_last=True)


def _for_a_retry(purity: float, risk: float) -> int:
    return fewest_samples(purity, (1 - _RISK_BEFORE_RETRY) * risk)


def _kept_for_retry(available: int, purity: float, risk: float) -> int:
    """0 if two tries would starve the learning."""
    first = max(_FIRST_TRY * available, fewest_samples(purity, _RISK_BEFORE_RETRY * risk))
    kept = max(round(_KEPT_FOR_RETRY * available), _for_a_retry(purity, risk))
    return kept if first + kept <= 0.65 * available else 0


def _attempt(most_samples: int, purity: float, risk: float, chance: float, is_last: bool) -> Attempt:
    most_samples = max(most_samples, fewest_samples(purity, risk))
    allowed = max(most_bad(most_samples, purity, risk), 0)
    # Samples beyond the fewest that allow as many bad ones would only add chances to fail.
    samples = bisect_left(range(most_samples), allowed, key=lambda n: most_bad(n, purity, risk))
    return Attempt(samples, allowed, risk, float(bdtri(allowed, samples, chance)), is_last)
