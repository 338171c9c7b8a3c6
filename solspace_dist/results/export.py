"""Tables for other programs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..spaces.blocks import Block
from ..storage.files import write_atomically
from ..storage.folder import RunFolder, as_arrays
from ..study.problem import Problem, chosen, formulas, meets
from ..study.teams import owner
from .answer import Answer
from .arrays import worst_entries
from .csv_tables import Rows, csv_bytes, distinct
from .late import rule_table


def evaluations_frame(problem: Problem, folder: RunFolder) -> Any:
    import pandas as pd

    header, rows = _evaluations(problem, folder)
    return pd.DataFrame(rows, columns=header)


def write_evaluations(problem: Problem, folder: RunFolder, path: Path) -> None:
    _write(path, *_evaluations(problem, folder))


def write_blocks(answer: Answer, path: Path) -> None:
    """A row for each corner, end or combination. The later columns come only where there is a use for them."""
    names = list(chosen(answer.problem))
    rows = []
    for number, block in enumerate(answer.space.blocks, start=1):
        logs = [name for name, kind in block.kinds.items() if kind.is_log and not kind.steps]
        notes = _doubts(answer)
        if logs:
            notes.append(f"measured, and straight, in the logarithm of {' and '.join(logs)}")
        team = owner(answer.problem.teams, block.variables) if answer.problem.teams else None
        for part, points in enumerate(_parts(block), start=1):
            facts = [part if block.slices else None, team, "; ".join(notes)]
            for corner, values in enumerate(points, start=1):
                rows.append([*map(values.get, names), number, corner, *facts])
    header = distinct([*names, "block", "corner", "slice", "team", "note"])
    kept = [k for k in range(len(header)) if k < len(names) + 2 or any(row[k] for row in rows)]
    _write(path, [header[k] for k in kept], ([row[k] for k in kept] for row in rows))


def write_late_rule(answer: Answer, path: Path) -> None:
    if answer.space.late_rule:
        _write(path, *rule_table(answer.space.late_rule, "".join(_doubts(answer))))


def _doubts(answer: Answer) -> list[str]:
    if answer.certified:
        return []
    return ["UNCERTIFIED PREVIEW" if answer.is_preview else "UNCERTIFIED"]


def _parts(block: Block) -> list[list[dict[str, float | str]]]:
    """The corners of each slice, at each of its ends or values; or else those of the whole block."""
    if not block.slices:
        return [[dict(zip(block.variables, point, strict=True)) for point in block.written_corners()]]
    return [
        [end | corner for end in _parts(along)[0] for corner in part]
        for along, across in block.slices
        for part in _parts(across)
    ]


def _evaluations(problem: Problem, folder: RunFolder) -> tuple[list[str], list[list[object]]]:
    facts = ["good", "status", "reason", "duration", "worker", "round", "phase"]
    phases = dict(enumerate(plan.phase for plan in folder.plans()))
    records = dict(sorted(folder.records().items()))
    rows = list[list[object]]()
    values = formulas(problem).values(*as_arrays(records.values(), problem))
    arrays = worst_entries(problem, [record.outcome for record in records.values()])
    tables = [arrays.get(name, {name: own}) for name, own in zip(problem.requirements, values.T.tolist(), strict=True)]
    cells = zip(*(column for table in tables for column in table.values()), strict=True)
    verdicts = zip(cells, np.asarray(meets(problem, values).all(axis=1)).tolist(), strict=True)
    for ((number, _), (design, outcome, _)), (outputs, good) in zip(records.items(), verdicts, strict=True):
        written = (kind.written(value) for kind, value in zip(problem.variables.values(), design, strict=True))
        how = [outcome.status, outcome.reason, outcome.duration, outcome.worker, number, phases.get(number)]
        rows.append([*written, *outputs, good, *how])
    return distinct([*problem.variables, *(name for table in tables for name in table), *facts]), rows


def _write(path: Path, header: Sequence[str], rows: Rows) -> None:
    write_atomically(path, csv_bytes(header, rows))
