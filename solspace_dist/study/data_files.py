"""The `files` of a Python objective. A worker that does not see them as the client does gets a copy of its own."""

import hashlib
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar, Self

from .inputs import Input, carried, tree
from .steps import listed


@dataclass(frozen=True)
class DataFiles:
    folder: Path  # The function runs here, in the study's folder.
    inputs: Mapping[str, Input]  # Their names are relative to that folder.
    digest: str
    root: Path | None = None  # In a copy, every file has the path below this that it has on the client.

    @classmethod
    def of(cls, given: object, folder: Path) -> Self | None:
        home = folder.resolve()
        inputs: dict[str, Input] = {}
        for path in (Path(name).expanduser() for name in listed(given, "files")):
            inputs |= tree(home / path, os.path.normpath(path), home, "files")
        inputs = carried(inputs)
        digest = hashlib.sha256()
        for _, file in sorted(inputs.items()):
            if file.is_file:
                digest.update(file.source.name.encode(errors="replace") + _hash(file))
        return cls(home, inputs, digest.hexdigest()[:16]) if inputs else None

    @property
    def sources(self) -> list[Path]:
        return [file.source for file in self.inputs.values() if file.is_file]

    def is_here(self) -> bool:
        """A machine may have an older file of the same path."""
        with suppress(OSError):
            own = (file for file in self.inputs.values() if file.content is not None)
            return self.folder.is_dir() and all(file.source.read_bytes() == file.content for file in own)
        return False

    def copied_to(self, root: Path) -> Self:
        copy = replace(self, inputs={}, root=root)
        copy.local(self.folder).mkdir(parents=True)
        for file in self.inputs.values():
            target = copy.local(file.source)
            target.parent.mkdir(parents=True, exist_ok=True)
            if file.content is not None:
                target.write_bytes(file.content)
                target.chmod(file.mode)
            elif file.is_file:  # It is too large to travel.
                target.symlink_to(file.source)
            else:
                target.mkdir(exist_ok=True)
        return copy

    def local(self, path: Path) -> Path:
        """Where this process has what the client has at `path`."""
        return self.root / Path(os.path.normpath(path)).relative_to(path.anchor) if self.root else path

    @contextmanager
    def entered(self) -> Iterator[None]:
        with _WorkingDirectory.at(self.local(self.folder)):
            yield


class _WorkingDirectory:
    """A process has only one. Threads that want the same share it, and others wait for their turn."""

    _turn = threading.Condition()
    _users: ClassVar[list[Path]] = []
    _before = ""

    @classmethod
    @contextmanager
    def at(cls, folder: Path) -> Iterator[None]:
        with cls._turn:
            cls._turn.wait_for(lambda: not cls._users or folder in cls._users)
            if not cls._users:
                cls._before = os.getcwd()  # noqa: PTH109
                os.chdir(folder)
            cls._users.append(folder)
        try:
            yield
        finally:
            with cls._turn:
                cls._users.pop()
                if not cls._users:
                    cls._turn.notify_all()
                    os.chdir(cls._before)


def _hash(file: Input) -> bytes:
    if file.content is not None:
        return hashlib.sha256(file.content.replace(b"\r\n", b"\n")).digest()
    with file.source.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").digest()
