"""Certified solution spaces for expensive simulations.

The names in `__all__` are the public interface; the modules behind them are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .errors import InputError, NoSolutionSpace, RunError, SolspaceError
    from .evaluation.command import Command
    from .evaluation.per_worker import per_worker
    from .problem import Problem
    from .result import Result
    from .session import Session
    from .solving import solve, solve_many
    from .storage.results import load
    from .storage.study import load_study

__all__ = [
    "Command",
    "InputError",
    "NoSolutionSpace",
    "Problem",
    "Result",
    "RunError",
    "Session",
    "SolspaceError",
    "load",
    "load_study",
    "per_worker",
    "solve",
    "solve_many",
]

# Imported on first use, so that `solspace --help` and a worker's start stay quick.
_HOMES = {
    "errors": ("InputError", "NoSolutionSpace", "RunError", "SolspaceError"),
    "evaluation.command": ("Command",),
    "evaluation.per_worker": ("per_worker",),
    "problem": ("Problem",),
    "result": ("Result",),
    "session": ("Session",),
    "solving": ("solve", "solve_many"),
    "storage.results": ("load",),
    "storage.study": ("load_study",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
