"""Sharing a budget between learning and certifying."""

import math
from bisect import bisect_left
from dataclasses import dataclass

from scipy.special import bdtri

from ..certificate import fewest_samples, most_bad

LEAST_LEARNING = 100
_FIRST_TRY = 0.36  # of the evaluations
_KEPT_FOR_RETRY = 0.12
_RISK_BEFORE_RETRY = 0.65  # of the risk that is left
_CHANCE_TO_PASS = {False: 0.88, True: 0.985}  # by whether it is the last try


@dataclass(frozen=True)
class Attempt:
    """One try at a certificate. All of it is fixed before its first sample is drawn."""

    samples: int
    allowed_bad: int
    share: float  # of the risk, 1 - confidence; the shares of all tries add up to at most 1
    bad_share: float  # what the space should aim for, to pass as often as planned
    is_last: bool


def default_budget(dimension: int, purity: float, confidence: float) -> int:
    return max(min(500 * dimension, 20_000), round(7 * fewest_samples(purity, 1 - confidence), -2))


def helpful_budget(spent: int, purity: float, confidence: float) -> int:
    """A total that leaves a run which fell short room to learn more and to try twice."""
    return 100 * math.ceil((spent + max(spent, 7 * fewest_samples(purity, 1 - confidence))) / 100)


def first_attempt(available: int, purity: float, confidence: float) -> tuple[Attempt, int]:
    """The first try, and how many evaluations remain for learning before it."""
    risk = 1 - confidence
    samples = max(round(_FIRST_TRY * available), fewest_samples(purity, _RISK_BEFORE_RETRY * risk))
    kept = max(round(_KEPT_FOR_RETRY * available), fewest_samples(purity, (1 - _RISK_BEFORE_RETRY) * risk))
    if samples + kept <= 0.65 * available:
        attempt = _attempt(samples, _RISK_BEFORE_RETRY, False, purity, confidence)
        return attempt, available - attempt.samples - kept
    attempt = _attempt(max(available // 2, fewest_samples(purity, risk)), 1.0, True, purity, confidence)
    return attempt, available - attempt.samples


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
    return Attempt(samples, allowed, share, float(bdtri(allowed, samples, _CHANCE_TO_PASS[is_last])), is_last)
