"""Telling whether a study's objective has changed.

A fingerprint is a hash of the objective's keys and of its small files. Run folders hold it, so for one study it must
never change. What it leaves out is hashed file by file, as `contents`: large files, those outside the study's folder,
and where links lead. A folder that has no `contents` yet gains them when it is resumed.
"""

import hashlib
import json
import os
from collections.abc import Container, Mapping, Sequence
from pathlib import Path

from ..errors import InputError
from ..system.files import relative_name
from .command import Command
from .inputs import is_text

LARGE = 20 << 20


def command_files(command: Command, outputs: Container[str]) -> tuple[list[Path], list[Path]]:
    """The files that each design is given, and those that the arguments name."""
    copied = (given for name, given in command.files.items() if name not in outputs and name not in command.templates)
    filled = (given for name, given in command.templates.items() if name not in outputs or name not in command.files)
    given = [file.source for file in (*filled, *copied, *command.linked.values()) if file.is_file]
    return given, [path for path in command.named if relative_name(path, command.folder) not in outputs]


def fingerprint(
    keys: str, folder: Path, objective: object, given: Sequence[Path], named: Sequence[Path]
) -> tuple[str, dict[str, str]]:
    """The fingerprint and the contents. If there are contents, their hash follows the fingerprint's after a dash."""
    digest, contents, far = hashlib.sha256(keys.encode()), {}, set[Path]()
    if isinstance(objective, Command):
        contents = {f"link {name}": target for name, target in objective.aliases.items()}
        far = {*named, *(template.source for template in objective.templates.values())}
        far -= {file.source for file in objective.files.values()}
        far = {file for file in far if not file.is_relative_to(folder)}
    try:
        for file in sorted([*named, *given], key=lambda file: file.name):
            size = file.stat().st_size
            if file not in far:
                digest.update(b"%d" % size if size > LARGE else _small(file))
            elif _is_compiled(file):  # it is the machine's own, and may differ from one cluster to the next
                continue
            if size > LARGE or file in far:
                name = (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()
                contents[name] = contents.get(name) or _hash(file, size)
    except OSError as error:
        raise InputError(f"objective: cannot read {error.filename}: {error.strerror}") from None
    more = f"-{hashlib.sha256(json.dumps(contents).encode()).hexdigest()[:16]}" if contents else ""
    return digest.hexdigest() + more, contents


def is_unchanged(old: str, old_contents: Mapping[str, str], new: str, new_contents: Mapping[str, str]) -> bool:
    """An argument may name a file that the run itself has made since, such as a log, so new contents do not count."""
    if not old_contents and not new_contents:
        return old == new
    return old.partition("-")[0] == new.partition("-")[0] and old_contents.items() <= new_contents.items()


def _small(file: Path) -> bytes:
    return file.read_bytes().replace(b"\r\n", b"\n")


def _hash(file: Path, size: int) -> str:
    if size <= LARGE:
        return hashlib.sha256(_small(file)).hexdigest()
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()


def _is_compiled(file: Path) -> bool:
    return os.access(file, os.X_OK) and not is_text(file)
