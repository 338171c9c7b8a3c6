"""Keeps the result of each benchmark run, so that a benchmark that was stopped goes on where it was."""

import hashlib
import pickle
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

_ROOT = Path(__file__).parent.parent
_MEASURED = ("solspace_dist/methods", "solspace_dist/models", "solspace_dist/geometry", "benchmarks/suite.py")

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


def _digest_of_the_code() -> str:
    digest = hashlib.sha256()
    for path in (_ROOT / name for name in _MEASURED):
        for file in sorted(path.rglob("*.py")) if path.is_dir() else [path]:
            digest.update(file.read_bytes())
    return digest.hexdigest()[:12]


_FOLDER = _ROOT / ".benchmark_cache" / _digest_of_the_code()


def cached(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """The function runs once for each `repr` of its arguments, and again whenever the methods' code has changed."""

    @wraps(function)
    def remembered(*args: Arguments.args, **keywords: Arguments.kwargs) -> Outcome:
        call = repr((function.__qualname__, args, sorted(keywords.items())))
        path = _FOLDER / hashlib.sha256(call.encode()).hexdigest()[:24]
        if path.exists():
            outcome: Outcome = pickle.loads(path.read_bytes())
            return outcome
        outcome = function(*args, **keywords)
        _FOLDER.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(".part")
        unfinished.write_bytes(pickle.dumps(outcome))
        unfinished.replace(path)
        return outcome

    return remembered
