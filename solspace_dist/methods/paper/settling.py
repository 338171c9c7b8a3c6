"""How many more rounds a consolidation will take. It ends by chance, with a few clean batches in a row."""

import math
from collections.abc import Sequence

CLEAN_BATCHES_TO_STOP = 3
_WEIGHT_OF_THE_USUAL = 0.25  # of a first batch
_SOON, _LATE = 0.004, 0.98  # quantiles
_MOST_OVER_SOON = 1.62


def rounds_to_settle(bad: Sequence[int], clean: int, usual: float, most: int, others: float) -> tuple[float, int]:
    """A guess, and what bad luck would make of it.

    `bad` counts each round's bad designs, of which the last `clean` had none. A first round has about `usual`.
    Each bad design is trimmed away, so the k-th batch holds about 1/k as many as the first. The guess is for all
    that is left, with the `others` rounds that are certain. Good luck hardly ever halves that.
    """
    later = range(len(bad) // 3, len(bad))
    weight = sum(1 / (k + 1) for k in later) + _WEIGHT_OF_THE_USUAL
    first = (sum(bad[k] for k in later) + _WEIGHT_OF_THE_USUAL * usual) / weight
    unsettled = [float(streak == clean) for streak in range(CLEAN_BATCHES_TO_STOP)]  # the chance of each streak
    soon = late = 0
    while late < most and (going_on := sum(unsettled)) > 1 - _LATE:
        late += 1
        soon += going_on > 1 - _SOON
        is_clean = math.exp(-first / (len(bad) + late))
        unsettled = [(1 - is_clean) * going_on, *(is_clean * chance for chance in unsettled[:-1])]
    return min(math.sqrt((soon + others) * (late + others)), _MOST_OVER_SOON * (soon + others)) - others, late
