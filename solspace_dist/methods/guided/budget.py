"""Sharing a budget between learning and certifying."""

import math
from bisect import bisect_left
from dataclasses import dataclass

from scipy.special import bdtr, bdtri

from ..certificate import fewest_samples, most_bad

LEAST_LEARNING = 100
_FIRST_TRY = 0.36  # of the evaluations
_KEPT_FOR_RETRY = 0.12
_RISK_BEFORE_RETRY = 0.65  # of the risk that is left
_CHANCE_TO_PASS = 0.9
_CHANCE_TO_GO_ON = 0.3
_CHANCE_AT_LAST_TRY = 0.95
_CHANCE_AT_ONLY_TRY = 0.985


@dataclass(frozen=True)
class Attempt:
    """One try at a certificate. All of it is fixed before its first sample is drawn."""

    samples: int
    allowed_bad: int
    share: float  # of the risk, 1 - confidence; the shares of all tries add up to at most 1
    bad_share: float  # what the space should aim for, to pass as often as planned
    is_last: bool

    def is_hopeless(self, drawn: int, bad: int) -> bool:
        """Whether the samples that remain are better spent on the next try. Giving up claims nothing."""
        if self.is_last:
            return False  # its bound will be stated, so it must run to its end
        spare = self.allowed_bad - bad
        likely_rate = (bad + self.bad_share * self.samples) / (drawn + self.samples)
        left = self.samples - drawn
        return spare < 0 or bdtr(min(spare, left), left, likely_rate) < _CHANCE_TO_GO_ON


def default_budget(dimension: int, purity: float, confidence: float) -> int:
    return max(min(500 * dimension, 20_000), round(7 * fewest_samples(purity, 1 - confidence), -2))


def helpful_budget(spent: int, purity: float, confidence: float) -> int:
    """A total that leaves a run which fell short room to learn more and to try twice."""
    return 100 * math.ceil((spent + max(spent, 7 * fewest_samples(purity, 1 - confidence))) / 100)


def learning_share(available: int, purity: float, confidence: float) -> int:
    """How many evaluations may go into learning."""
    kept = _kept_for_retry(available, purity, confidence)
    most = round(_FIRST_TRY * available) if kept else available // 2
    share = _RISK_BEFORE_RETRY if kept else 1.0
    most = max(most, fewest_samples(purity, share * (1 - confidence)))
    return available - kept - _attempt(most, share, not kept, purity, confidence).samples


def first_attempt(available: int, learned: int, purity: float, confidence: float) -> Attempt:
    """What learning did not need enlarges the try, and a larger try lets the space be bolder."""
    kept = _kept_for_retry(available, purity, confidence)
    return _attempt(available - learned - kept, _RISK_BEFORE_RETRY if kept else 1.0, not kept, purity, confidence)


def _kept_for_retry(available: int, purity: float, confidence: float) -> int:
    """0 if two tries would starve the learning."""
    risk = 1 - confidence
    first = max(_FIRST_TRY * available, fewest_samples(purity, _RISK_BEFORE_RETRY * risk))
    kept = max(round(_KEPT_FOR_RETRY * available), fewest_samples(purity, (1 - _RISK_BEFORE_RETRY) * risk))
    return kept if first + kept <= 0.65 * available else 0


def next_attempt(available: int, share_left: float, purity: float, confidence: float) -> Attempt:
    later = fewest_samples(purity, (1 - _RISK_BEFORE_RETRY) * share_left * (1 - confidence))
    if available >= 3 * later:
        samples = min(available - later, round(0.65 * available))
        return _attempt(samples, _RISK_BEFORE_RETRY * share_left, False, purity, confidence)
    return _attempt(available, share_left, True, purity, confidence)


def _attempt(most_samples: int, share: float, is_last: bool, purity: float, confidence: float) -> Attempt:
    risk = share * (1 - confidence) * (1 - 1e-9)  # so that rounding cannot leave a pass just short
    allowed = max(most_bad(most_samples, purity, risk), 0)
    # Samples beyond the fewest that allow as many bad ones would only add chances to fail.
    samples = bisect_left(range(most_samples), allowed, key=lambda n: most_bad(n, purity, risk))
    chance = _CHANCE_AT_ONLY_TRY if share == 1 else _CHANCE_AT_LAST_TRY if is_last else _CHANCE_TO_PASS
    return Attempt(samples, allowed, share, float(bdtri(allowed, samples, chance)), is_last)
