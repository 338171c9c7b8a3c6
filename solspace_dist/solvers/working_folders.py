"""The working folders of a Python objective: a new one for each design, and a lasting one for its set-up."""

import os
import shutil
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from itertools import count
from pathlib import Path

from ..study.data_files import DataFiles
from ..study.inputs import Input
from ..system.files import private_folder

_LONG_AGO = 1_000_000_000  # Copies get this date, so that a write shows even where file times are coarse.


class WorkingFolders:
    """Each holds the objective's `files`, as they were when the study was read."""

    def __init__(self, data: DataFiles | None, home: Path | None) -> None:
        self._data = data
        self._home = private_folder(home)
        self._numbers = count(1)
        self._previous: Path | None = None
        self.lasting = self._home / "set-up"
        self._furnish(self.lasting, None)
        self._furnished = set(self.lasting.rglob("*"))

    @contextmanager
    def for_set_up(self) -> Iterator[None]:
        with chdir(self._place(self.lasting)):
            yield

    @contextmanager
    def for_a_design(self) -> Iterator[None]:
        """The folder stays until the next has been made, which takes over the copies that are untouched."""
        root = self._home / f"solspace-design-{next(self._numbers)}"
        self._furnish(root, self._previous)
        if self._previous:
            _remove(self._previous)
        self._previous = root
        with chdir(self._place(root)):
            yield

    def has_set_up_written(self) -> bool:
        return not self._furnished.issuperset(self.lasting.rglob("*"))

    def close(self) -> None:
        shutil.rmtree(self._home, ignore_errors=True)

    def _place(self, root: Path) -> Path:
        """Where the study's folder is. Files may lie outside it, so each keeps its whole path below the root."""
        return _below(root, self._data.folder) if self._data else root

    def _furnish(self, root: Path, previous: Path | None) -> None:
        self._place(root).mkdir(parents=True)
        for file in self._data.inputs.values() if self._data else ():
            target = _below(root, file.source)
            target.parent.mkdir(parents=True, exist_ok=True)
            if not file.is_file:
                target.mkdir(exist_ok=True)
            elif file.content is None:  # It is too large to travel.
                target.symlink_to(file.source)
            elif previous and _is_untouched(_below(previous, file.source), file):
                _below(previous, file.source).replace(target)
            else:
                target.write_bytes(file.content)
                target.chmod(file.mode)
                os.utime(target, (_LONG_AGO, _LONG_AGO))


def _below(root: Path, path: Path) -> Path:
    return root / Path(os.path.normpath(path)).relative_to(path.anchor)


def _is_untouched(copy: Path, file: Input) -> bool:
    with suppress(OSError):
        facts = copy.lstat()
        return (facts.st_mtime, facts.st_size, facts.st_mode) == (_LONG_AGO, len(file.content or b""), file.mode)
    return False


def _remove(folder: Path) -> None:
    try:
        folder.rmdir()  # Most are empty, and this is far quicker.
    except OSError:
        shutil.rmtree(folder, ignore_errors=True)
