"""Where a new run goes."""

from itertools import count
from os import PathLike
from pathlib import Path
from typing import Literal

from ..errors import InputError
from .folder import STUDY_COPY, RunFolder

Out = str | PathLike[str] | Literal[False] | None

# A start that failed before it wrote run.json can have left these.
_LEFTOVERS = (".lock", ".holder", ".*.tmp", STUDY_COPY)


def refuse_other_files(folder: RunFolder) -> None:
    """A new run writes many names, so it needs a folder to itself."""
    entries = sorted(folder.path.iterdir()) if folder.path.is_dir() else []
    has_begun = any(entry.name in (".lock", ".holder") for entry in entries)
    others = [entry.name for entry in entries if not (has_begun and any(map(entry.match, _LEFTOVERS)))]
    if others:
        raise InputError(
            f"{folder.path} holds no run, and is not empty: it has {others[0]}. Name a new or an empty folder"
        )


def new_folder(name: str) -> RunFolder:
    """Make the first free one of ./runs/NAME-1, NAME-2 and so on. That settles which of two processes gets it."""
    for number in count(1):
        path = Path("runs", f"{name}-{number}")
        try:
            path.mkdir(parents=True)
        except FileExistsError:
            if path.parent.is_dir():
                continue
            raise InputError(f"{path.parent.absolute()} is not a folder; name another as `out`") from None
        except OSError as error:
            raise InputError(f"cannot make {path.absolute()}: {error.strerror}; name another folder as `out`") from None
        break
    return RunFolder(path)
