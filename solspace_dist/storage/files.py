"""Writing that survives a kill or a full disk: atomic renames and append-only JSON Lines."""

import json
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import InputError, RunError
from ..system.files import once_it_is_free
from .syncing import sync_now, sync_soon

FORMAT = 4  # every file and line states it


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None


def write_atomically(path: Path, data: bytes, lasting: bool = True) -> None:
    """What is `lasting` also survives a power cut."""
    if lasting:
        sync_now()  # it must not outlast the lines that it rests on
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    with writing(path):
        try:
            with temporary.open("wb") as file:
                file.write(data)
                if lasting:
                    file.flush()
                    os.fsync(file.fileno())
            once_it_is_free(lambda: temporary.replace(path))
            if lasting:
                sync_folder(path.parent)
        finally:
            temporary.unlink(missing_ok=True)


def sync_folder(path: Path) -> None:
    """A new name is on disk only once its folder is. Windows and some file systems cannot be asked."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_json(path: Path, data: dict[str, Any], lasting: bool = True) -> None:
    without_format = {key: value for key, value in data.items() if key != "format"}
    text = json.dumps({"format": FORMAT, **without_format}, indent=1, allow_nan=False) + "\n"
    write_atomically(path, text.encode(), lasting)


def read_json(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    return _versioned(data, path)


def _versioned(data: object, path: Path) -> dict[str, Any]:
    if not isinstance(data, dict) or type(data.get("format")) is not int:
        raise InputError(f"{path} was not written by solspace: it states no format")
    if data["format"] > FORMAT:
        raise InputError(
            f"{path} has format {data['format']}, which is newer than this version reads ({FORMAT}); "
            "upgrade solspace-dist"
        )
    return data


@contextmanager
def interpreting(path: Path) -> Iterator[None]:
    """Blame `path` for data that parses but is not what its format promises."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}") from None


class Lines:
    """A JSON Lines file with one writer. A line that was torn by a crash counts as never written."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._mended = False

    def __iter__(self) -> Iterator[dict[str, Any]]:
        if not self.path.exists():
            return
        with self.path.open("rb") as file:
            for line in file:
                row = _parsed(line)
                if row is not None:
                    yield _versioned(row, self.path)

    def append(self, rows: Iterable[dict[str, Any]]) -> None:
        text = "".join(json.dumps({"format": FORMAT, **row}, allow_nan=False) + "\n" for row in rows)
        with writing(self.path):
            self.mend()
            self._mended = False  # until this write is whole
            with self.path.open("a", encoding="ascii", newline="\n") as file:
                if not file.tell():
                    sync_folder(self.path.parent)
                file.write(text)
            self._mended = True
        sync_soon(self.path)  # a kill cannot undo a write, but a power cut can

    def mend(self) -> None:
        """Drop a torn last line, or end it if only its line feed is missing."""
        if not self._mended and self.path.exists():
            with writing(self.path), self.path.open("r+b") as file:
                last = b"\n"
                for last in file:  # noqa: B007
                    pass
                if last != b"\n" and _parsed(last) is None:
                    file.truncate(file.tell() - len(last))
                elif not last.endswith(b"\n"):
                    file.write(b"\n")
        self._mended = True


def _parsed(line: bytes) -> object:
    try:
        return json.loads(line)
    except ValueError:
        return None
