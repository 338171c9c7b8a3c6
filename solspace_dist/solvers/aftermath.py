"""What a command left in its folder, and the outcome that this amounts to."""

import os
import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import TextIO

from ..study.command import Command, output_files
from ..study.read import Read
from .outcome import BUSY, OK, Outcome
from .reading import find, outcome_of
from .reading.found import Absent, Findings, Found, Unreadable, quoted
from .reading.wording import reports_failure
from .recipe import Recipe

STDOUT, STDERR = "stdout.txt", "stderr.txt"

_LONGEST_GUESSED = 4 << 20  # of a longer file, only the end is searched for names
_LONGEST_READ = 512 << 20
_LAST_WORDS = 64 << 10  # where complaints are looked for
_OTHER_FILES = 20
_STACK_FRAME = re.compile(r"^(?:#\d+ +0x|\tat ).*\n", re.MULTILINE)


class Aftermath:
    def __init__(self, recipe: Recipe, folder: Path, inputs: Sequence[str]) -> None:
        """`inputs` are the command line and the filled templates."""
        assert isinstance(recipe.objective, Command)
        self._recipe, self._command = recipe, recipe.objective
        self._folder, self._inputs = folder, inputs
        self._written = [STDERR, STDOUT, *output_files(self._command, recipe.reads)]

    def busy(self) -> Outcome | None:
        words = self._line_with(self._command.retry_on)
        return Outcome(BUSY, reason=words) if words else None

    def last_words(self) -> str:
        """Of a command that exited with an error."""
        texts = (_STACK_FRAME.sub("", self._text(name, _LAST_WORDS)).strip() for name in (STDERR, STDOUT))
        ending = next(filter(None, texts), "")[-500:]
        complaint = self._complaint(besides=ending)
        return f"{complaint} ... {ending}" if complaint else ending

    def outcome(self) -> Outcome:
        """Of a command that exited with 0."""
        if words := self._line_with(self._command.fail_on):
            return Outcome("reported", reason=words)
        reads = {name: read or Read() for name, read in zip(self._recipe.outputs, self._recipe.reads, strict=True)}
        files = {name: os.path.normpath(read.file or self._command.output or STDOUT) for name, read in reads.items()}
        findings = Findings()
        for file in dict.fromkeys(files.values()):
            findings |= self._findings(file, {name: read for name, read in reads.items() if files[name] == file})
        places = {name: "stdout" if file == STDOUT else file for name, file in files.items()}
        outcome = outcome_of(findings, places, self._recipe.recorded)
        if outcome.status == "unreadable":
            missing = {name: reads[name] for name in reads if isinstance(findings[name], Absent)}
            outcome = outcome._replace(reason=outcome.reason + self._elsewhere(missing, set(files.values())))
        if complaint := self._complaint(besides=outcome.reason):
            said = complaint if outcome.status == OK else f"{outcome.reason}. The solver said: {complaint}"
            return outcome._replace(reason=said)
        return outcome

    def _findings(self, file: str, reads: dict[str, Read]) -> Findings:
        path = self._folder / file
        if not path.is_file():
            near = get_close_matches(file, list(self._others({file})), n=1, cutoff=0.85)
            hint = f" (did you mean {near[0]!r}?)" if near and Path(near[0]).suffix == Path(file).suffix else ""
            return dict.fromkeys(reads, Absent(f"the command wrote no file {file!r}{hint}"))
        if all(read.is_guess for read in reads.values()):
            return find(self._text(file, _LONGEST_GUESSED), reads, self._inputs)
        if path.stat().st_size > _LONGEST_READ:
            return dict.fromkeys(reads, Unreadable(f"it is larger than the limit of {_LONGEST_READ >> 20} MiB"))
        return find(self._text(file, _LONGEST_READ), reads, self._inputs)

    def _elsewhere(self, missing: dict[str, Read], searched: set[str]) -> str:
        """A hint, if the outputs that are missing stand in another file."""
        for file in [*self._others(searched), *sorted({STDOUT, STDERR} - searched)] if missing else []:
            findings = find(self._text(file, _LAST_WORDS), missing, self._inputs)
            if all(isinstance(found, Found) and not found.doubt for found in findings.values()):
                return f" (did you mean {file!r}? It has {', '.join(missing)})"
        return ""

    def _others(self, searched: set[str]) -> Iterator[str]:
        known = {STDOUT, STDERR, *searched, *self._command.templates, *self._command.files}
        names = (str(path.relative_to(self._folder)) for path in self._folder.rglob("*") if path.is_file())
        return islice((name for name in sorted(names) if name not in known), _OTHER_FILES)

    def _line_with(self, texts: Sequence[str]) -> str:
        for name in self._written if texts else ():
            if (self._folder / name).is_file():
                with _opened(self._folder / name) as lines:
                    for line in lines:
                        if (start := max(map(line.find, texts))) >= 0:
                            return _with_sequel(line[max(start - 200, 0) :], next(lines, ""))
        return ""

    def _complaint(self, besides: str) -> str:
        """The first line that sounds like an error, since later ones tend to follow from it."""
        for name in self._written:
            lines = self._text(name, _LAST_WORDS).splitlines()
            for line, sequel in zip(lines, [*lines[1:], ""], strict=False):
                if reports_failure(line, self._recipe.outputs):
                    return "" if line.strip() in besides or quoted(line) in besides else _with_sequel(line, sequel)
        return ""

    def _text(self, name: str, most: int) -> str:
        """The last whole lines within `most` bytes."""
        path = self._folder / name
        if not path.is_file():
            return ""
        with _opened(path) as file:
            if (skipped := max(path.stat().st_size - most, 0) // 2 * 2) and file.read(1):
                file.seek(skipped)
            text = file.read()
        return text.partition("\n")[2] or text if skipped else text


def _with_sequel(line: str, sequel: str) -> str:
    """A message may go on in an indented line."""
    goes_on = len(sequel) - len(sequel.lstrip()) > len(line) - len(line.lstrip()) or line.rstrip().endswith(":")
    return " ".join(f"{line} {sequel if goes_on else ''}"[:1000].split())[:500]


def _opened(path: Path) -> TextIO:
    with path.open("rb") as file:
        head = file.read(2)
    wide = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}.get(head)
    wide = wide or (None if head.count(0) != 1 else "utf-16-be" if head[0] == 0 else "utf-16-le")
    text = path.open(encoding=wide or "utf-8", errors="replace")
    if text.read(1) != "\ufeff":
        text.seek(0)
    return text
