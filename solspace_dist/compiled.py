"""The one way that this package uses Numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

F = TypeVar("F", bound=Callable[..., Any])


class _StampedFile(IndexDataCacheFile):  # type: ignore[misc]
    """Each data file says what it holds.

    Numba writes the index before the data. If only the first write succeeds, the index leads to the kernel of an
    older source.
    """

    def save(self, key: object, data: object) -> None:
        super().save(key, ((self._source_stamp, key), data))

    def load(self, key: object) -> object:
        stamp, data = super().load(key) or (None, None)
        return data if stamp == (self._source_stamp, key) else None


class _DispensableCache(FunctionCache):  # type: ignore[misc]
    """Numba's own would end the run over a full disk, or over a file that one has cut short."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _StampedFile(
            self.cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp()
        )

    def load_overload(self, *arguments: object) -> object:
        with suppress(Exception):
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: object) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def compiled(function: F) -> F:
    """Compile on first use, release the GIL, and cache on disk wherever a folder is writable."""
    dispatcher = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError):  # neither the installation nor the home folder can be written
        dispatcher._cache = _DispensableCache(function)  # noqa: SLF001  (what `cache=True` does)
    return cast(F, dispatcher)
