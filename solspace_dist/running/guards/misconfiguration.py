"""Telling a study that is set up wrongly from a solver that fails on most designs."""

import logging
import re
from pathlib import Path

from ...errors import RunError
from ...solvers.outcome import FAILURES, Outcome
from ...solvers.scratch import KEPT
from ...study.command import Command
from ..runs.run import Run

log = logging.getLogger(__name__)

_HANDFUL = 5


class SetUpWatch:
    """Stops a run whose first designs all fail, if the failures themselves point to the study.

    Other failures may be the designs' own, so they get the whole first batch (see `outage`). So does a run
    that is resumed after such a stop, since its user may know better.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._is_over = run.tally.working_design is not None
        self._last_time: set[str] = set()
        if not self._is_over:
            self._last_time = set(map(_without_folder, run.folder.reasons_before_a_withdrawal()))

    def check(self) -> None:
        run = self._run
        if self._is_over or run.tally.working_design is not None or len(run.tally.streak) < _HANDFUL:
            return
        self._is_over = True
        failures = list(run.tally.streak.values())
        reasons = {_without_folder(outcome.reason) for outcome in failures}
        # Numbers that change with the design are results, which the study does not find.
        are_results = len(reasons) > 1 and all(outcome.status == "unreadable" for outcome in failures)
        are_blamed = all(outcome.blames_study for outcome in failures)
        what = f"the first {len(failures)} designs failed"
        if reasons & self._last_time or not (are_results or are_blamed):
            log.warning("%s. The run goes on, in case others work; `solspace try` shows one design in full", what)
            return
        run.withdraw(run.tally.streak)
        error = RunError(
            f"{what} in a way that points to the study, so none of them counts as bad. "
            f"The first one {FAILURES[failures[0].status]}: {failures[0].reason}"
        )
        error.add_note(f"{self._hint(failures[0])}`solspace try` shows one design in full.")
        error.add_note("If the study is right and these designs just fail, resume: the run then goes on.")
        raise error

    def _hint(self, failure: Outcome) -> str:
        command = self._run.problem.objective
        if not isinstance(command, Command) or failure.status != "exit":
            return ""
        line = " ".join(word for step in command.steps for word in (*step.arguments, step.stdin or ""))
        if command.templates and not any(Path(name).stem in line for name in command.templates):
            name = next(iter(command.templates))
            return f"The command does not name {name}; if it should be typed in, give it as `stdin`. "
        return "Each design runs in a new folder, which holds only the templates and `files`. "


def _without_folder(reason: str) -> str:
    """The reason without the names of folders, so that two equal failures compare as equal."""
    return re.sub(r"solspace-design-\w+", "", reason.partition(KEPT)[0])
