"""Set-up that each process builds once."""

import functools
import threading
import uuid
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, ExitStack
from typing import Any, ParamSpec, TypeVar, cast

P = ParamSpec("P")
T = TypeVar("T")

# Kept in this importable module: a global of the user's script is copied along with its function.
_built: dict[Hashable, Any] = {}
_building = threading.RLock()

# A set-up runs inside these, which keep it apart from the design that happens to need it first.
contexts: list[Callable[[], AbstractContextManager[object]]] = []


def per_worker(build: Callable[P, T]) -> Callable[P, T]:
    """Decorate the function `build`, so that each process calls it once for each set of (hashable) arguments.

    Use it for a mesh, a factorisation or a solver handle. What it returns never leaves the process, so it need not
    be picklable. It runs in a folder that lasts, and its time does not count against a design's `timeout`.

    >>> @ss.per_worker
    ... def mesh(cells):
    ...     return [node / cells for node in range(cells + 1)]
    >>> mesh(4) is mesh(4)
    True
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
        with _building, ExitStack() as stack:
            if key not in _built:
                for context in contexts:
                    stack.enter_context(context())
                _built[key] = build()
    return _built[key]
