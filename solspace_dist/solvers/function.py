"""Calling a Python objective in this process: in a folder of its own, and with random draws of its own."""

import os
import random
import re
import secrets
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import NotNow, explain
from ..system.processes import TEMPFAIL
from . import per_worker
from .outcome import BUSY, Outcome
from .recipe import Recipe
from .returned import as_outcome, as_outcomes
from .shipping import Parcel
from .working_folders import WorkingFolders

_turn = threading.RLock()  # A process has one working folder, and one set of global generators.
_WORD = re.compile(r"""[^\s'"`,:;=<>()\[\]]+""")
_QUOTED = re.compile(r"'([^']+)'")

# These come of a mistake in the code or in the installation, whatever the design.
_MISTAKES = (NameError, ImportError, SyntaxError, FileNotFoundError, PermissionError)


class FunctionRunner:
    def __init__(self, recipe: Recipe, home: Path | None, started_in: Path) -> None:
        """Its folders are made in `home`. The run was `started_in` a folder that may be the study's."""
        self._recipe = recipe
        self._started_in = started_in
        self._folders = WorkingFolders(recipe.data, home)
        self._function = recipe.objective if callable(recipe.objective) else None
        self._set_up_draws = _generators()
        self._is_setting_up = False

    def load(self) -> Callable[..., Any]:
        """Import the function, if it has come from another process."""
        if self._function is None and isinstance(self._recipe.objective, Parcel):
            data = self._recipe.data
            if data and not data.is_here():
                data = replace(data, root=self._folders.lasting)
            with self._setting_up():
                self._function = self._recipe.objective.open(data)
        if self._function is None:
            raise TypeError(f"expected a Python objective, got {self._recipe.objective!r}")
        return self._function

    def run(self, designs: Floats, seeds: Sequence[int]) -> list[Outcome]:
        """In one call of the function, so several designs need one that is vectorized."""
        recipe = self._recipe
        began = time.perf_counter()
        with self._apart(seeds):
            try:
                if recipe.vectorized:
                    outcomes = as_outcomes(
                        self._call(designs), len(designs), recipe.outputs, recipe.recorded, recipe.axes
                    )
                else:
                    outcomes = [as_outcome(self._call(designs[0]), recipe.outputs, recipe.recorded)]
            except (Exception, SystemExit) as error:
                outcomes = [self._outcome_of(error)] * len(designs)
        duration = round((time.perf_counter() - began) / len(designs), 7)
        return [outcome._replace(duration=duration) for outcome in outcomes]

    def close(self) -> None:
        if self._folders.has_set_up_written():
            per_worker.forget_all()  # A set-up may rest on those files.
        self._folders.close()

    def _call(self, designs: Floats) -> Any:
        given: Any = np.array(designs, order="C")  # The objective may change this copy.
        if self._recipe.named:
            given = self._recipe.naming.values(given) if given.ndim == 1 else self._recipe.naming.columns(given)
        return self.load()(given)

    @contextmanager
    def _apart(self, seeds: Sequence[int]) -> Iterator[None]:
        with _turn, self._folders.for_a_design():
            random.seed(sum(seeds))
            np.random.seed([random.getrandbits(32) for _ in range(4)])  # noqa: NPY002
            per_worker.contexts.append(self._setting_up)
            try:
                yield
            finally:
                per_worker.contexts.remove(self._setting_up)

    @contextmanager
    def _setting_up(self) -> Iterator[None]:
        """Imports and `per_worker` share a lasting folder, and draws that no design sees."""
        if self._is_setting_up:
            yield
            return
        self._is_setting_up = True
        with self._folders.for_set_up(), generators_restored():
            _restore(self._set_up_draws)
            try:
                yield
            finally:
                self._set_up_draws = _generators()
                self._is_setting_up = False

    def _outcome_of(self, error: BaseException) -> Outcome:
        # A script that is also a command may leave with the same status.
        if isinstance(error, NotNow) or (isinstance(error, SystemExit) and error.code == TEMPFAIL):
            return Outcome(BUSY, reason=explain(error))
        reason = explain(error)
        missed = self._missed_file(error)
        if missed:
            reason += (
                f". Each design runs in a new folder, and {missed} lies beside the study: "
                "if it is an input, list it in the objective's `files`"
            )
        if traceback.extract_tb(error.__traceback__)[-1].name in ("get_worker", "get_client"):
            reason += ". An objective reaches its Dask cluster through `solspace_dist.dask_client()`"
        return Outcome("exception", reason=reason, blames_study=isinstance(error, _MISTAKES))

    def _missed_file(self, error: BaseException) -> str | None:
        """One that the error names, that the design's folder lacks, and that lies where the study may be."""
        folders = [self._recipe.data.folder] if self._recipe.data else [self._started_in]
        for frame in traceback.extract_tb(error.__traceback__)[1:] if not self._recipe.data else ():
            if "site-packages" not in frame.filename and "solspace_dist" not in frame.filename:
                folders += Path(frame.filename).parents[:2]
        text = f"{error} {error.__context__ or ''}"
        for word in _QUOTED.findall(text) + _WORD.findall(text):
            with suppress(OSError, ValueError):  # It may be no path at all.
                name: str = os.path.relpath(word.rstrip("."))
                if not Path(name).exists() and any((folder / name).is_file() for folder in folders):
                    return name
        return None


def fresh_seed() -> int:
    return secrets.randbits(128)


@contextmanager
def generators_restored() -> Iterator[None]:
    before = _generators()
    try:
        yield
    finally:
        _restore(before)


def _generators() -> tuple[Any, Any]:
    return random.getstate(), np.random.get_state()  # noqa: NPY002


def _restore(states: tuple[Any, Any]) -> None:
    random.setstate(states[0])
    np.random.set_state(states[1])  # noqa: NPY002
