"""From the journals to the evidence of the promise "everywhere"."""

import math
from dataclasses import replace

import numpy as np

from ...methods.certify.bounds import Certificate, no_certificate
from ...methods.evidence import make_evidence
from ...methods.guided.everywhere.counterexamples import is_within
from ...methods.guided.everywhere.standing import Standing
from ...methods.guided.memory import Memory
from ...results.everywhere import EdgeEvidence
from ...spaces.space import SolutionSpace
from ...storage.folder import CHANGED, RunFolder, as_arrays
from ...study.problem import Problem, formulas, to_unit
from .run import Run

LATER_TESTS = {False: "verifications", True: "edge_verifications"}  # their folder and their key, by whether on edges
_SAME_SETTING = 1e-3  # of a late variable's range


def edge_evidence(run: Run, space: SolutionSpace) -> EdgeEvidence:
    standing, problem = Standing.of(Memory.of(run.plan)), run.problem
    shown = {test: Certificate(**own) for test, own in standing.certificates.items()}
    evidence = EdgeEvidence(
        shown.get("edge") or no_certificate(run.settings.confidence),
        not standing.has_failed and "uniform" in shown,
        searched=standing.searched,
        at_the_worst=shown.get("worst"),
        bad_inside=standing.bad_inside,
        bad_later=bad_in_later_tests(problem, run.folder, space),
        fails_by_chance=standing.fails_by_chance,
    )
    if not standing.nearest:
        return evidence
    designs, outputs = as_arrays(run.folder.records().values(), problem)
    gaps = np.nan_to_num(np.abs(to_unit(problem, designs) - standing.nearest)).sum(axis=1)
    row = len(gaps) - 1 - gaps[::-1].argmin()  # a design may have been simulated before the try too
    values = formulas(problem).values(designs[[row]], outputs[[row]])[0].tolist()
    kinds = zip(problem.variables.items(), designs[row].tolist(), strict=True)
    return replace(
        evidence,
        design={name: kind.written(value) for (name, kind), value in kinds},
        outputs={name: v if math.isfinite(v) else None for name, v in zip(problem.requirements, values, strict=True)},
    )


def bad_in_later_tests(problem: Problem, folder: RunFolder, space: SolutionSpace) -> int:
    """How many designs of the space `verify` has found bad, whichever space it tested. None, if there is a scatter."""
    if any(kind.is_uncertain for kind in problem.variables.values()):
        return 0
    count, unit = 0, space.in_unit()
    for path in (path for name in LATER_TESTS.values() for path in (folder.path / name).glob("*")):
        if (test := RunFolder(path)).exists() and CHANGED not in test.manifest() and (records := test.records()):
            evidence = make_evidence(problem, *as_arrays(records.values(), problem))
            bad = evidence.designs[~evidence.good]
            if space.late_rule and len(bad):
                late = [k for k, kind in enumerate(problem.variables.values()) if kind.is_late]
                bad = bad[(np.abs(space.late_rule.applied(bad) - bad)[:, late] < _SAME_SETTING).all(axis=1)]
            count += int(is_within(unit, bad).sum())
    return count
