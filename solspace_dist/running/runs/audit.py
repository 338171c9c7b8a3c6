"""Whether the simulator still gives a folder's journalled outputs.

No hash can tell: a function in a notebook, a program on PATH and data at an absolute path all escape it.
"""

import numpy as np

from ...arrays import Floats
from ...dispatch.evaluator import Arrivals, Evaluator
from ...errors import InputError, RunError
from ...methods.audit import Change, find_change
from ...methods.evidence import make_evidence
from ...methods.sides import sides_of
from ...solvers.judging import judged
from ...solvers.outcome import FAILURES, OK, Outcome
from ...storage.folder import Record, RunFolder, as_arrays
from ...storage.warnings import Warnings
from ...study.problem import Problem, formulas
from .changed_arrays import changed_array

_DESIGNS = 6
_MOST_PASSES = 3  # a second one shows the noise, and a third makes a false refusal rare
_ENOUGH = 1000  # designs to choose from; the seeds of a folder have all met the same objective


def audit(problem: Problem, folder: RunFolder, evaluator: Evaluator) -> str:
    """Simulate a few journalled designs again. Returns how the outputs have changed, or nothing if they have not."""
    worked, doubted = _worked(folder)
    if not worked:
        return ""
    # They are chosen by their places alone. A choice by their outputs would favour lucky noise.
    spread = np.linspace(0, len(worked) - 1, _DESIGNS).round().astype(int)
    rows = np.unique([*spread, *doubted])
    designs, outputs = as_arrays(worked, problem)
    journalled = make_evidence(problem, designs, outputs)
    passes = []
    outcomes = []
    for _ in range(_MOST_PASSES):
        repeats = simulated(problem, designs[rows], evaluator, folder)
        outcomes += [record.outcome for record in repeats]
        passes.append(make_evidence(problem, *as_arrays(repeats, problem)))
        has_worked = any(outcome.status == OK for outcome in outcomes)
        change = find_change(journalled, rows, passes, sides_of(problem))
        in_an_array = changed_array(formulas(problem), [worked[row].outcome for row in rows], outcomes)
        if has_worked and not change and not in_an_array:
            return ""
    if in_an_array:
        return in_an_array
    if not has_worked or not change:
        raise RunError(f"designs that worked before now fail. The last one {_failure(outcomes[-1])}")
    return _described(change, len(rows), outcomes)


def simulated(problem: Problem, designs: Floats, evaluator: Evaluator, folder: RunFolder) -> list[Record]:
    """Outside the budget and the journal. Raises if an outcome shows that the study must be mended."""
    arrivals: Arrivals = []
    evaluator.evaluate(dict(enumerate(designs)), arrivals.extend, lambda: None)
    outcomes = dict(arrivals)
    known = formulas(problem)
    records = [Record(design.tolist(), judged(known, design, outcomes[k]), 0.0) for k, design in enumerate(designs)]
    for record in records:
        if record.outcome.status != OK and record.outcome.status not in FAILURES:
            error = InputError(record.outcome.reason)
            error.add_note("Nothing is lost: mend the study and resume, with --accept-changed-objective.")
            raise error
    folder.write_audit(records)
    return records


def _worked(folder: RunFolder) -> tuple[list[Record], list[int]]:
    """The evaluations that worked, and the places of those about which a stored warning has doubts."""
    worked: list[Record] = []
    doubted: list[int] = []
    for run in folder.runs():
        if len(worked) >= _ENOUGH:
            break
        warned = Warnings(run).designs
        for key, record in sorted(run.records().items()):
            if record.outcome.status == OK:
                if key in warned:
                    doubted.append(len(worked))
                worked.append(record)
    return worked, doubted


def _described(change: Change, designs: int, outcomes: list[Outcome]) -> str:
    if change.requirement is None:
        last = next(outcome for outcome in reversed(outcomes) if outcome.status != OK)
        return f"{change.designs} of {designs} designs that worked before now fail; the last one {_failure(last)}"
    return (
        f"{change.designs} of {designs} journalled designs give another {change.requirement} when simulated again, "
        f"such as {change.new:.6g} where it was {change.old:.6g}"
    )


def _failure(outcome: Outcome) -> str:
    return f"{FAILURES[outcome.status]}: {outcome.reason}"
