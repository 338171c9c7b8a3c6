"""Arrays on disk: one file that only grows, and holds one array after another in NumPy's .npy format.

Another file says where each begins. What a crash has torn is named nowhere, and so does no harm.
"""

import io
import os
import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import LostArray
from .files import sync_folder, writing

_PREAMBLE = 10  # Bytes before the text of a header.


class Place(NamedTuple):
    offset: int
    size: int  # in bytes, with the header
    crc32: int


class StoredArrays(Mapping[str, Floats]):
    """Those of one design. Each is read when it is asked for, so that a long run holds none in memory."""

    def __init__(self, path: Path, places: Mapping[str, Place]) -> None:
        self.path = path
        self.places = places

    def __getitem__(self, name: str) -> Floats:
        place = self.places[name]
        try:
            with self.path.open("rb") as file:
                file.seek(place.offset)
                content = file.read(place.size)
        except OSError as error:
            raise LostArray(f"cannot read {self.path}: {error.strerror}") from None
        if zlib.crc32(content) != place.crc32:
            raise LostArray(f"{self.path} is damaged: it lacks the {name} that was written at byte {place.offset:,}")
        return _from_npy(content)

    def __contains__(self, name: object) -> bool:
        return name in self.places

    def __iter__(self) -> Iterator[str]:
        return iter(self.places)

    def __len__(self) -> int:
        return len(self.places)

    def to_json(self) -> dict[str, dict[str, int]]:
        return {name: place._asdict() for name, place in self.places.items()}


class ArrayStore:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._latest: dict[str, tuple[bytes, Place]] = {}

    def restored(self, data: Mapping[str, Mapping[str, int]]) -> StoredArrays:
        """Read back what `StoredArrays.to_json` gave."""
        return StoredArrays(self.path, {name: Place(**place) for name, place in data.items()})

    def keep(self, designs: Sequence[Mapping[str, Floats]]) -> list[StoredArrays]:
        """They are on the disk when this returns, so a line that names them can never outlast them."""
        if not any(designs):
            return [StoredArrays(self.path, {}) for _ in designs]
        latest = dict(self._latest)
        kept = []
        with writing(self.path), self.path.open("ab") as file:
            if not file.tell():
                sync_folder(self.path.parent)
            for arrays in designs:
                for name, array in arrays.items():
                    content = _as_npy(array)
                    # Times and frequencies are often the same in every design.
                    if name not in latest or latest[name][0] != content:
                        latest[name] = content, Place(file.tell(), len(content), zlib.crc32(content))
                        file.write(content)
                kept.append(StoredArrays(self.path, {name: latest[name][1] for name in arrays}))
            file.flush()
            os.fsync(file.fileno())
        self._latest = latest
        return kept


def _as_npy(array: Floats) -> bytes:
    """In single precision where that loses nothing."""
    with np.errstate(over="ignore"):
        single = array.astype(np.float32, order="C")
    buffer = io.BytesIO()
    np.save(buffer, single if np.array_equal(single, array, equal_nan=True) else np.ascontiguousarray(array))
    return buffer.getvalue()


def _from_npy(content: bytes) -> Floats:
    """As `np.load` does, but that spends most of its time on the header, which is the same in most designs."""
    start = content.index(b"\n", _PREAMBLE) + 1
    shape, dtype = _header(content[:start])
    return np.frombuffer(content, dtype, offset=start).reshape(shape).astype(float)


@lru_cache(maxsize=1000)
def _header(header: bytes) -> tuple[tuple[int, ...], np.dtype[Any]]:
    file = io.BytesIO(header)
    np.lib.format.read_magic(file)
    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    return shape, dtype


def checksum_of(arrays: Mapping[str, Floats], name: str) -> int:
    """It is the same before and after the array is stored."""
    return arrays.places[name].crc32 if isinstance(arrays, StoredArrays) else zlib.crc32(_as_npy(arrays[name]))
