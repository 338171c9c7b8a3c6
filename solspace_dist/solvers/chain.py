"""Running the steps of a design, one after another."""

import errno
import shlex
import time
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from ..study.command import Command
from ..study.steps import Step
from ..system.processes import TEMPFAIL
from .aftermath import Aftermath
from .design_folder import STDERR, STDOUT, DesignFolder
from .leftovers import WORKING_SECONDS, Left, Leftovers
from .outcome import BUSY, FAILURES, LOST, MISSHAPEN, OK, Doubt, Outcome
from .processes import Clock, ProcessGroup, exit_status, outcome_of_exit, outcome_of_timeout

_UNSTARTABLE = (errno.ENOENT, errno.EACCES, errno.ENOEXEC, errno.ENOTDIR)
_MAKE_IT_WAIT = "make the command wait for its job, as with Nastran's batch=no or Abaqus's interactive"


class Chain:
    """Serves all designs of a worker, from several threads."""

    def __init__(self, command: Command, timeout: float | None) -> None:
        self._names_steps, self._timeout = command.is_chain, timeout
        self._leftovers = [Leftovers() for _ in command.steps]
        self._running: set[ProcessGroup] = set()
        self._is_closed = False

    def run(self, steps: list[Step], folder: DesignFolder, env: Mapping[str, str], aftermath: Aftermath) -> Outcome:
        """The first step that fails ends the design."""
        clock, reports, doubts = Clock(), [], list[Doubt]()
        with ExitStack() as helpers:  # one step may leave a server for the next
            for number, (step, leftovers) in enumerate(zip(steps, self._leftovers, strict=True), start=1):
                began = time.perf_counter()
                aftermath.begin(step)
                started = self._started(step, folder, env)
                if isinstance(started, ProcessGroup):
                    helpers.callback(self._end, started)
                    ending = self._ending(step, started, folder, clock, leftovers, aftermath)
                else:
                    ending = started
                doubts += ending.doubts
                ending = aftermath.busy() or (ending.status == OK and aftermath.failure_of(step)) or ending
                status = OK if ending.status == OK else FAILURES.get(ending.status, "did not finish")
                reports.append((shlex.join(step.arguments), time.perf_counter() - began, status))
                if ending.status != OK:
                    which = f"step {number} ({Path(step.arguments[0]).name}): " * self._names_steps
                    return ending._replace(reason=which + ending.reason, steps=tuple(reports), doubts=tuple(doubts))
        outcome = aftermath.outcome()
        if outcome.status == "unreadable" and doubts:
            outcome = outcome._replace(reason=f"{outcome.reason}. Besides, {doubts[-1].text}")
        return outcome._replace(steps=tuple(reports), doubts=(*doubts, *outcome.doubts))

    def close(self) -> None:
        self._is_closed = True
        for group in list(self._running):
            group.kill()

    def _started(self, step: Step, folder: DesignFolder, env: Mapping[str, str]) -> ProcessGroup | Outcome:
        program = step.arguments[0]
        if step.stdin and not (folder.path / step.stdin).is_file():
            return Outcome("exit", reason=f"cannot start {program}: there is no file {step.stdin!r} for its stdin")
        with ExitStack() as stack:
            streams = {"stdout": (STDOUT, "ab"), "stderr": (STDERR, "ab"), "stdin": (step.stdin, "rb")}
            files = {key: stack.enter_context((folder.path / n).open(mode)) for key, (n, mode) in streams.items() if n}
            try:
                group = ProcessGroup(step.arguments, env, cwd=env["PWD"], **files)
            except OSError as error:
                if error.errno not in _UNSTARTABLE:
                    raise
                return Outcome("exit", reason=f"cannot start {program}: {error.strerror}")
        self._running.add(group)
        if self._is_closed:  # since the step before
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
            outcome = outcome_of_exit(status, aftermath.last_words())
            return outcome._replace(status=BUSY) if status == TEMPFAIL else outcome
        if self._is_closed:  # what it left running may have been killed at work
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
