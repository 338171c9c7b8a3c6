"""Which of a ladder's samples to simulate next. The order cannot make a bound wrong."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Flags
from ..certify.sequential import SequentialTest


@dataclass(frozen=True)
class Schedule:
    """Each round gets the samples that the lowest open rung is expected to need, then those for the next, and so on.

    shares: of the remaining samples, for each round; one more takes the rest.
        Small rounds can save a rung that is unlucky.
    margins: in standard deviations of a rung's penalty: if another round can top it up, and if not. Samples beyond a
        low rung's need serve no higher one, so it pays to hope for luck.
    """

    shares: tuple[float, ...] = (0.45, 0.4, 0.5, 0.7)
    margins: tuple[float, float] = (-0.3, 2.0)

    def next_samples(self, test: SequentialTest, left: int, rounds_so_far: int, at_once: bool) -> list[int]:
        """Unless they go out `at_once`, higher rungs get none until the lowest has passed, which may need them."""
        ladder = test.ladder
        members = test.ladder.samples
        share = 1 if at_once or rounds_so_far >= len(self.shares) else self.shares[rounds_so_far]
        foreseen = _would_pass(test, observed_over_predicted(test), self.margins[at_once])
        needs = np.where(foreseen.any(axis=1), foreseen.argmax(axis=1), ladder.groups)
        turn = np.full(len(members.group), len(ladder.rungs))
        for rung in reversed(range(test.passed, len(ladder.rungs) if at_once or test.passed else 1)):
            turn[(members.rung <= rung) & (members.group <= needs[rung])] = rung
        order = np.lexsort((members.group, turn))
        return order[(test.waiting & (turn < len(ladder.rungs)))[order]][: math.ceil(share * left)].tolist()  # type: ignore[no-any-return]


def observed_over_predicted(test: SequentialTest) -> float:
    """Of the bad samples so far, allowing for luck."""
    return float((test.bad.sum() + 2) / (test.ladder.chances[~test.waiting].sum() + 2))


def can_pass_more(test: SequentialTest, samples: int, pessimism: float) -> bool:
    """Whether so many samples could pass the next rung, if they are bad `pessimism` times as often as predicted."""
    if test.passed == len(test.ladder.rungs) or samples <= 0:
        return False
    if test.ladder.looks and not test.passed and not pessimism:  # without its last look, it would have no bound at all
        return bool(test.missing[0, -1])
    return bool((_would_pass(test, pessimism, 0)[test.passed] & (test.missing[test.passed] <= samples)).any())


def _would_pass(test: SequentialTest, pessimism: float, margin: float) -> Flags:
    """Where a rung would pass once its missing samples are in."""
    penalties = test.ladder.samples.penalty
    expected = test.waiting * np.minimum(pessimism * test.ladder.chances, 1) * penalties
    return np.asarray(test.slack >= test.totals(expected) + margin * np.sqrt(test.totals(expected * penalties)))
