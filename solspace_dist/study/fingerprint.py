"""Telling which parts of a study's objective have been edited.

Each part has a hash. A file goes by its bare name, so that a study may move; files of one name share a part.
"""

import hashlib
import json
import os
from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..system.files import relative_name
from .command import Command
from .inputs import is_text

LARGE = 20 << 20
READING = "the way of reading outputs"

Parts = dict[str, list[str]]

_OF_RUNNING = ("python", "command", "steps", "input", "stdin", "cwd", "markers", "env", "named")
_OF_READING = ("output", "fail_on", "succeed_on", "exit_codes")


def command_files(command: Command, outputs: Container[str]) -> tuple[list[Path], list[Path]]:
    """The files that each design is given, and those that the arguments name."""
    copied = (given for name, given in command.files.items() if name not in outputs and name not in command.templates)
    filled = (given for name, given in command.templates.items() if name not in outputs or name not in command.files)
    given = [file.source for file in (*filled, *copied, *command.linked.values()) if file.is_file]
    return given, [path for path in command.named if relative_name(path, command.folder) not in outputs]


def parts_of_study(data: Mapping[str, Any], objective: object, given: list[Path], named: list[Path]) -> Parts:
    """`data` is the study file's content, and the paths are as from `command_files`."""
    # An argument may name a file that the run itself makes, such as a log, so only what is given has a fixed list.
    parts = parts_of_keys(data) | {"the list of files": [hash_of(sorted({file.name for file in given}))]}
    if isinstance(objective, Command):
        parts |= {f"link {name}": [target] for name, target in objective.aliases.items()}
        # An installed program is the machine's own, and may differ from one cluster to the next.
        named = [file for file in named if file.is_relative_to(objective.folder) or not _is_compiled(file)]
    return parts_of_files([*given, *named]) | parts


def parts_of_keys(data: Mapping[str, Any]) -> Parts:
    """Hashes a study file as it was typed, so that one which this version would refuse can be compared too."""
    tables = _lowered(data)
    objective = _lowered(tables["objective"])
    reads = {name: _lowered(entry).get("read") for name, entry in tables["requirements"].items()}
    reading = {key: objective.get(key) for key in _OF_READING} | {"read": {k: v for k, v in reads.items() if v}}
    return {"[objective]": [hash_of({key: objective.get(key) for key in _OF_RUNNING})], READING: [hash_of(reading)]}


def parts_of_files(files: Iterable[Path]) -> Parts:
    parts: Parts = {}
    for file in sorted(set(files)):
        try:
            parts.setdefault(file.name, []).append(_hash_of_file(file))
        except OSError as error:
            raise InputError(f"objective: cannot read {file}: {error.strerror}") from None
    return parts


def edited(old: Parts, new: Parts) -> list[str]:
    """The names of the parts that both have, and that differ."""
    return [name for name in new if name in old and not set(new[name]) <= set(old[name])]


def hash_of(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()


def _lowered(table: object) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in table.items()} if isinstance(table, Mapping) else {}


def _hash_of_file(file: Path) -> str:
    if file.stat().st_size <= LARGE:  # A checkout on Windows must not look like an edit.
        return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()


def _is_compiled(file: Path) -> bool:
    return os.access(file, os.X_OK) and not is_text(file)
