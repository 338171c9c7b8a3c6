"""rounds.jsonl: the plan of each round."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from ..geometry.space import Space
from ..methods.certify.bounds import Certificate
from ..methods.plan import Phase, Plan
from .files import Lines, interpreting
from .migration import upgraded_round

Key = tuple[int, int]  # the round, and the design's place in it


class Step(NamedTuple):
    plan: Plan
    joined: Sequence[Key] | None = None  # what became evidence just before it, unless that is the whole round before


class Rounds:
    def __init__(self, path: Path) -> None:
        self._lines = Lines(path)
        self._last = Plan(Phase.START, 0)

    def mend(self) -> None:
        self._lines.mend()

    def write(self, number: int, step: Step) -> None:
        """Store the plan of a round. It replaces any earlier plan of that round and of later ones."""
        plan = step.plan
        before = self._last.memory
        same = [
            key for key, value in plan.memory.items() if isinstance(value, dict | list) and before.get(key) == value
        ]
        row = {
            "round": number,
            "phase": plan.phase,
            "size": plan.size,
            "spare": plan.spare,
            "space": plan.space and plan.space.to_json(),
            "certificate": plan.certificate and asdict(plan.certificate),
            "pairing": plan.pairing,
            "memory": {key: value for key, value in plan.memory.items() if key not in same},
            "unchanged": same,
            "cache": None if plan.cache == self._last.cache else plan.cache,
        }
        self._lines.append([row if step.joined is None else row | {"joined": step.joined}])
        self._last = plan

    def read(self) -> list[Step]:
        steps: list[Step] = []
        memory: Mapping[str, Any] = {}
        cache: Mapping[str, Any] = {}
        with interpreting(self._lines.path):
            for line in self._lines:
                row, memory = upgraded_round(line, memory)
                if row["round"] > len(steps):
                    raise ValueError(f"the plan of round {len(steps)} is missing")
                cache = cache if row["cache"] is None else row["cache"]
                plan = Plan(
                    Phase(row["phase"]),
                    row["size"],
                    space=row["space"] and Space.from_json(row["space"]),
                    memory=row["memory"],
                    certificate=row["certificate"] and Certificate(**row["certificate"]),
                    pairing=tuple(map(tuple, row["pairing"])),
                    cache=cache,
                    spare=row["spare"],
                )
                joined = [(number, index) for number, index in row["joined"]] if "joined" in row else None
                steps[row["round"] :] = [Step(plan, joined)]
        return steps
