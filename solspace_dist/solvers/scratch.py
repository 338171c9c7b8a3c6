"""Running a command for one design, on the worker."""

import errno
import os
import shutil
import stat
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from ..study.command import Command, arguments_of, output_files
from ..study.placeholders import fill
from .aftermath import STDERR, STDOUT, Aftermath
from .outcome import BUSY, FAILURES, Outcome
from .processes import ProcessGroup, outcome_of_exit, outcome_of_timeout
from .recipe import Recipe

KEPT = " (files kept in "

_UNSTARTABLE = (errno.ENOENT, errno.EACCES, errno.ENOEXEC)


class CommandRunner:
    def __init__(self, recipe: Recipe) -> None:
        assert isinstance(recipe.objective, Command)
        self._recipe, self._command = recipe, recipe.objective
        self._outputs = output_files(self._command, recipe.reads)
        self._running: set[ProcessGroup] = set()

    def run(self, values: Mapping[str, float]) -> Outcome:
        root = self._command.scratch and Path(os.path.expandvars(self._command.scratch)).expanduser()
        if root:
            root.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix="solspace-design-", dir=root or None))
        try:
            outcome = self._run_in(scratch, values)
            if self._recipe.kept:
                shutil.copytree(scratch, self._recipe.kept, symlinks=True, dirs_exist_ok=True)
            elif outcome.status in FAILURES and (kept := self._keep(scratch)):
                outcome = outcome._replace(reason=f"{outcome.reason}{KEPT}{kept})")
            return outcome
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def close(self) -> None:
        for group in list(self._running):
            group.kill()

    def filled(self, values: Mapping[str, float]) -> tuple[list[str], dict[str, str]]:
        """The arguments, and the text of each template."""
        whole = {name: round(values[name]) for name in self._recipe.integers}
        values = {"cores": self._recipe.cores or 1, **values, **whole}
        texts = {
            name: fill((template.content or b"").decode(errors="surrogateescape"), values)
            for name, template in self._command.templates.items()
        }
        return [fill(word, values) for word in arguments_of(self._command, self._outputs)], texts

    def _run_in(self, scratch: Path, values: Mapping[str, float]) -> Outcome:
        arguments, texts = self.filled(values)
        self._furnish(scratch, texts)
        with ExitStack() as stack:
            streams = {"stdout": (STDOUT, "wb"), "stderr": (STDERR, "wb"), "stdin": (self._command.stdin, "rb")}
            files = {key: stack.enter_context((scratch / n).open(mode)) for key, (n, mode) in streams.items() if n}
            try:
                group = ProcessGroup(arguments, cwd=scratch, **files)
            except OSError as error:
                if error.errno not in _UNSTARTABLE:
                    raise
                return Outcome("exit", reason=f"cannot start {arguments[0]}: {error.strerror}")
        self._running.add(group)
        try:
            status = group.process.wait(self._recipe.timeout)
        except subprocess.TimeoutExpired:
            status = None
        finally:
            group.kill()
            self._running.discard(group)
        only_copies = Path(arguments[0]).name in ("cat", "cp")  # so the echo is what the user asks for
        aftermath = Aftermath(self._recipe, scratch, [] if only_copies else [" | ".join(arguments), *texts.values()])
        if busy := aftermath.busy():
            return busy
        if status is None:
            return outcome_of_timeout(self._recipe.timeout or 0)
        if status:
            outcome = outcome_of_exit(status, aftermath.last_words())
            return outcome._replace(status=BUSY) if status == os.EX_TEMPFAIL else outcome
        return aftermath.outcome()

    def _furnish(self, scratch: Path, texts: Mapping[str, str]) -> None:
        """Copies, since a solver may write to its inputs. An old output among them would pass for this design's."""
        for name, given in (self._command.files | self._command.templates).items():
            target = scratch / name
            target.parent.mkdir(parents=True, exist_ok=True)
            if stat.S_ISDIR(given.mode):
                target.mkdir(exist_ok=True)
                continue
            if name in texts:
                target.write_bytes(texts[name].encode(errors="surrogateescape"))
            elif name in self._outputs:
                continue
            elif given.content is None:
                shutil.copyfile(given.source, target)
            else:
                target.write_bytes(given.content)
            target.chmod(stat.S_IMODE(given.mode) | stat.S_IWUSR)

    def _keep(self, scratch: Path) -> Path | None:
        # Making a numbered folder is atomic, so the limit holds across workers.
        with suppress(OSError):
            failed = self._recipe.failed if self._recipe.failed.parent.is_dir() else scratch.parent / "solspace-failed"
            for number in range(1, self._command.keep_failed + 1):
                with suppress(FileExistsError):
                    (failed / str(number)).mkdir(parents=True)
                    shutil.copytree(scratch, failed / str(number), symlinks=True, dirs_exist_ok=True)
                    return failed / str(number)
        return None
