import numpy as np
import pytest

import solspace_dist as ss
from solspace_dist.solvers.objective import Objective
from solspace_dist.solvers.recipe import Recipe

from .files import write_files


@pytest.fixture
def chain(tmp_path):
    """Writes a study's files, and gives the function that evaluates a design of it."""

    def make(arguments=None, beside=None, reads=None, timeout=None, **options):
        write_files(tmp_path, beside or {})
        command = ss.Command(arguments, folder=tmp_path, keep_failed=0, **options)
        requirements = {name: {"max": 1, "read": read} for name, read in (reads or {"f": None}).items()}
        objective = Objective(Recipe.of(ss.Problem(command, {"a": [0, 9]}, requirements, timeout=timeout), None))
        return lambda a=2.5: objective.evaluate_one(np.array([a]), False)

    return make
