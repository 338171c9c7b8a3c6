"""Certified solution spaces for expensive simulations.

The names in `__all__` are the public interface; the modules behind them are private. Start with `Problem` and `solve`.
The examples of all other names assume these lines:

>>> import solspace_dist as ss
>>> variables = {"a": [0, 1], "b": [0, 1]}
>>> problem = ss.Problem(sum, variables, {"mass": {"max": 1}}, [["a", "b"]], settings={"budget": 150, "purity": 0.9})
>>> result = ss.solve(problem, workers=0)
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .errors import InputError, NoSolutionSpace, NotNow, RunError, SolspaceError
    from .results.result import Result, load
    from .running.entry.nominal import nominal
    from .running.entry.session import Session
    from .running.entry.solve import solve, solve_many
    from .running.entry.verify import verify
    from .solvers.dask_client import dask_client
    from .solvers.per_worker import per_worker
    from .study.command import Command
    from .study.opening import load_study
    from .study.problem import Problem

__all__ = [
    "Command",
    "InputError",
    "NoSolutionSpace",
    "NotNow",
    "Problem",
    "Result",
    "RunError",
    "Session",
    "SolspaceError",
    "dask_client",
    "load",
    "load_study",
    "nominal",
    "per_worker",
    "solve",
    "solve_many",
    "verify",
]

# Imported on first use, so that `solspace --help` and a worker's start stay quick.
_HOMES = {
    "errors": ("InputError", "NoSolutionSpace", "NotNow", "RunError", "SolspaceError"),
    "results.result": ("Result", "load"),
    "running.entry.nominal": ("nominal",),
    "running.entry.session": ("Session",),
    "running.entry.solve": ("solve", "solve_many"),
    "running.entry.verify": ("verify",),
    "solvers.dask_client": ("dask_client",),
    "solvers.per_worker": ("per_worker",),
    "study.command": ("Command",),
    "study.opening": ("load_study",),
    "study.problem": ("Problem",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
