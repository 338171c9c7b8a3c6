"""What has changed since the run that this one reused: the limits, and each team's block."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, Self

from ...errors import InputError
from ...spaces.blocks import Block
from ...spaces.space import SolutionSpace
from ...spaces.written import stored_block
from ...storage.files import interpreting
from ...storage.folder import RunFolder
from ...storage.reuse import stored_sources
from ...study.problem import Problem, formulas
from ...study.requirements import Requirement
from ..limits import allowed
from ..sheets import pieces_of

_SAMPLES = 20_000


@dataclass(frozen=True)
class BlockChange:
    before: dict[str, str]  # all that each variable could be
    shares: tuple[float, float] | None  # lost and gained, of the earlier size; None if the two cannot be compared


@dataclass(frozen=True)
class Earlier:
    name: str
    blocks: list[Block]
    requirements: dict[str, Requirement] | None  # None if the folder did not keep them

    @classmethod
    def of(cls, problem: Problem, run: RunFolder) -> Self | None:
        """The last reused run that had a space."""
        source = next((source for source in reversed(stored_sources(run)) if source.blocks), None)
        if not source or not source.blocks:
            return None
        blocks = []
        names = problem.variables.keys() - formulas(problem).derived
        with interpreting(run.path):
            for data in (data for data in source.blocks if names >= set(data["variables"])):
                with suppress(InputError):  # it holds an option that is gone
                    blocks.append(_on_its_own_scales(problem, data))
            requirements = {name: Requirement(**given) for name, given in (source.requirements or {}).items()}
        return cls(PurePath(source.name).name, blocks, requirements or None)

    def changed_limits(self, problem: Problem) -> list[tuple[str, Requirement, Requirement]]:
        """The name of each requirement that asks for something else now, with the old and the new one."""
        if self.requirements is None:
            return []
        both = self.requirements, problem.requirements
        pairs = {name: [own.get(name, Requirement()) for own in both] for name in both[1] | both[0]}
        return [(name, old, new) for name, (old, new) in pairs.items() if _demand(old) != _demand(new)]

    def change_of(self, block: Block) -> BlockChange:
        olds = [old for old in self.blocks if old.kinds.keys() & block.kinds.keys()]
        ranges = {name: [piece.ranges[name] for piece in pieces_of(old)] for old in olds for name in old.variables}
        before = {name: allowed(kind, ranges[name]) for name, kind in block.kinds.items() if name in ranges}
        is_comparable = _scales(*olds) == _scales(block)
        return BlockChange(before, _lost_and_gained(olds, block) if is_comparable else None)


def _demand(requirement: Requirement) -> tuple[object, ...]:
    return (requirement.min, requirement.max, requirement.along, requirement.formula) if requirement.has_limit else ()


def _scales(*blocks: Block) -> dict[str, bool]:
    return {name: kind.is_log for block in blocks for name, kind in block.kinds.items()}


def _on_its_own_scales(problem: Problem, data: dict[str, Any]) -> Block:
    scales = zip(data["variables"], data.get("scale", 3 * ["linear"]), strict=False)
    return stored_block(data, {name: problem.variables[name].model_copy(update={"scale": s}) for name, s in scales})


def _lost_and_gained(olds: Sequence[Block], new: Block) -> tuple[float, float]:
    designs = SolutionSpace(new.kinds, [new]).sample(_SAMPLES, seed=0)
    shared = float(SolutionSpace(new.kinds, olds).contains(designs).mean())
    ratio = new.size / math.prod(old.size for old in olds)
    return max(1 - shared * ratio, 0), (1 - shared) * ratio
