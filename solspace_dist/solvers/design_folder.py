"""The folder in which one design runs: what is put there, and what has been written since."""

import os
import re
import shutil
import stat
import time
from collections.abc import Container, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from ..study.command import Command
from ..study.decoding import ANY_BYTES, decode
from ..study.inputs import Input, is_text, is_within
from ..study.output_files import matches

STDOUT = "stdout.txt"
STDERR = "stderr.txt"

# Inputs are dated back, so that writing one shows even where file times are coarse. Templates are newer, as for `make`.
_AGE_OF_COPIES = 20
_AGE_OF_FILLED = 10
_ENDING = 256
_PIECE = 1 << 20


class Stamp(NamedTuple):
    size: int
    modified: int
    inode: int

    @classmethod
    def of(cls, facts: os.stat_result) -> "Stamp":
        return cls(facts.st_size, facts.st_mtime_ns, facts.st_ino)


class Snapshot(NamedTuple):
    stamps: dict[str, Stamp]
    endings: dict[str, bytes]  # They tell a file that has been added to from one that was written anew.


class DesignFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.copies: set[str] = set()

    def furnish(self, command: Command, texts: Mapping[str, str], outputs: Container[str]) -> None:
        """Puts in the inputs: as copies, since a solver may write to them, and without any old `outputs`."""
        now = time.time()
        for name, given in (command.linked | command.files | command.templates).items():
            target = self.path / name
            if name in (STDOUT, STDERR) or is_within(name, command.aliases):
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            if name in texts:
                _write(target, given._replace(content=texts[name].encode(given.encoding, errors="backslashreplace")))
                os.utime(target, (now, now - _AGE_OF_FILLED))
            elif name in command.aliases:
                target.symlink_to(os.path.relpath(command.aliases[name], Path(name).parent))
            elif stat.S_ISDIR(given.mode):
                target.mkdir(exist_ok=True)
            elif name in outputs or not given.is_file:
                continue
            elif name in command.files:
                _write(target, command.files[name])
                os.utime(target, (now, now - _AGE_OF_COPIES))
                if "__pycache__" not in name:
                    self.copies.add(name)
            else:
                target.symlink_to(given.source.resolve(strict=True))
        (self.path / command.cwd).mkdir(parents=True, exist_ok=True)

    def stand_ins(self, command: Command) -> dict[str, str]:
        """Copies of the programs beside the study that this machine cannot see, by the argument that names each."""
        copies = {}
        for word, given in command.programs.items():
            if given.content is not None and not os.access(word, os.F_OK):
                name = os.path.relpath(word, command.folder).replace(os.pardir + os.sep, "")
                target = self.path / name
                if not target.exists():
                    target.parent.mkdir(parents=True, exist_ok=True)
                    _write(target, given)
                    copies[word] = str(target)
        return copies

    def stamps(self) -> dict[str, Stamp]:
        """The stamp of every file that is no link."""
        stamps = {}
        for folder, _, names in os.walk(self.path):
            inner = os.path.relpath(folder, self.path) + os.sep
            for name in names:
                try:
                    facts = os.lstat(f"{folder}{os.sep}{name}")
                except OSError:  # A solver may be removing it.
                    continue
                if stat.S_ISREG(facts.st_mode):
                    stamps[inner.removeprefix(os.curdir + os.sep) + name] = Stamp.of(facts)
        return stamps

    def snapshot(self) -> Snapshot:
        stamps = self.stamps()
        return Snapshot(stamps, {name: self._ending(name, stamps[name].size) for name in stamps})

    def written_since(self, before: Snapshot) -> dict[str, int]:
        """The files that have been written, the streams first, and where the new part of each begins."""
        written = {}
        stamps = self.stamps()
        for name in sorted(stamps, key=lambda name: (name not in (STDERR, STDOUT), name)):
            old = before.stamps.get(name)
            if old == stamps[name]:
                continue
            written[name] = 0
            if old and stamps[name].size > old.size:
                is_added_to = name in (STDOUT, STDERR) or before.endings[name] == self._ending(name, old.size)
                written[name] = old.size if is_added_to else 0
        return written

    def matching(self, pattern: str) -> list[str]:
        """The files that a name or a pattern means, in natural order."""
        if os.path.isfile(self.path / pattern):  # noqa: PTH113  (it may be too long for a path)
            return [pattern]
        wide = re.sub(r"[^/]*[*?\[][^/]*", lambda part: "**" if part[0] == "**" else "*", Path(pattern).as_posix())
        names = {str(path.relative_to(self.path)) for path in self.path.glob(wide) if path.is_file()}
        return sorted((name for name in names if matches(name, pattern)), key=natural_order)

    def text(self, name: str, most: int, start: int = 0) -> str:
        """The last whole lines within `most` bytes, and after `start`."""
        path = self.path / name
        if not path.is_file():
            return ""
        skipped = max(path.stat().st_size - most, 0)
        with path.open("rb") as file:
            file.seek(max(skipped, start))
            text = _printed(file.read())
        return text.partition("\n")[2] or text if skipped > start else text

    def pieces(self, name: str, start: int) -> Iterator[str]:
        """All text from `start` on, in pieces of whole lines."""
        with (self.path / name).open("rb") as file:
            file.seek(start)
            while data := file.read(_PIECE):
                yield _printed(data + file.readline(_PIECE))

    def is_text(self, name: str) -> bool:
        return is_text(self.path / name)

    def _ending(self, name: str, size: int) -> bytes:
        try:
            with (self.path / name).open("rb") as file:
                file.seek(max(size - _ENDING, 0))
                return file.read(min(size, _ENDING))
        except OSError:
            return b""


def _printed(data: bytes) -> str:
    """The text, without the NULs with which Fortran pads names."""
    text = decode(data, ANY_BYTES).text
    return text.replace("\0", "") if "\0" in text else text


def natural_order(name: str) -> list[list[str | float]]:
    """A key that sorts 9 before 10, 0.25 before 0.5, and 5e-05 before both."""
    parts = (re.split(r"(\d+(?:\.\d+)?(?:[eE][-+]\d+)?)", part) for part in Path(name).parts)
    return [[float(piece) if k % 2 else piece for k, piece in enumerate(pieces)] for pieces in parts]


def _write(target: Path, given: Input) -> None:
    if given.content is None:
        if not given.source.exists():
            raise FileNotFoundError(f"it cannot see {given.source}, which is too large to travel with the command")
        shutil.copyfile(given.source, target)
    else:
        target.write_bytes(given.content)
    target.chmod(stat.S_IMODE(given.mode) | stat.S_IWUSR)
