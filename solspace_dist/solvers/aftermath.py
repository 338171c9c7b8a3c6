"""What a command left in its folder, and the outcome that this amounts to."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from itertools import islice
from pathlib import Path

from ..study.command import Command
from ..study.output_files import OutputFiles
from ..study.read import Read
from ..study.steps import Step
from .design_folder import STDERR, STDOUT, DesignFolder
from .failure_words import line_of_failure, line_with
from .outcome import BUSY, OK, Outcome
from .readers import Readers
from .reading import Finding, Found, Missing, Refused, Wanted, find, outcome_of
from .reading.offers import as_toml
from .reading.source import Source
from .recipe import Recipe

_LONGEST_READ = 512 << 20
_LAST_WORDS = 64 << 10
_OTHER_FILES = 20
_STACK_FRAME = re.compile(r"^(?:#\d+ +0x|\tat ).*\n", re.MULTILINE)
_BY_DEFAULT = "If that is no failure, give the study its own `fail_on`"


class Aftermath:
    """Judges a design by what it has written. Make it once the inputs are in the folder, and tell it of each step."""

    def __init__(self, recipe: Recipe, command: Command, folder: DesignFolder, readers: Readers) -> None:
        self._recipe = recipe
        self._command = command
        self._folder = folder
        self._readers = readers
        self._wanted = recipe.wanted
        self._outputs = OutputFiles(command, recipe.reads)
        self._old_outputs = {name for name in folder.copies if name in self._outputs.all}
        self._at_first = folder.snapshot()
        self._before_step = self._at_first
        self._failure_in = partial(line_of_failure, outputs=recipe.outputs)

    def begin_next_step(self) -> None:
        self._before_step = self._folder.snapshot()

    def rewritten(self) -> tuple[str, ...]:
        """The copied files that the design has written to, or removed."""
        copies = self._folder.copies - self._old_outputs  # Those are never read unless they are written.
        stamps = self._folder.stamps() if copies else {}
        return tuple(sorted(name for name in copies if stamps.get(name) != self._at_first.stamps[name]))

    def busy(self) -> Outcome | None:
        if not self._command.retry_on:
            return None
        files = dict.fromkeys(self._streams_and_outputs(), 0)
        words = self._first_line(partial(line_with, wanted=self._command.retry_on), files)
        return Outcome(BUSY, reason=words) if words else None

    def last_words(self) -> str:
        """The first complaint of a step that exited with an error, and the end of what it printed."""
        texts = (_STACK_FRAME.sub("", self._of_this_step(name)).strip() for name in (STDERR, STDOUT))
        ending = next(filter(None, texts), "")[-500:]
        complaints = (self._failure_in(self._of_this_step(name)) for name in self._streams_and_outputs())
        complaint = next(filter(None, complaints), "")
        return ending if complaint in " ".join(ending.split()) else f"{complaint} ... {ending}"

    def failure_of(self, step: Step) -> Outcome | None:
        """The failure that a step reports in words, although its exit status means success."""
        fail_on = self._command.fail_on
        written = self._texts_among(self._folder.written_since(self._before_step))
        if fail_on is None:
            words = self._first_line(self._failure_in, written)
            if words:
                return Outcome("reported", reason=f"{words.rstrip('.')}. {_BY_DEFAULT}")
        elif fail_on:
            words = self._first_line(partial(line_with, wanted=fail_on), written)
            if words:
                return Outcome("reported", reason=words)
        return self._unless_all(step.succeed_on, written)

    def outcome(self) -> Outcome:
        """Reads the outputs, once all steps have succeeded."""
        if self._command.succeed_on:
            written = self._texts_among(self._folder.written_since(self._at_first))
            failure = self._unless_all(self._command.succeed_on, written)
            if failure:
                return failure
        findings: dict[str, Finding] = {}
        places: dict[str, str] = {}
        by_file: dict[str, dict[str, Wanted]] = {}
        for name, wanted in self._wanted.items():
            read = wanted.read
            if read.python:
                places[name] = read.python
                result = self._readers.read(read.python, self._folder.path)
                if result.status not in (OK, "unreadable"):
                    return result._replace(reason=f"{read.python}: {result.reason}")
                source = Source(as_toml(read), read.python)
                unread = Missing(result.reason, blames_study=True)
                findings[name] = Found(result.arrays[read.python], source) if result.arrays else unread
                continue
            pattern = os.path.normpath(read.file or self._command.output or STDOUT)
            file = self._chosen(pattern, read)
            places[name] = _shown(file if isinstance(file, str) else pattern)
            if isinstance(file, str):
                by_file.setdefault(file, {})[name] = wanted
            else:
                findings[name] = file
        for file, there in by_file.items():
            findings |= self._findings(file, there)
        outcome = outcome_of(findings, places, self._recipe.recorded)
        if outcome.status != "unreadable":
            return outcome
        missing = [name for name, finding in findings.items() if isinstance(finding, Missing)]
        other = self._other_file_with(missing, set(by_file))
        if not other:
            return outcome
        hint = f"did you mean {other!r}? It has {', '.join(missing)}"
        return outcome._replace(reason=f"{outcome.reason} ({hint})", blames_study=True)

    def _chosen(self, pattern: str, read: Read) -> str | Missing | Refused:
        files = self._matching(pattern)
        occurrence = read.file_occurrence
        if not files:
            why = f"the command wrote no file {pattern!r}"
            near = get_close_matches(pattern, list(self._others({pattern})), n=1, cutoff=0.85)
            if near and Path(near[0]).suffix == Path(pattern).suffix:
                return Missing(f"{why} (did you mean {near[0]!r}?)", blames_study=True)
            return Missing(why)
        if occurrence is None and len(files) > 1:
            last = as_toml(replace(read, file=pattern, file_occurrence=-1))
            return Refused(f"{len(files)} files match, from {files[0]} to {files[-1]}. For the last, say {last}")
        occurrence = occurrence or 1
        if abs(occurrence) > len(files):
            return Missing(f"file_occurrence is {occurrence}, but only {len(files)} such files were written")
        file = files[occurrence - 1 if occurrence > 0 else occurrence]
        if file in self._old_outputs and self._folder.written_since(self._at_first)[file]:
            return Refused(f"{file} was copied with old results and then added to; remove it from the study")
        return file

    def _matching(self, pattern: str) -> list[str]:
        """A pattern may fit inputs too, as case/*/U fits case/0/U. Only what the design wrote counts."""
        files = self._folder.matching(pattern)
        if files == [pattern] or self._at_first.stamps.keys().isdisjoint(files):
            return files
        written = self._folder.written_since(self._at_first)
        return [file for file in files if file in written or file not in self._at_first.stamps]

    def _findings(self, file: str, wanted: Mapping[str, Wanted]) -> Mapping[str, Finding]:
        if (self._folder.path / file).stat().st_size > _LONGEST_READ:
            why = f"it is larger than the limit of {_LONGEST_READ >> 20} MiB; give its `read` a function in `python`"
            return dict.fromkeys(wanted, Refused(why))
        return find(self._folder.text(file, _LONGEST_READ), wanted, _shown(file))

    def _other_file_with(self, missing: Sequence[str], searched: set[str]) -> str:
        """A file that has all the outputs that are missing, which may be the one that was meant."""
        wanted = {name: self._wanted[name] for name in missing}
        if any(each.read.python for each in wanted.values()):
            return ""
        others = islice(filter(self._folder.is_text, self._others(searched)), _OTHER_FILES)
        for file in [*others, *sorted({STDOUT, STDERR} - searched)]:
            findings = find(self._folder.text(file, _LAST_WORDS), wanted, file)
            if all(isinstance(finding, Found) for finding in findings.values()):
                return file
        return ""

    def _others(self, searched: set[str]) -> Iterator[str]:
        return (name for name in self._folder.written_since(self._at_first) if name not in (STDOUT, STDERR, *searched))

    def _streams_and_outputs(self) -> list[str]:
        outputs = (file for pattern in self._outputs.names for file in self._matching(pattern)[-1:])
        return [name for name in (STDERR, STDOUT, *outputs) if (self._folder.path / name).is_file()]

    def _is_stream_or_output(self, name: str) -> bool:
        return name in (STDOUT, STDERR) or name in self._outputs.all

    def _texts_among(self, files: Mapping[str, int]) -> dict[str, int]:
        texts = (name for name in files if self._is_stream_or_output(name) or self._folder.is_text(name))
        return {name: files[name] for name in texts}

    def _of_this_step(self, name: str) -> str:
        before = self._before_step.stamps.get(name)
        return self._folder.text(name, _LAST_WORDS, before.size if before and name in (STDOUT, STDERR) else 0)

    def _unless_all(self, texts: Sequence[str], files: Mapping[str, int]) -> Outcome | None:
        for text in texts:
            if not self._first_line(partial(line_with, wanted=[text]), files):
                words = " ".join(self.last_words().split())
                ending = f" It ended with: {words}" if words else ""
                return Outcome("reported", reason=f"{text!r} of `succeed_on` stands nowhere in what it wrote.{ending}")
        return None

    def _first_line(self, search: Callable[[str], str], files: Mapping[str, int]) -> str:
        """The first line that the search finds. `files` say where to begin in each."""
        for name, start in files.items():
            words = next(filter(None, map(search, self._folder.pieces(name, start))), "")
            if words:
                return words if self._is_stream_or_output(name) else f"{words} (in {name})"
        return ""


def _shown(file: str) -> str:
    return "stdout" if file == STDOUT else file
