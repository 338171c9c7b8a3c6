"""What the guided method keeps from round to round, and must find again in any later version."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

from ..plan import Pairing, Plan


@dataclass(frozen=True)
class Memory:
    """JSON data that users' folders hold, so fields may be added but never changed. Positions count evaluations."""

    began: int  # where this budget's learning began
    risk: float  # what no try has used yet
    until: int = 0  # the present plan repeats, a batch at a time, up to this position
    pair_at: Sequence[float] = ()  # when pairs are still to be chosen, as shares of the learning
    pairing: Pairing = ()
    first_row: int = 0  # of the present try's samples, in the evidence
    ladder: Mapping[str, Any] | None = None  # the present try
    waves: Sequence[Sequence[int]] = ()  # the ladder's designs that were asked for, round by round
    plain_try: Mapping[str, Any] | None = None  # or one of format 1: its `samples`, `allowed_bad` and `risk`
    earlier: Mapping[str, Any] | None = None  # the certified `space`, `late` and `certificate` of a smaller budget
    head_start: float = 0.0  # the share of the learning that earlier evaluations are worth
    budget: int = 0  # the one that a finished run had
    late: Mapping[str, Any] | None = None  # the rule for the late variables that goes with the plan's space
    everywhere: Mapping[str, Any] | None = None  # the `Standing` of that promise

    @classmethod
    def of(cls, plan: Plan) -> Self:
        """Earlier versions stored further keys, which nothing needs."""
        return cls(**{field.name: plan.memory[field.name] for field in fields(cls) if field.name in plan.memory})

    @property
    def asked(self) -> list[int]:
        return [place for wave in self.waves for place in wave]
