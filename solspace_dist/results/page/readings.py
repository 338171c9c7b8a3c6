"""The lines of a solver's output from which the numbers of one design were read."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...storage.files import interpreting, read_json
from ...storage.folder import RunFolder
from ...study.problem import formulas
from ..limits import shown
from .history import History


@dataclass(frozen=True)
class Rows:
    """Of many, only a few lines are kept."""

    total: int
    lines: list[tuple[int, str]]


@dataclass(frozen=True)
class Reading:
    name: str
    value: float
    source: str  # the file, the line's number and its text
    read: Rows  # among which the value was chosen
    left: Rows  # like those, but not considered


@dataclass(frozen=True)
class Readings:
    design: dict[str, str]
    outputs: list[Reading]

    @classmethod
    def of(cls, run: RunFolder, history: History) -> Self | None:
        """None if nothing was read from text, or the folder is older than this record."""
        if not (path := run.path / "sources.json").exists():
            return None
        with interpreting(path):
            if not (example := read_json(path).get("example")):
                return None
            rows = np.flatnonzero((history.designs == example["design"]).all(axis=1) & ~history.failed)
            if not len(rows):  # it is not journalled yet, or was withdrawn
                return None
            outputs = [
                Reading(name, float(value), found["source"], Rows(**found["read"]), Rows(**found["left"]))
                for name, value in zip(formulas(history.problem).outputs, history.outputs[rows[0]], strict=True)
                if (found := example["outputs"][name])["source"]
            ]
        kinds = history.problem.variables.items()
        design = {name: shown(kind, value) for (name, kind), value in zip(kinds, example["design"], strict=True)}
        return cls(design, outputs) if outputs else None
