"""The one way that this package uses Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile on first use, release the GIL, and cache on disk wherever a folder is writable."""
    try:
        return cast(F, numba.njit(function, cache=True, nogil=True, error_model="numpy"))
    except RuntimeError:  # neither the installation nor the home folder can be written
        return cast(F, numba.njit(function, nogil=True, error_model="numpy"))
