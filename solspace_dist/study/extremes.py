"""What is kept of an array in the journal. Every entry must hold, so the worst one on each side decides.

Workers import this, so it does without Pydantic.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self


class Entry(NamedTuple):
    """One number of an array."""

    value: float
    limit: float | None  # The one that applies to it.
    place: tuple[int, ...]  # As NumPy indexes it. It is empty for a single number.
    at: float | None = None  # Its position in the output that the requirement is `along`.

    def located(self, name: str, along: str | None) -> str:
        """Such as stress[2, 17], or pulse[31] at time = 0.031."""
        indexed = f"{name}{list(self.place)}" if self.place else name
        return indexed if self.at is None else f"{indexed} at {along} = {self.at:.6g}"


class Extremes(NamedTuple):
    """The entries nearest to `min` and to `max`, or farthest beyond. A side with no limit has the plain extreme."""

    shape: tuple[int, ...]
    low: Entry | None = None  # Both are None if the array could not be judged.
    high: Entry | None = None

    @property
    def worst(self) -> Entry | None:
        """The worse of the two. Of an array that is only recorded, it is the largest entry."""
        if not self.low or not self.high or self.low.limit is None:
            return self.high
        if self.high.limit is None:
            return self.low
        return self.low if self.low.limit - self.low.value > self.high.value - self.high.limit else self.high

    def levels(self, in_a_corridor: bool) -> tuple[float, float]:
        """The two entries. In a corridor, each counts from the limit at its own position."""
        if not self.low or not self.high:
            return math.nan, math.nan
        if not in_a_corridor:
            return self.low.value, self.high.value
        return self.low.value - (self.low.limit or 0), self.high.value - (self.high.limit or 0)

    def to_json(self) -> dict[str, Any]:
        entries = {"min": self.low, "max": self.high}
        return {"shape": self.shape} | {side: entry._asdict() for side, entry in entries.items() if entry}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        entries = [data[side] | {"place": tuple(data[side]["place"])} for side in ("min", "max") if side in data]
        return cls(tuple(data["shape"]), *(Entry(**entry) for entry in entries))


def described(shape: tuple[int, ...]) -> str:
    """Such as "3 by 101 entries"."""
    return "1 entry" if math.prod(shape) == 1 else f"{' by '.join(f'{length:,}' for length in shape)} entries"
