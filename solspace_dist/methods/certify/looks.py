"""The test of a plain ladder's rung: uniform samples, and a few looks at how many of them were bad.

`looks[k]` is the number of samples after which the rung passes if at most k were bad.
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
import scipy
from scipy.special import bdtr, bdtrin

from .bounds import Certificate, certify


def chance_to_pass(looks: Sequence[int], bad_share: float) -> float:
    counts = np.arange(len(looks))
    going_on = 1.0 * (counts == 0)
    passed = 0.0  # the chance of each count of bad samples, without a pass so far
    for k, step in enumerate(np.diff(looks, prepend=0)):
        more = np.diff(bdtr(np.minimum(counts, step), step, bad_share), prepend=0)
        going_on = np.convolve(going_on, more)[: len(looks)]
        passed = passed + going_on[k]
        going_on[k] = 0
    return float(passed)


def earliest_looks(samples: int, most_bad: int, purity: float, risk: float) -> list[int]:
    """All equally strict, as far as the `samples` last, and together within the risk."""

    def looks(level: float) -> list[int]:
        return list(map(int, np.ceil(bdtrin(np.arange(most_bad + 1), level, 1 - purity)).clip(max=samples)))

    levels = risk * np.arange(1, 4097) / 4096
    within = bisect_left(levels, True, key=lambda level: chance_to_pass(looks(level), 1 - purity) > risk)
    return looks(levels[within - 1]) if within else [samples] * (most_bad + 1)


def certificate_short_of(looks: Sequence[int], samples: int, bad: int, confidence: float, risk: float) -> Certificate:
    """For a rung that has not passed. A better outcome would pass, or have fewer bad samples at the last look."""
    most = max(bad + looks[-1] - samples, len(looks))  # missing samples count as bad
    if most >= looks[-1]:
        return Certificate(samples, bad, confidence, 0.0, risk)
    as_good = [*looks, *[looks[-1]] * (most + 1 - len(looks))]
    bad_share = scipy.optimize.brentq(lambda share: chance_to_pass(as_good, share) - risk, 0, 1)
    return certify(samples, bad, confidence, float(np.clip(bdtr(bad, samples, bad_share), 1e-300, risk)))
