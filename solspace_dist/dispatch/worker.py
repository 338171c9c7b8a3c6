"""What Dask runs on a worker. Also the preload script of the workers that we launch."""

import os
import signal
import sys
import threading

from ..arrays import Floats
from ..solvers.objective import Objective
from ..solvers.outcome import Outcome
from ..solvers.processes import is_launcher_variable
from ..solvers.recipe import Recipe

PATIENCE = 2.5  # seconds after which a chunk returns what it has, so that it gets journalled

_objectives: dict[str, Objective] = {}


def evaluate_chunk(name: str, recipe: Recipe | None, designs: Floats, isolated: bool) -> list[Outcome] | None:
    """The outcomes of the first designs, or None if this process needs the recipe first."""
    if name not in _objectives:
        if recipe is None:
            return None
        _objectives.setdefault(name, Objective(recipe))
    return _objectives[name].evaluate(designs, isolated, PATIENCE)


def forget(name: str) -> None:
    if objective := _objectives.pop(name, None):
        objective.close()


def dask_setup(worker: object) -> None:
    # Ctrl-C reaches the whole process group, but the client decides when workers end.
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, lambda *_: None)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # stdout is for results
    for name in filter(is_launcher_variable, list(os.environ)):
        del os.environ[name]
