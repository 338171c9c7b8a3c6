"""The files from which a command's outputs are read. Their names may be patterns."""

import os
import re
from collections.abc import Container, Iterable, Sequence
from fnmatch import fnmatchcase
from itertools import takewhile
from pathlib import Path

from .command import Command
from .inputs import is_within
from .read import Read


class OutputFiles:
    def __init__(self, command: Command, reads: Iterable[Read | None]) -> None:
        names = [command.output, *(read and read.file for read in reads)]
        self.names = list(dict.fromkeys(os.path.normpath(name) for name in names if name))
        # A pattern that spans the folder of the inputs may fit some of those, as case/*/U fits case/0/U.
        inputs = [*command.templates, str(Path(command.cwd, "inputs"))]
        apart = [name for name in self.names if not any(is_within(file, [_fixed_part(name)]) for file in inputs)]
        self.all: Container[str] = _Matching(self.names)
        self.never_copied: Container[str] = _Matching([*apart, *(re.sub(r"[*?\[]", r"[\g<0>]", n) for n in self.names)])


class _Matching(Container[str]):
    def __init__(self, patterns: list[str]) -> None:
        self._patterns = patterns

    def __contains__(self, name: object) -> bool:
        return any(matches(str(name), pattern) for pattern in self._patterns)


def _fixed_part(pattern: str) -> str:
    return str(Path(*takewhile(lambda part: not re.search(r"[*?\[]", part), Path(pattern).parts)))


def matches(name: str, pattern: str) -> bool:
    """Whether a name fits a pattern as in a shell, where `**` stands for any number of folders."""

    def match(parts: Sequence[str], wanted: Sequence[str]) -> bool:
        if not parts or not wanted:
            return not parts and not wanted
        if wanted[0] == "**":
            return match(parts, wanted[1:]) or match(parts[1:], wanted)
        return fnmatchcase(parts[0], wanted[0]) and match(parts[1:], wanted[1:])

    return name == pattern or match(Path(name).parts, Path(pattern).parts)
