"""Tables for other programs."""

import csv
from collections.abc import Iterable, Sequence
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from ..storage.cells import is_number
from ..storage.files import write_atomically
from ..storage.folder import RunFolder
from ..study.problem import Problem, meets
from .space import SolutionSpace, corners


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running users' text as a formula. A signed number is none."""
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not is_number(cell)
    return f"'{cell}" if is_formula or cell.startswith(("\t", "\r")) else cell


def distinct(names: Iterable[str]) -> list[str]:
    """Column names, with an underscore added to any that an earlier column has."""
    taken: dict[str, None] = {}
    for name in names:
        while name in taken:
            name += "_"
        taken[name] = None
    return list(taken)


def evaluations_frame(problem: Problem, folder: RunFolder) -> Any:
    import pandas as pd

    header, rows = _evaluations(problem, folder)
    return pd.DataFrame(rows, columns=header)


def write_evaluations(problem: Problem, folder: RunFolder, path: Path) -> None:
    _write(path, *_evaluations(problem, folder))


def write_blocks(problem: Problem, space: SolutionSpace, path: Path) -> None:
    rows = []
    for number, block in enumerate(space.blocks, start=1):
        for corner, point in enumerate(corners(block).tolist(), start=1):
            values = dict(zip(block.variables, point, strict=True))
            rows.append([*(values.get(name) for name in space.variables), number, corner])
    _write(path, distinct([*problem.variables, "block", "corner"]), rows)


def _evaluations(problem: Problem, folder: RunFolder) -> tuple[list[str], list[list[object]]]:
    facts = ["good", "status", "reason", "duration", "worker", "round", "phase"]
    phases = dict(enumerate(plan.phase for plan in folder.plans()))
    rows: list[list[object]] = []
    for (number, _), (design, outcome, _) in sorted(folder.records().items()):
        outputs = outcome.outputs or (np.nan,) * len(problem.requirements)
        good = bool(meets(problem, np.array(outputs)).all())
        how = [outcome.status, outcome.reason, outcome.duration, outcome.worker, number, phases.get(number)]
        rows.append([*design, *outputs, good, *how])
    return distinct([*problem.variables, *problem.requirements, *facts]), rows


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    text = StringIO()
    csv.writer(text).writerows(
        [as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in (header, *rows)
    )
    # Excel needs the mark to read anything but ASCII.
    write_atomically(path, text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig", "replace"))
