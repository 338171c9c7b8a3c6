"""What a run folder says about how the run went."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...methods.plan import Plan
from ...solvers.outcome import OK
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
    finished: Floats
    failures: Counter[str]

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
            np.array([record.finished for record in records.values()]),
            Counter(outcome.status for outcome in outcomes if outcome.status != OK),
        )

    def course(self) -> tuple[Floats, Floats, Floats]:
        """Return the running total of evaluations, log10 of the volume, and the good share, for each round."""
        counts = np.bincount(self.rounds, minlength=len(self.plans))[: len(self.plans)]
        good = np.bincount(self.rounds, self.met.all(axis=1), minlength=len(self.plans))[: len(self.plans)]
        whole = sum(np.log10(variable.extent) for variable in chosen(self.problem).values())
        volumes = np.array([whole + p.space.log_volume / np.log(10) if p.space else np.nan for p in self.plans])
        seen = counts > 0
        return counts.cumsum()[seen].astype(float), volumes[seen], good[seen] / counts[seen]
