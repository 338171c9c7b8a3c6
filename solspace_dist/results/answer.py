"""What a finished run found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ..methods.certificate import Certificate
from ..storage.folder import RunFolder
from ..study.problem import Problem
from .space import SolutionSpace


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

    @property
    def volume(self) -> float:
        return self.space.volume

    @property
    def normalized_volume(self) -> float:
        ranges = {name: variable.upper - variable.lower for name, variable in self.problem.variables.items()}
        return math.prod(b.size / math.prod(ranges[name] for name in b.variables) for b in self.space.blocks)

    @property
    def certified(self) -> bool:
        return self.certificate.purity_at_least >= self.purity_asked
