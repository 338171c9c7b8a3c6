"""Files beside the study that an argument names. A design gets a copy, amid links to its neighbours."""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Self

from ..study.command import Command
from ..study.inputs import MOST_CARRIED
from .design_folder import Stamp

_MOST_LINKS = 2000


class Mirror:
    """It lies outside the design's folder, where an old output among the neighbours could pass for the design's own."""

    def __init__(self, command: Command, scratch: Path) -> None:
        self._command, self._scratch = command, scratch
        self._root: Path | None = None
        self.copies: dict[str, str] = {}  # by the path of each original
        self._stamps: dict[str, Stamp | None] = {}

    def __enter__(self) -> Self:
        command = self._command
        if words := [word for word in command.mirrored if os.access(word, os.F_OK)]:
            self._root = Path(tempfile.mkdtemp(prefix="solspace-mirror-", dir=self._scratch))
            with suppress(OSError):  # as where links are not allowed; the paths then stay
                self.copies = self._copied(words, self._root / command.folder.name)
        shared = [
            *command.spares,
            *self.copies,
            *(str(file.source) for file in command.linked.values() if file.is_file),
        ]
        self._stamps = {word: self._stamp(word) for word in shared}
        return self

    def __exit__(self, *_: object) -> None:
        if self._root:
            shutil.rmtree(self._root, ignore_errors=True)

    def changed(self) -> dict[str, bool]:
        """The files that the design has written to, and whether each may be a log as against an input."""
        return {word: self._may_be_a_log(word) for word, stamp in self._stamps.items() if self._stamp(word) != stamp}

    def _copied(self, words: list[str], top: Path) -> dict[str, str]:
        home, copies = self._command.folder, {}
        names = {Path(word).relative_to(home) for word in words}
        folders = {folder for name in names for folder in name.parents}
        neighbours = {folder / entry.name for folder in folders for entry in (home / folder).iterdir()}
        if len(neighbours) > _MOST_LINKS:
            return {}
        stems = {name.with_suffix("") for name in names}  # a solver names what it writes after its input
        for name in neighbours - folders:
            source, target = home / name, top / name
            target.parent.mkdir(parents=True, exist_ok=True)
            if name.with_suffix("") in stems and source.is_file() and source.stat().st_size <= MOST_CARRIED:
                shutil.copy2(source, target)
                copies[str(source)] = str(target)
            else:
                target.symlink_to(source)
        return copies

    def _stamp(self, word: str) -> Stamp | None:
        path = self.copies.get(word, word)
        return Stamp.of(Path(path).stat()) if os.access(path, os.F_OK) else None

    def _may_be_a_log(self, word: str) -> bool:
        if word not in self._command.spares:
            return word in self.copies
        before, now = self._stamps[word], self._stamp(word)
        if not (before and now and now.size > before.size):
            return False
        content = self._command.spares[word].content or b""
        with Path(self.copies.get(word, word)).open("rb") as file:
            return file.read(len(content)) == content
