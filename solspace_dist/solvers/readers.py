"""The user's own functions that read an output from a design's folder."""

import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import RunError, explain
from ..study.command import Command
from ..study.functions import load_functions
from ..study.read import Read
from .reading.found import Findings, Found, Unreadable
from .shipping import Parcel

_reading = threading.Lock()  # the libraries of file formats are seldom safe in threads


def packed_readers(objective: object, reads: tuple[Read | None, ...]) -> Parcel | None:
    references = [read.python for read in reads if read and read.python]
    if not references or not isinstance(objective, Command):
        return None
    functions, _ = load_functions(references, objective.folder, "read")
    return Parcel.of(dict(zip(references, functions, strict=True)))


class Readers:
    def __init__(self, parcel: Parcel | None) -> None:
        try:
            self._functions: dict[str, Callable[[Path], Any]] = parcel.open() if parcel else {}
        except Exception as error:
            raise RunError(f"a worker cannot import the function of a `read`: {explain(error)}") from None

    def findings(self, reads: Mapping[str, Read], folder: Path) -> Findings:
        return {name: self._finding(read.python, folder) for name, read in reads.items() if read.python}

    def _finding(self, reference: str, folder: Path) -> Found | Unreadable:
        try:
            with _reading:
                value = self._functions[reference](folder)
        except (Exception, SystemExit) as error:
            return Unreadable(f"it raised {explain(error)}")
        try:
            if np.size(value) == 1 and np.asarray(value).dtype.kind in "biuf" and not np.ma.is_masked(value):
                number = float(np.asarray(value).item())
                return Found(number, 0, f"it returned {number!r}")
        except ValueError:  # ragged
            pass
        return Unreadable(f"it must return one number, but returned {value!r:.80}")
