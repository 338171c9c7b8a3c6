"""The time that an evaluation has lately cost, with all that goes on between evaluations."""

from collections import deque
from typing import NamedTuple

_MARKS = 200  # that are kept of the past


class _Mark(NamedTuple):
    seconds: float
    evaluations: int


class Pace:
    """It looks back over half of the time so far, so that it forgets a slow start and follows a growing cluster."""

    def __init__(self) -> None:
        self._marks = deque([_Mark(0.0, 0)])

    def seconds_each(self, seconds: float, evaluations: int) -> float | None:
        """From the totals up to now. It is None until an evaluation has finished."""
        marks = self._marks
        if seconds - marks[-1].seconds > seconds / _MARKS:
            marks.append(_Mark(seconds, evaluations))
        while len(marks) > 1 and marks[1].seconds < seconds / 2 and marks[1].evaluations < evaluations:
            marks.popleft()
        if evaluations <= marks[0].evaluations:
            return None
        return (seconds - marks[0].seconds) / (evaluations - marks[0].evaluations)
