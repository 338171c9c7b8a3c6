"""What the guided method keeps from round to round, and must find again in any later version."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from typing import Any, Self

from ..certify.bounds import Certificate
from ..plan import Pairing, Plan


class Samples(StrEnum):
    """Where a test takes its samples from. That is also its name."""

    WORST = "worst"  # the designs that a search on the models gave
    EDGE = "edge"  # designs with every team on the edge of its block
    UNIFORM = "uniform"


@dataclass(frozen=True)
class Shown:
    """What the present try has shown so far, or the one that gave the answer."""

    certificates: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by test
    has_passed: bool = False  # all of the promise's tests
    searched: int = 0  # how many of the worst designs were simulated
    nearest: Sequence[float] = ()  # the simulated design of the space that came nearest to a limit
    bad_inside: int = 0  # how many designs of the space are known to be bad, if none may be
    fails_by_chance: bool = False

    def certificate(self, test: str) -> Certificate | None:
        return Certificate(**self.certificates[test]) if test in self.certificates else None


@dataclass(frozen=True)
class Memory:
    """JSON data that users' folders hold, so a change needs a migration. Positions count evaluations."""

    began: int  # where the present learning began
    risk: float  # what no try has used yet
    until: int = 0  # the present plan repeats, a batch at a time, up to this position
    head_start: float = 0.0  # the share of the learning that earlier evaluations are worth
    pair_at: Sequence[float] = ()  # when pairs are still to be chosen, as shares of the learning
    pairing: Pairing = ()
    late: Mapping[str, Any] | None = None  # the rule for the late variables that goes with the plan's space
    caution: float = 1.0  # the factor on the models' errors, under the promise "everywhere"
    repeat: Mapping[str, Any] | None = None  # a `design` to simulate again, once so many have been `asked`
    valid_from: int = 0  # own evaluations before this one may be of another objective
    refuting: Sequence[Sequence[float]] = ()  # bad designs of a later test, which are not in the evidence
    failed_tries: int = 0  # with this budget
    budget: int = 0  # the one that a finished run had
    lacks_tests: bool = False  # that budget was too small for them
    earlier: Mapping[str, Any] | None = None  # a smaller budget's `space`, `late`, `certificate` and `shown`

    # The present try:
    try_risk: float = 0.0
    worst: Sequence[Sequence[float]] = ()  # the designs that its search gave
    shown: Mapping[str, Any] | None = None
    # And its present test:
    test: Samples = Samples.UNIFORM
    first_row: int = 0  # of its samples, in the evidence
    samples: int = 0  # that it may take
    ladder: Mapping[str, Any] | None = None  # None in the phase "certify" if the try is void
    waves: Sequence[Sequence[int]] = ()  # the ladder's designs that were asked for, round by round

    @classmethod
    def of(cls, plan: Plan) -> Self:
        return cls(**{own.name: plan.memory[own.name] for own in fields(cls) if own.name in plan.memory})

    @property
    def asked(self) -> list[int]:
        return [place for wave in self.waves for place in wave]

    @property
    def findings(self) -> Shown:
        return Shown(**self.shown or {})

    def showing(self, **findings: Any) -> Self:
        return replace(self, shown=vars(replace(self.findings, **findings)))

    def between_tries(self) -> Self:
        return replace(self, try_risk=0.0, worst=(), shown=None, ladder=None, waves=())
