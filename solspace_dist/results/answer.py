"""What a finished run found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..methods.audit import Difference
from ..methods.certify.bounds import Certificate
from ..spaces.space import SolutionSpace
from ..storage.folder import RunFolder
from ..study.problem import Problem
from .alternatives import Alternative
from .everywhere import EdgeEvidence
from .findings import Findings


@dataclass(frozen=True)
class Reuse:
    """What became of one source of earlier evaluations."""

    source: str
    rows: int  # that were taken
    skipped: Mapping[str, int]  # by reason
    contradicted: int = 0  # how many of its designs came out differently when simulated again
    differences: Mapping[str, Difference] = field(default_factory=dict)  # at those designs, by requirement
    helped: bool = False  # although it was contradicted
    estimated: int = 0  # how many of its rows lie beyond the ranges, and teach through a model of them


@dataclass(frozen=True)
class Excluded:
    """The designs that were bad before any simulation."""

    count: int
    reason: str  # of the first


@dataclass(frozen=True, eq=False)
class Answer:
    """The facts behind a `Result`, which shows users only some of them."""

    method: str
    seed: int
    space: SolutionSpace
    certificate: Certificate
    evaluations: int
    failures: Mapping[str, int]  # how many evaluations failed, by kind
    purity_asked: float
    pairing: tuple[tuple[str, str, float], ...]
    problem: Problem
    folder: RunFolder
    reuse: tuple[Reuse, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    is_preview: bool = False
    left_its_start: bool = False  # a start design was given, and is outside the space
    warnings: tuple[str, ...] = ()
    excluded: Excluded | None = None
    edge_risk: float | None = None  # the predicted bad share, if every team goes to its edge
    promise: str = "on-average"
    everywhere: EdgeEvidence | None = None  # what the run has shown of that promise
    is_finished: bool = True
    budget_for_tests: int | None = None  # the total that would buy them, if the run's budget was too small
    changed_objective: str | None = None  # stands for the objective, while that is not the run's own

    # `verdict.judged` works these out from the folder.
    findings: Findings = field(default_factory=Findings)
    uncertified_because: tuple[str, ...] = ("The space has not been judged.",)
    is_refuted: bool = False  # later evidence speaks against the certificate, so its bound must not be quoted

    @property
    def volume(self) -> float:
        return self.space.volume

    @property
    def normalized_volume(self) -> float:
        return math.prod(b.size / math.prod(kind.extent for kind in b.kinds.values()) for b in self.space.blocks)

    @property
    def certified(self) -> bool:
        return not self.uncertified_because

    @property
    def allows_no_bad_design(self) -> bool:
        """With a scatter, even "everywhere" is a promise about a share of each design's draws."""
        has_scatter = any(kind.is_uncertain for kind in self.problem.variables.values())
        return self.promise == "everywhere" and not has_scatter
