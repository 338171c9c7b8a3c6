"""Sharing evaluations between learning and certifying, and the risk between tries.

The risk is 1 - confidence: the chance that a stated bound is too high. All tries of a run share it.
"""

import math

from ..certificate import fewest_samples

RISK_PER_TRY = 0.9  # of what is left; the rest stays for another try, or for a larger budget
RISK_OF_A_LAST_TRY = 0.97  # the same, if only a larger budget could bring another
_LEAST_LEARNING = 40
_FOR_THE_CERTIFICATE = 0.46  # of the evaluations: more buys a bolder space, fewer buy better models
_LEAST_SLACK = 1.88  # times the samples that a flawless space needs: so many forgive a bad design, and still climb
_MOST_EXPECTED_BAD = 60  # samples times the bad share allowed; by then a space is within a tenth of that share


def default_budget(dimension: int, purity: float, confidence: float) -> int:
    return max(min(500 * dimension, 20_000), round(7 * fewest_samples(purity, 1 - confidence), -2))


def helpful_budget(spent: int, purity: float, confidence: float) -> int:
    """A total that leaves a run which fell short room to learn more and to try again."""
    return 100 * math.ceil((spent + max(spent, 8 * fewest_samples(purity, 1 - confidence), 200)) / 100)


def least_evaluations(purity: float, risk: float) -> int:
    """`risk` is all that is left."""
    return fewest_samples(purity, RISK_PER_TRY * risk) + _LEAST_LEARNING


def highest_purity(available: int, risk: float) -> float | None:
    """A round purity that so many evaluations can certify, with half of them left for learning."""
    choices = (0.9999, 0.9995, 0.999, 0.998, 0.995, 0.99, 0.98, 0.97, 0.95, 0.9, 0.8, 0.7, 0.5)
    needs = {purity: fewest_samples(purity, RISK_PER_TRY * risk) for purity in choices}
    return next((p for p in choices if needs[p] + max(needs[p], _LEAST_LEARNING) <= available), None)


def flawless_samples(purity: float, risk: float) -> float:
    """What a try with this risk takes if nothing is bad and nothing is conceded."""
    return -math.log(risk) / (1 - purity)


def cost_of_failure(purity: float, risk: float) -> float:
    """How much log volume is worth giving up to end with a certificate: more, the more it takes to make one good."""
    return 0.7 * math.sqrt(flawless_samples(purity, risk))


def learning_share(available: int, purity: float, risk: float) -> int:
    """How many evaluations may go into learning. `risk` is all that is left."""
    flawless = flawless_samples(purity, RISK_PER_TRY * risk)
    wanted = max(_LEAST_SLACK * flawless, min(_FOR_THE_CERTIFICATE * available, most_samples(purity)))
    return max(round(available - wanted), min(round(0.6 * (available - flawless)), 4 * _LEAST_LEARNING), 1)


def most_samples(purity: float) -> int:
    return round(_MOST_EXPECTED_BAD / (1 - purity))


def affordable_bad_share(samples: int, purity: float, risk: float) -> float:
    """About the largest that a try with so many samples, and this risk, can pass with."""
    for_the_unseen = 1.15 * flawless_samples(purity, risk) / max(min(samples, most_samples(purity)), 1)
    return (1 - purity) * max(0.85 * (1 - for_the_unseen), 0.03)
