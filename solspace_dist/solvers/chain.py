"""Running the steps of a design, one after another."""

import errno
import os
import shlex
import time
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from ..study.command import Command
from ..study.output_files import OutputFiles
from ..study.placeholders import Value
from ..study.steps import Step
from ..system.processes import TEMPFAIL
from .aftermath import Aftermath
from .design_folder import STDERR, STDOUT, DesignFolder, Stamp
from .filling import Filling
from .leftovers import WORKING_SECONDS, Left, Leftovers
from .outcome import BUSY, FAILURES, LOST, MISSHAPEN, OK, Doubt, Outcome
from .processes import Clock, ProcessGroup, exit_status, outcome_of_exit, outcome_of_timeout
from .readers import Readers
from .recipe import Recipe

_UNSTARTABLE = (errno.ENOENT, errno.EACCES, errno.ENOEXEC, errno.ENOTDIR)
_SHELL_CANNOT_START = (126, 127)
_MAKE_IT_WAIT = "make the command wait for its job, as with Nastran's batch=no or Abaqus's interactive"


class Chain:
    """Runs a command for all designs of a worker, which may call it from several threads."""

    def __init__(self, recipe: Recipe, command: Command) -> None:
        self._recipe = recipe
        self._command = command
        self._timeout = recipe.timeout
        self._filling = Filling(command, recipe.naming.names, recipe.cores)
        self._outputs = OutputFiles(command, recipe.reads).never_copied
        self._readers = Readers(recipe.readers, recipe.timeout)
        self._leftovers = [Leftovers() for _ in command.steps]
        self._running: set[ProcessGroup] = set()
        self._is_closed = False

    def run(self, path: Path, values: Mapping[str, Value]) -> Outcome:
        """Evaluates one design in this empty folder."""
        too_wide = self._filling.too_wide(values)
        if too_wide:
            return Outcome(MISSHAPEN, reason=too_wide)
        folder = DesignFolder(path)
        folder.furnish(self._command, self._filling.texts(values), self._outputs)
        copies = folder.stand_ins(self._command)
        steps = [
            step._replace(arguments=[copies.get(word, word) for word in step.arguments])
            for step in self._filling.steps(values)
        ]
        env = self._filling.environment(values) | {"PWD": str(path / self._command.cwd)}
        aftermath = Aftermath(self._recipe, self._command, folder, self._readers)
        shared = self._shared_stamps()
        outcome = self._run_steps(steps, folder, env, aftermath)
        changed = [file for file, stamp in self._shared_stamps().items() if stamp != shared[file]]
        if changed:
            advice = "if the solver writes to it, list it in `files`, so that each design has it in its folder"
            return Outcome(MISSHAPEN, reason=f"{changed[0]} changed while a design ran, and all share it; {advice}")
        return outcome._replace(rewritten=aftermath.rewritten())

    def close(self) -> None:
        self._is_closed = True
        for group in list(self._running):
            group.kill()
        self._readers.close()

    def _shared_stamps(self) -> dict[Path, Stamp | None]:
        shared = (*self._command.programs.values(), *self._command.linked.values())
        files = [file.source for file in shared if file.is_file]
        return {file: Stamp.of(file.stat()) if os.access(file, os.F_OK) else None for file in files}

    def _run_steps(
        self, steps: list[Step], folder: DesignFolder, env: Mapping[str, str], aftermath: Aftermath
    ) -> Outcome:
        """The first step that fails ends the design."""
        clock = Clock()
        reports = []
        doubts: list[Doubt] = []
        with ExitStack() as helpers:  # One step may leave a server for the next.
            for number, (step, leftovers) in enumerate(zip(steps, self._leftovers, strict=True), start=1):
                began = time.perf_counter()
                if number > 1:
                    aftermath.begin_next_step()
                started = self._started(step, folder, env)
                if isinstance(started, ProcessGroup):
                    helpers.callback(self._end, started)
                    ending = self._ending(step, started, folder, clock, leftovers, aftermath)
                else:
                    ending = started
                doubts += ending.doubts
                ending = aftermath.busy() or ending
                if ending.status == OK:
                    ending = aftermath.failure_of(step) or ending
                status = OK if ending.status == OK else FAILURES.get(ending.status, "did not finish")
                reports.append((shlex.join(step.arguments), time.perf_counter() - began, status))
                if ending.status != OK:
                    which = f"step {number} ({Path(step.arguments[0]).name}): " if len(steps) > 1 else ""
                    return ending._replace(reason=which + ending.reason, steps=tuple(reports), doubts=tuple(doubts))
        outcome = aftermath.outcome()
        if outcome.status == "unreadable" and doubts:
            outcome = outcome._replace(reason=f"{outcome.reason}. Besides, {doubts[-1].text}")
        return outcome._replace(steps=tuple(reports), doubts=tuple(doubts))

    def _started(self, step: Step, folder: DesignFolder, env: Mapping[str, str]) -> ProcessGroup | Outcome:
        program = step.arguments[0]
        if step.stdin and not (folder.path / step.stdin).is_file():
            reason = f"cannot start {program}: there is no file {step.stdin!r} for its stdin"
            return Outcome("exit", reason=reason, blames_study=True)
        with ExitStack() as stack:
            streams = {"stdout": (STDOUT, "ab"), "stderr": (STDERR, "ab"), "stdin": (step.stdin, "rb")}
            files = {key: stack.enter_context((folder.path / n).open(mode)) for key, (n, mode) in streams.items() if n}
            try:
                group = ProcessGroup(step.arguments, env, cwd=env["PWD"], **files)
            except OSError as error:
                if error.errno not in _UNSTARTABLE:
                    raise
                return Outcome("exit", reason=f"cannot start {program}: {error.strerror}", blames_study=True)
        self._running.add(group)
        if self._is_closed:  # It was closed since the step before.
            group.kill()
        return group

    def _end(self, group: ProcessGroup) -> None:
        group.kill()
        self._running.discard(group)

    def _ending(
        self,
        step: Step,
        group: ProcessGroup,
        folder: DesignFolder,
        clock: Clock,
        leftovers: Leftovers,
        aftermath: Aftermath,
    ) -> Outcome:
        """How the processes of a step ended."""
        status = exit_status(group, clock, self._timeout)

        def is_done() -> bool:
            is_last = leftovers is self._leftovers[-1]
            return not (is_last and aftermath.outcome().status == "unreadable")

        left = leftovers.wait(group, folder, clock, self._timeout, is_done) if status in step.exit_codes else None
        if not left or left.is_working:
            group.kill()
        if status is None:
            return outcome_of_timeout(self._timeout or 0)
        if status not in step.exit_codes:
            words = aftermath.last_words()
            lacks_a_file = status in _SHELL_CANNOT_START or any(os.strerror(code) in words for code in _UNSTARTABLE)
            outcome = outcome_of_exit(status, words)._replace(blames_study=lacks_a_file)
            return outcome._replace(status=BUSY) if status == TEMPFAIL else outcome
        if self._is_closed:  # What it left running may have been killed at work.
            return Outcome(LOST, reason="its run has ended")
        return self._with_leftovers(Path(step.arguments[0]).name, left) if left else Outcome(OK)

    def _with_leftovers(self, program: str, left: Left) -> Outcome:
        what = f"{program} returned but left {left.names} running"
        if not left.is_working:
            killed = f"{what}, which was idle and so was killed. If it had yet to write results, {_MAKE_IT_WAIT}"
            return Outcome(OK, doubts=(Doubt(f"left by {program}", killed),))
        if self._timeout:
            return Outcome("timeout", reason=f"{outcome_of_timeout(self._timeout).reason}: {what}")
        advice = f"{_MAKE_IT_WAIT}, or give a `timeout`, which is then how long a design waits"
        return Outcome(MISSHAPEN, reason=f"{what}, which still worked or wrote after {WORKING_SECONDS:g} s; {advice}")
