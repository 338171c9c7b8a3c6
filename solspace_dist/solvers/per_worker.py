"""Set-up that each process builds once."""

import functools
import threading
import uuid
from collections.abc import Callable, Hashable
from typing import Any, ParamSpec, TypeVar, cast

P = ParamSpec("P")
T = TypeVar("T")

# Kept in this importable module: a global of the user's script is copied along with its function.
_built: dict[Hashable, Any] = {}
_building = threading.RLock()

# Each is told True as a set-up begins and False as it ends, so that a design's timeout can leave it out.
listeners: list[Callable[[bool], None]] = []


def per_worker(build: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function so that each process calls it once per set of (hashable) arguments.

    Use it for a mesh, a factorisation or a solver handle. What it returns never leaves the
    process, so it need not be picklable.
    """
    identity = uuid.uuid4().hex

    @functools.wraps(build)
    def built_once(*args: P.args, **kwargs: P.kwargs) -> T:
        key = (identity, args, tuple(sorted(kwargs.items())))
        return cast(T, _fetch(key, lambda: build(*args, **kwargs)))

    return built_once


def forget_all() -> None:
    _built.clear()


def _fetch(key: Hashable, build: Callable[[], object]) -> object:
    if key not in _built:
        with _building:
            if key not in _built:
                _tell(True)
                try:
                    _built[key] = build()
                finally:
                    _tell(False)
    return _built[key]


def _tell(building: bool) -> None:
    for listener in listeners:
        listener(building)
