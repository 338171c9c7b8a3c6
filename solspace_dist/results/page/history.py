"""What a run folder says about how the run went."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...methods.plan import Plan
from ...solvers.outcome import OK
from ...spaces.late import LateRule
from ...spaces.space import SolutionSpace, in_users_units
from ...storage.folder import RunFolder, as_arrays
from ...study.problem import Problem, chosen, formulas, meets


@dataclass(frozen=True)
class History:
    problem: Problem
    plans: list[Plan]
    rounds: Ints  # from here on, a row per evaluation
    designs: Floats
    outputs: Floats
    met: Flags  # a column per requirement
    failed: Flags
    durations: Floats
    finished: Floats
    workers: list[str]
    failures: Counter[str]
    first_reasons: dict[str, str]

    @classmethod
    def of(cls, problem: Problem, folder: RunFolder) -> Self:
        records = folder.records()
        outcomes = [record.outcome for record in records.values()]
        designs, outputs = as_arrays(records.values(), problem)
        return cls(
            problem,
            folder.plans(),
            np.array([number for number, _ in records], dtype=int),
            designs,
            outputs,
            meets(problem, formulas(problem).values(designs, outputs)),
            np.array([outcome.status != OK for outcome in outcomes], dtype=bool),
            np.array([outcome.duration for outcome in outcomes]),
            np.array([record.finished for record in records.values()]),
            [outcome.worker for outcome in outcomes],
            Counter(outcome.status for outcome in outcomes if outcome.status != OK),
            {outcome.status: outcome.reason for outcome in reversed(outcomes) if outcome.status != OK},
        )

    def latest_space(self) -> SolutionSpace | None:
        plan = next((plan for plan in reversed(self.plans) if plan.space), None)
        if not plan or not plan.space:
            return None
        rule = LateRule.from_json(stored, self.problem.variables) if (stored := plan.memory.get("late")) else None
        return in_users_units(self.problem, plan.space, rule)

    def course(self) -> tuple[Floats, Floats, Floats]:
        """For each round that has evaluations: their running total, log10 of the volume, and the good share."""
        counts = np.bincount(self.rounds, minlength=len(self.plans))[: len(self.plans)]
        good = np.bincount(self.rounds, self.met.all(axis=1), minlength=len(self.plans))[: len(self.plans)]
        whole = sum(np.log10(variable.extent) for variable in chosen(self.problem).values())
        volumes = np.array([whole + p.space.log_volume / np.log(10) if p.space else np.nan for p in self.plans])
        seen = counts > 0
        return counts.cumsum()[seen].astype(float), volumes[seen], good[seen] / counts[seen]


def utilisation(histories: list[History]) -> list[tuple[str, int, float, float]]:
    """For each worker thread: its evaluations, its busy seconds, and their share of the time it was there."""
    spans: dict[str, list[tuple[float, float]]] = {}
    for history in histories:
        for worker, duration, finished in zip(history.workers, history.durations, history.finished, strict=True):
            spans.setdefault(worker, []).append((duration, finished))
    rows = []
    for worker, entries in sorted(spans.items()):
        durations, finished = np.transpose(entries)
        if worker and durations.sum() > 0:
            present = max(finished.max() - (finished - durations).min(), durations.sum())
            rows.append((worker, len(entries), float(durations.sum()), float(durations.sum() / present)))
    return rows
