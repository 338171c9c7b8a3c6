"""What a command left in its folder, and the outcome that this amounts to."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from ..study.command import Command
from ..study.output_files import OutputFiles
from ..study.read import Read
from ..study.steps import Step
from .design_folder import STDERR, STDOUT, DesignFolder
from .outcome import BUSY, OK, Outcome
from .readers import Readers
from .reading import find, outcome_of
from .reading.found import ADVICE, Absent, Findings, Found, Unreadable, quoted
from .reading.wording import reports_failure
from .recipe import Recipe

_LONGEST_GUESSED = 4 << 20  # of a longer file, only the end is searched for names
_LONGEST_READ = 512 << 20
_LAST_WORDS = 64 << 10  # where complaints are looked for
_OTHER_FILES = 20
_STACK_FRAME = re.compile(r"^(?:#\d+ +0x|\tat ).*\n", re.MULTILINE)


class Aftermath:
    """Made once the folder is furnished, and told as each step begins."""

    def __init__(self, recipe: Recipe, folder: DesignFolder, inputs: Sequence[str], readers: Readers) -> None:
        """`inputs` are the command lines and the filled templates."""
        assert isinstance(recipe.objective, Command)
        self._recipe, self._command = recipe, recipe.objective
        self._folder, self._inputs, self._readers = folder, inputs, readers
        self._outputs = OutputFiles(self._command, recipe.reads)
        self._old_outputs = {name for name in folder.copies if name in self._outputs.all}
        self._at_first = self._before_step = folder.snapshot(
            with_endings=bool(self._command.succeed_on or self._command.fail_on or self._old_outputs)
        )

    def begin(self, step: Step) -> None:
        if self._command.is_chain:
            self._before_step = self._folder.snapshot(with_endings=bool(step.succeed_on or self._command.fail_on))

    def rewritten(self) -> tuple[str, ...]:
        """The copied files that the design has written to, or removed."""
        copies = self._folder.copies - self._old_outputs  # those are never read unless they are written
        stamps = self._folder.stamps() if copies else {}
        return tuple(sorted(name for name in copies if stamps.get(name) != self._at_first.stamps[name]))

    def busy(self) -> Outcome | None:
        texts = self._command.retry_on
        words = texts and self._line_with(texts, dict.fromkeys(self._streams_and_outputs(), 0))
        return Outcome(BUSY, reason=words) if words else None

    def last_words(self) -> str:
        """Of a step that exited with an error."""
        texts = (_STACK_FRAME.sub("", self._of_this_step(name)).strip() for name in (STDERR, STDOUT))
        ending = next(filter(None, texts), "")[-500:]
        complaint = self._complaint(map(self._of_this_step, self._streams_and_outputs()), besides=ending)
        return f"{complaint} ... {ending}" if complaint else ending

    def failure_of(self, step: Step) -> Outcome | None:
        """Of a step whose exit status means success."""
        if not (self._command.fail_on or step.succeed_on):
            return None
        written = self._texts_among(self._folder.written_since(self._before_step))
        if words := self._line_with(self._command.fail_on, written):
            return Outcome("reported", reason=words)
        return self._unless_all(step.succeed_on, written)

    def outcome(self) -> Outcome:
        """Once all steps have succeeded."""
        if texts := self._command.succeed_on:
            written = self._texts_among(self._folder.written_since(self._at_first))
            if failure := self._unless_all(texts, written):
                return failure
        reads = {name: read or Read() for name, read in zip(self._recipe.outputs, self._recipe.reads, strict=True)}
        findings, files = Findings(), {}
        for name, read in reads.items():
            files[name] = os.path.normpath(read.file or self._command.output or STDOUT)
            try:
                files[name] = read.python or self._chosen(files[name], read.file_occurrence)
            except Unreadable as error:
                findings[name] = error
        for file in dict.fromkeys(file for name, file in files.items() if not reads[name].python):
            there = {name: read for name, read in reads.items() if files[name] == file and name not in findings}
            findings |= self._findings(file, there) if there else {}
        for name in (name for name, read in reads.items() if read.python):
            result = self._readers.read(files[name], self._folder.path)
            if result.status not in (OK, "unreadable"):
                return result._replace(reason=f"{files[name]}: {result.reason}")
            value = result.outputs[0] if result.outputs else None
            findings[name] = Unreadable(result.reason) if value is None else Found(value, 0, f"it returned {value!r}")
        places = {name: "stdout" if file == STDOUT else file for name, file in files.items()}
        outcome = outcome_of(findings, places, self._recipe.recorded)
        if outcome.status == "unreadable":
            missing = {name: reads[name] for name in reads if isinstance(findings[name], Absent)}
            outcome = outcome._replace(reason=outcome.reason + self._elsewhere(missing, set(files.values())))
        endings = (self._folder.text(name, _LAST_WORDS) for name in self._streams_and_outputs())
        if complaint := self._complaint(endings, besides=outcome.reason):
            said = complaint if outcome.status == OK else f"{outcome.reason}. The solver said: {complaint}"
            return outcome._replace(reason=said)
        return outcome

    def _chosen(self, pattern: str, occurrence: int | None) -> str:
        files = self._matching(pattern)
        if not files:
            near = get_close_matches(pattern, list(self._others({pattern})), n=1, cutoff=0.85)
            hint = f" (did you mean {near[0]!r}?)" if near and Path(near[0]).suffix == Path(pattern).suffix else ""
            raise Absent(f"the command wrote no file {pattern!r}{hint}")
        if occurrence is None and len(files) > 1:
            raise Unreadable(
                f"{len(files)} files match, from {files[0]} to {files[-1]}; {ADVICE}: file_occurrence = -1 is the last"
            )
        if abs(occurrence := occurrence or 1) > len(files):
            raise Unreadable(f"file_occurrence is {occurrence}, but only {len(files)} such files were written")
        file = files[occurrence - (occurrence > 0)]
        if file in self._old_outputs and self._folder.written_since(self._at_first)[file]:
            raise Unreadable(f"{file} was copied with old results and then added to; remove it from the study")
        return file

    def _matching(self, pattern: str) -> list[str]:
        """A pattern may fit inputs too, as case/*/U fits case/0/U. Only what the design wrote counts."""
        files = self._folder.matching(pattern)
        if files == [pattern] or self._at_first.stamps.keys().isdisjoint(files):
            return files
        written = self._folder.written_since(self._at_first)
        return [file for file in files if file in written or file not in self._at_first.stamps]

    def _findings(self, file: str, reads: dict[str, Read]) -> Findings:
        if all(read.is_guess for read in reads.values()):
            return find(self._folder.text(file, _LONGEST_GUESSED), reads, self._inputs)
        if (self._folder.path / file).stat().st_size > _LONGEST_READ:
            return dict.fromkeys(reads, Unreadable(f"it is larger than the limit of {_LONGEST_READ >> 20} MiB"))
        return find(self._folder.text(file, _LONGEST_READ), reads, self._inputs)

    def _elsewhere(self, missing: dict[str, Read], searched: set[str]) -> str:
        """A hint, if the outputs that are missing stand in another file."""
        others = islice(filter(self._folder.is_text, self._others(searched)), _OTHER_FILES)
        for file in [*others, *sorted({STDOUT, STDERR} - searched)] if missing else []:
            findings = find(self._folder.text(file, _LAST_WORDS), missing, self._inputs)
            if all(isinstance(found, Found) and not found.doubt for found in findings.values()):
                return f" (did you mean {file!r}? It has {', '.join(missing)})"
        return ""

    def _others(self, searched: set[str]) -> Iterator[str]:
        return (name for name in self._folder.written_since(self._at_first) if name not in (STDOUT, STDERR, *searched))

    def _streams_and_outputs(self) -> list[str]:
        outputs = (file for pattern in self._outputs.names for file in self._matching(pattern)[-1:])
        return [name for name in (STDERR, STDOUT, *outputs) if (self._folder.path / name).is_file()]

    def _texts_among(self, files: Mapping[str, int]) -> dict[str, int]:
        return {
            name: start
            for name, start in files.items()
            if name in (STDOUT, STDERR) or name in self._outputs.all or self._folder.is_text(name)
        }

    def _of_this_step(self, name: str) -> str:
        before = self._before_step.stamps.get(name)
        return self._folder.text(name, _LAST_WORDS, before.size if before and name in (STDOUT, STDERR) else 0)

    def _unless_all(self, texts: Sequence[str], files: Mapping[str, int]) -> Outcome | None:
        for text in texts:
            if not self._line_with([text], files):
                ending = f" It ended with: {words}" if (words := " ".join(self.last_words().split())) else ""
                return Outcome("reported", reason=f"{text!r} of `succeed_on` stands nowhere in what it wrote.{ending}")
        return None

    def _line_with(self, texts: Sequence[str], files: Mapping[str, int]) -> str:
        """`files` say where to begin in each."""
        for name, start in files.items() if texts else ():
            for line, sequel in self._folder.lines_from(name, start, list(texts)):
                words = _with_sequel(line[max(max(map(line.find, texts)) - 200, 0) :], sequel)
                return words if name in (STDOUT, STDERR) or name in self._outputs.all else f"{words} (in {name})"
        return ""

    def _complaint(self, texts: Iterable[str], besides: str) -> str:
        """The first line that sounds like an error, since later ones tend to follow from it."""
        for text in texts:
            lines = text.splitlines()
            for line, sequel in zip(lines, [*lines[1:], ""], strict=False):
                if reports_failure(line, self._recipe.outputs):
                    return "" if line.strip() in besides or quoted(line) in besides else _with_sequel(line, sequel)
        return ""


def _with_sequel(line: str, sequel: str) -> str:
    """A message may go on in an indented line."""
    goes_on = len(sequel) - len(sequel.lstrip()) > len(line) - len(line.lstrip()) or line.rstrip().endswith(":")
    return " ".join(f"{line} {sequel if goes_on else ''}"[:1000].split())[:500]
