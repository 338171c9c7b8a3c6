"""From the journals to the evidence of the promise "everywhere"."""

import math
from dataclasses import replace

import numpy as np

from ...methods.certify.bounds import no_certificate
from ...methods.guided.memory import Memory
from ...results.everywhere import EdgeEvidence
from ...storage.folder import as_arrays
from ...study.problem import formulas, to_unit
from .run import Run


def edge_evidence(run: Run) -> EdgeEvidence:
    shown = Memory.of(run.plan).findings
    problem = run.problem
    evidence = EdgeEvidence(
        shown.certificate("edge") or no_certificate(run.settings.confidence),
        shown.has_passed,
        searched=shown.searched,
        at_the_worst=shown.certificate("worst"),
        bad_inside=shown.bad_inside,
        fails_by_chance=shown.fails_by_chance,
    )
    if not shown.nearest:
        return evidence
    designs, outputs = as_arrays(run.folder.records().values(), problem)
    gaps = np.nan_to_num(np.abs(to_unit(problem, designs) - shown.nearest)).sum(axis=1)
    row = len(gaps) - 1 - gaps[::-1].argmin()  # a design may have been simulated before the try too
    values = formulas(problem).values(designs[[row]], outputs[[row]])[0].tolist()
    kinds = zip(problem.variables.items(), designs[row].tolist(), strict=True)
    return replace(
        evidence,
        design={name: kind.written(value) for (name, kind), value in kinds},
        outputs={name: v if math.isfinite(v) else None for name, v in zip(problem.requirements, values, strict=True)},
    )
