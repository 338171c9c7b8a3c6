"""Running a command for one design, on the worker."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ..study.command import Command
from ..study.placeholders import fill
from .outcome import BUSY, FAILURES, Outcome
from .processes import ProcessGroup, outcome_of_exit, outcome_of_timeout
from .reading import parse_text
from .recipe import Recipe

_LONGEST_OUTPUT = 4 << 20  # of a longer one, only the end is read
_TRY_AGAIN = 75  # EX_TEMPFAIL


class CommandRunner:
    def __init__(self, recipe: Recipe) -> None:
        assert isinstance(recipe.objective, Command)
        self._command = recipe.objective
        self._names = recipe.outputs
        self._timeout = recipe.timeout
        self._cores = recipe.cores or 1
        self._failed = recipe.failed
        self._running: set[ProcessGroup] = set()

    def run(self, values: Mapping[str, float]) -> Outcome:
        root = self._command.scratch and Path(os.path.expandvars(self._command.scratch)).expanduser()
        if root:
            root.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix="solspace-design-", dir=root or None))
        try:
            outcome = self._run_in(scratch, {"cores": self._cores, **values})
            if outcome.status in FAILURES and (kept := self._keep(scratch)):
                outcome = outcome._replace(reason=f"{outcome.reason} (files kept in {kept})")
            return outcome
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def close(self) -> None:
        for group in list(self._running):
            group.kill()

    def _run_in(self, scratch: Path, values: Mapping[str, float]) -> Outcome:
        command = self._command
        for name, template in command.templates.items():
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            filled = fill((template.content or b"").decode(errors="surrogateescape"), values)
            (scratch / name).write_bytes(filled.encode(errors="surrogateescape"))
        arguments = [fill(word, values) for word in command.arguments]
        stdout, stderr = scratch / "stdout.txt", scratch / "stderr.txt"
        with stdout.open("wb") as out, stderr.open("wb") as err:
            try:
                group = ProcessGroup(arguments, cwd=scratch, stdout=out, stderr=err)
            except (FileNotFoundError, PermissionError) as error:
                return Outcome("exit", reason=f"cannot start {arguments[0]}: {error.strerror}")
        self._running.add(group)
        try:
            status = group.process.wait(self._timeout)
        except subprocess.TimeoutExpired as expired:
            return outcome_of_timeout(expired.timeout)
        finally:
            group.kill()
            self._running.discard(group)
        source = scratch / command.output if command.output else stdout
        for path in filter(Path.is_file, (stderr, stdout, source) if command.retry_on else ()):
            for line in _tail(path).splitlines():
                if any(words in line for words in command.retry_on):
                    return Outcome(BUSY, reason=line.strip()[:500])
        if status:
            words = (_tail(stderr).strip() or _tail(stdout).strip())[-500:]
            outcome = outcome_of_exit(status, words)
            return outcome._replace(status=BUSY) if status == _TRY_AGAIN else outcome
        if not source.is_file():
            return Outcome("unreadable", reason=f"the command wrote no file {command.output!r}")
        return parse_text(_tail(source), self._names)

    def _keep(self, scratch: Path) -> Path | None:
        # Making a numbered folder is atomic, so the limit holds across workers.
        with suppress(OSError):
            failed = self._failed if self._failed.parent.is_dir() else scratch.parent / "solspace-failed"
            for number in range(1, self._command.keep_failed + 1):
                with suppress(FileExistsError):
                    (failed / str(number)).mkdir(parents=True)
                    shutil.copytree(scratch, failed / str(number), symlinks=True, dirs_exist_ok=True)
                    return failed / str(number)
        return None


def _tail(path: Path) -> str:
    with path.open("rb") as file:
        encoding = "utf-16" if file.read(2) in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        file.seek(max(path.stat().st_size - _LONGEST_OUTPUT, 0) // 2 * 2)
        return file.read().decode(encoding, errors="replace")
