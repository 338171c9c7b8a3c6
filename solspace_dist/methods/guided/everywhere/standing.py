"""What the promise "everywhere" keeps from round to round, and what it has shown in the end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ..memory import Memory

TESTS = ("worst", "edge", "uniform")  # in this order, since the first is likeliest to fail


@dataclass(frozen=True)
class Standing:
    """JSON data in `Memory.everywhere`, so fields may be added but never changed."""

    caution: float = 1.0  # the factor on the deviations
    rounds: int = 0  # of reshaping, so far
    tries: int = 0
    reshaping_until: int = 0  # in evaluations
    # The present try, or the one that gave the answer:
    first_row: int = 0  # of its designs in the evidence
    test: str = TESTS[0]
    risk: float = 0.0
    samples: int = 0  # that the present test may take
    worst: Sequence[Sequence[float]] = ()  # the designs that the search gave
    certificates: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by test
    has_failed: bool = False
    nearest: Sequence[float] = ()  # its simulated design that came nearest to a limit
    searched: int = 0  # how many of the worst designs were simulated
    bad_inside: int = 0  # how many designs of the space are known to be bad, unless they have a scatter
    fails_by_chance: bool = False

    @classmethod
    def of(cls, memory: Memory) -> Self:
        return cls(**memory.everywhere or {})

    def into(self, memory: Memory) -> Memory:
        return replace(memory, everywhere=vars(self))

    def between_tries(self, **changes: Any) -> "Standing":
        return replace(Standing(self.caution, self.rounds, self.tries, self.reshaping_until), **changes)
