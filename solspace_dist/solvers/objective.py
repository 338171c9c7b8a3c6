"""An objective of any kind behind one call: designs in, outcomes out. Runs on the worker."""

import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import NotNow, RunError, explain
from ..study.command import Command
from ..system.processes import TEMPFAIL
from .outcome import BUSY, Outcome
from .recipe import Recipe
from .returned import as_outcome, as_outcomes
from .sandbox import Sandboxes
from .scratch import CommandRunner
from .shipping import Parcel

_opening = threading.RLock()


class Objective:
    """Safe to call from several threads."""

    def __init__(self, recipe: Recipe) -> None:
        self._copy = None  # of the data, if this machine lacks them. Its helper processes share it.
        if recipe.data and not recipe.data.root and not recipe.data.is_here():
            self._copy = Path(tempfile.mkdtemp(prefix="solspace-files-")).resolve()
            recipe = replace(recipe, data=recipe.data.copied_to(self._copy))
        elif recipe.data:
            recipe = replace(recipe, data=replace(recipe.data, inputs={}))
        self._recipe = recipe
        self._function = recipe.objective if callable(recipe.objective) else None
        self._runner = None
        if isinstance(recipe.objective, Command):
            self._runner = CommandRunner(recipe)
        self._sandboxes = Sandboxes(lambda: partial(_set_up_child, recipe.packed()))

    def takes_many(self, isolated: bool) -> bool:
        """Whether several designs are best given at once."""
        return self._recipe.vectorized and not isolated and self._recipe.timeout is None

    def evaluate(self, designs: Floats, isolated: bool) -> list[Outcome]:
        if self.takes_many(isolated):
            return self._together(designs)
        outcomes = []
        for design in designs:
            start = time.perf_counter()
            outcome = self.evaluate_one(design, isolated or self._recipe.timeout is not None)
            outcomes.append(outcome._replace(duration=round(time.perf_counter() - start, 6)))
        return outcomes

    def close(self) -> None:
        """Kill whatever still runs in other processes."""
        self._sandboxes.close()
        if self._runner:
            self._runner.close()
        if self._copy:
            shutil.rmtree(self._copy, ignore_errors=True)

    def evaluate_one(self, design: Floats, isolated: bool) -> Outcome:
        try:
            if self._runner:
                return self._runner.run(self._recipe.naming.values(design))
            if isolated:
                return self._sandboxes.evaluate(design, self._recipe.timeout)
        except OSError as error:  # a full scratch disk is not the design's fault
            raise RunError(f"a worker cannot run the objective: {error}") from None
        if self._recipe.vectorized:
            return self._together(design[None])[0]
        try:
            return as_outcome(self._call(design), self._recipe.outputs, self._recipe.recorded)
        except (Exception, SystemExit) as error:
            return _outcome_of(error)

    def _together(self, designs: Floats) -> list[Outcome]:
        start = time.perf_counter()
        try:
            outcomes = as_outcomes(self._call(designs), len(designs), self._recipe.outputs, self._recipe.recorded)
        except (Exception, SystemExit) as error:
            if len(designs) > 1 and not isinstance(error, NotNow):  # halve until the design at fault stands alone
                return [outcome for half in np.array_split(designs, 2) for outcome in self._together(half)]
            outcomes = [_outcome_of(error)] * len(designs)
        duration = round((time.perf_counter() - start) / len(designs), 9)
        return [outcome._replace(duration=duration) for outcome in outcomes]

    def _call(self, designs: Floats) -> Any:
        given: Any = np.array(designs, order="C")  # a copy, which the objective may change
        if self._recipe.named:
            given = self._recipe.naming.values(given) if given.ndim == 1 else self._recipe.naming.columns(given)
        function = self.function()
        with self._beside_its_files():
            return function(given)

    def _beside_its_files(self) -> AbstractContextManager[None]:
        return self._recipe.data.entered() if self._recipe.data else nullcontext()

    def function(self) -> Callable[..., Any]:
        with _opening:
            if self._function is None:
                assert isinstance(self._recipe.objective, Parcel)
                with self._beside_its_files():
                    self._function = self._recipe.objective.open(self._recipe.data)
            return self._function


def _outcome_of(error: BaseException) -> Outcome:
    # A script that is also a command may leave with the same status.
    not_now = isinstance(error, NotNow) or (isinstance(error, SystemExit) and error.code == TEMPFAIL)
    return Outcome(BUSY if not_now else "exception", reason=explain(error))


def _set_up_child(recipe: Recipe) -> Callable[[Floats], Outcome]:
    objective = Objective(recipe)
    with suppress(Exception):  # it comes up again, as the reason why each design fails
        objective.function()
    return partial(objective.evaluate_one, isolated=False)
