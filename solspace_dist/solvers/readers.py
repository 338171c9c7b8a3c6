"""The user's own functions that read an output from a design's folder."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import RunError, explain
from ..study.command import Command
from ..study.functions import load_functions
from ..study.read import Read
from .outcome import OK, Outcome
from .sandbox import Sandboxes
from .shipping import Parcel

_reading = threading.Lock()  # The libraries of file formats are seldom safe in threads.


def packed_readers(objective: object, reads: tuple[Read | None, ...]) -> Parcel | None:
    references = [read.python for read in reads if read and read.python]
    if not references or not isinstance(objective, Command):
        return None
    functions, _ = load_functions(references, objective.folder, "read")
    return Parcel.of(dict(zip(references, functions, strict=True)))


class Readers:
    """With a timeout they run in a child process, which can be stopped."""

    def __init__(self, parcel: Parcel | None, timeout: float | None = None) -> None:
        try:
            self._functions: dict[str, Callable[[Path], Any]] = parcel.open() if parcel else {}
        except Exception as error:
            raise RunError(f"a worker cannot import the function of a `read`: {explain(error)}") from None
        self._timeout = timeout
        self._sandboxes = Sandboxes(lambda: partial(_set_up_child, parcel))

    def read(self, reference: str, folder: Path) -> Outcome:
        """Its output, among the `arrays` even if it is one number, or why there is none."""
        if self._timeout:
            return self._sandboxes.evaluate((reference, folder), self._timeout)
        try:
            with _reading:
                value = self._functions[reference](folder)
        except (Exception, SystemExit) as error:
            return Outcome("unreadable", reason=f"it raised {explain(error)}")
        with suppress(ValueError):  # A ragged list raises this.
            if np.asarray(value).dtype.kind in "biuf" and not (np.size(value) == 1 and np.ma.is_masked(value)):
                return Outcome(OK, arrays={reference: np.ma.asarray(value, dtype=float).filled(np.nan)})
        return Outcome("unreadable", reason=f"it must return a number or an array, but returned {value!r:.80}")

    def close(self) -> None:
        self._sandboxes.close()


def _set_up_child(parcel: Parcel | None) -> Callable[[tuple[str, Path]], Outcome]:
    readers = Readers(parcel)
    return lambda given: readers.read(*given)
