"""An objective of any kind behind one call: designs in, outcomes out."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from ..arrays import Floats
from ..errors import RunError
from ..study.command import Command
from .dask_client import Finder, no_cluster
from .environment import cores_for_solvers
from .function import FunctionRunner, fresh_seed
from .outcome import Outcome
from .recipe import Recipe
from .sandbox import Sandboxes
from .scratch import CommandRunner

_CRASHES = ("crash", "exit")


class Objective:
    """Isolated designs run in child processes, one for each thread that calls at the same time."""

    def __init__(self, recipe: Recipe, variables: Mapping[str, str] | None = None, home: Path | None = None) -> None:
        """Children get these environment `variables`. Designs get folders in `home`, or in a command's `scratch`."""
        self._recipe = recipe
        self._started_in = Path.cwd()
        self._is_command = isinstance(recipe.objective, Command)
        if isinstance(recipe.objective, Command) and recipe.objective.scratch:
            home = Path(os.path.expandvars(recipe.objective.scratch)).expanduser().absolute()
        self._home = home
        self._here: _Runner | None = None
        self._children = Sandboxes(lambda: partial(_set_up_child, recipe.packed(), self._started_in), variables, home)
        self.takes_many = recipe.vectorized and recipe.timeout is None  # A timeout is that of one design.

    def evaluate(
        self, designs: Floats, isolated: bool, seeds: Sequence[int] | None = None, cluster: Finder = no_cluster
    ) -> list[Outcome]:
        """Each of the `seeds` decides one design's draws from the global random generators."""
        seeds = seeds or [fresh_seed() for _ in designs]
        if len(designs) == 1 or self.takes_many:
            outcomes = self._in_one_call(designs, isolated, seeds, cluster)
            if len(designs) == 1 or outcomes[0].status not in ("exception", *_CRASHES):
                return outcomes
            failure = outcomes[0]
        else:
            failure = None

        # Halve until the design at fault stands alone.
        middle = len(designs) // 2
        outcomes = self.evaluate(designs[:middle], isolated, seeds[:middle], cluster)
        outcomes += self.evaluate(designs[middle:], isolated, seeds[middle:], cluster)
        if failure and failure.status in _CRASHES and not any(outcome.status in _CRASHES for outcome in outcomes):
            outcomes[-1] = failure  # A crash by chance still counts.
        return outcomes

    def evaluate_one(self, design: Floats, isolated: bool) -> Outcome:
        return self.evaluate(design[None], isolated)[0]

    def close(self) -> None:
        """Kill whatever still runs in other processes."""
        self._children.close()
        if self._here:
            self._here.close()

    def _in_one_call(self, designs: Floats, isolated: bool, seeds: Sequence[int], cluster: Finder) -> list[Outcome]:
        timeout = None if self._is_command else self._recipe.timeout  # A command times its own steps.
        began = time.perf_counter()
        try:
            if not isolated and timeout is None:
                self._here = self._here or _Runner(self._recipe, self._home, self._started_in)
                return self._here.run(designs, seeds)
            result = self._children.evaluate((designs, seeds), timeout, cluster)
            if isinstance(result, Exception):
                raise result
        except OSError as error:  # A full scratch disk is not the design's fault.
            raise RunError(f"a worker cannot run the objective: {error}") from None
        if isinstance(result, Outcome):
            return [result._replace(duration=round((time.perf_counter() - began) / len(designs), 6))] * len(designs)
        return result


class _Runner:
    """Evaluates in this very process."""

    def __init__(self, recipe: Recipe, home: Path | None, started_in: Path) -> None:
        self._naming = recipe.naming
        self._runner: CommandRunner | FunctionRunner
        if isinstance(recipe.objective, Command):
            self._runner = CommandRunner(recipe, recipe.objective, home)
        else:
            self._runner = FunctionRunner(recipe, home, started_in)
            with suppress(Exception, SystemExit):  # It comes up again, as the reason why each design fails.
                self._runner.load()

    def run(self, designs: Floats, seeds: Sequence[int]) -> list[Outcome]:
        if isinstance(self._runner, FunctionRunner):
            return self._runner.run(designs, seeds)
        began = time.perf_counter()
        outcome = self._runner.run(self._naming.values(designs[0]))
        return [outcome._replace(duration=round(time.perf_counter() - began, 6))]

    def close(self) -> None:
        self._runner.close()


def _set_up_child(recipe: Recipe, started_in: Path) -> Callable[[tuple[Floats, list[int]]], list[Outcome] | Exception]:
    """The function returns an error that is no design's fault, for the parent to raise."""
    home = Path.cwd()
    runner: _Runner | None = None
    with suppress(OSError, RunError), cores_for_solvers(recipe.cores):
        runner = _Runner(recipe, home, started_in)

    def evaluate(given: tuple[Floats, list[int]]) -> list[Outcome] | Exception:
        nonlocal runner
        try:
            with cores_for_solvers(recipe.cores):
                runner = runner or _Runner(recipe, home, started_in)
                return runner.run(*given)
        except (OSError, RunError) as error:
            return error

    return evaluate
