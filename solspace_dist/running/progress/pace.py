"""How long the runs of one call will still take."""

import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from ...methods.plan import Remaining
from ..runs.run import Run

_MARKS = 200  # kept of the past, evenly spaced
_ENDS_EARLY = 0.3  # the share of the learning that is expected to go to the certificate, as the models come true
_CLOSING_SECONDS = 0.25  # for writing the results and letting the workers go


class Mark(NamedTuple):
    seconds: float  # with workers
    evaluations: int  # of this process
    consulting: float  # seconds in which the method worked, and slots may have waited


class Pace:
    """That of the last third of the time so far, or of as much as holds a round."""

    def __init__(self) -> None:
        self._marks = deque([Mark(0.0, 0, 0.0)])

    def seconds_left(
        self, now: Mark, slots: int, active: Mapping[Run, Remaining], later: int
    ) -> tuple[float, float] | None:
        """What is likely, and what bad luck would make of it. `later` counts the evaluations of runs not begun."""
        seconds, evaluations, consulting = self._lately(now, slots)
        if evaluations <= 0:
            return None
        run = next(iter(active))
        duration = run.tally.mean_duration
        learning, certifying, unlucky = map(sum, zip(*active.values(), strict=True))
        # Samples need no models. In a large round they also fill the slots better, but for its last designs.
        fastest = duration / max(slots, 1)
        pace, sampling, last = seconds / evaluations, max((seconds - consulting) / evaluations, fastest), duration
        if len(active) == 1 and not later and run.settings.method == "guided":
            sampling, last = math.sqrt(sampling * fastest), 1.5 * duration
            pace += _ENDS_EARLY * (sampling - pace)
        left = (learning + later) * pace + certifying * sampling + last
        if len(active) > 1 or later:
            left = max(left, *(_alone(other, active[other], max(slots, 1)) for other in active))
        return left + _CLOSING_SECONDS, left + _CLOSING_SECONDS + unlucky * pace

    def _lately(self, now: Mark, slots: int) -> tuple[float, ...]:
        if now.seconds - self._marks[-1].seconds > now.seconds / _MARKS:
            self._marks.append(now)
        while len(self._marks) > 2 and self._marks[1].seconds < now.seconds * 2 / 3:
            if now.evaluations - self._marks[1].evaluations < 2 * slots:
                break
            self._marks.popleft()
        return tuple(a - b for a, b in zip(now, self._marks[0], strict=True))


def _alone(run: Run, left: Remaining, slots: int) -> float:
    """The last runs have slots to spare, but still wait for the slowest design of each round."""
    in_rounds = (left.learning + left.certifying * (run.settings.method != "guided")) * (not run.is_asynchronous)
    rounds = in_rounds / max(run.plan.size, 1) if run.plan.space else 0
    return run.tally.mean_duration * (left.likely / slots + rounds + 1)
