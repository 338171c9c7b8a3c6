"""Telling a study that is set up wrongly from a solver that fails on most designs."""

import logging
import re
from pathlib import Path

from ...errors import RunError
from ...solvers.outcome import FAILURES
from ...solvers.reading.found import ADVICE, HINT
from ...solvers.reading.wording import mention_of
from ...solvers.scratch import KEPT
from ...study.command import Command, doubts_about, placed_names
from ...study.problem import Problem, allowed_designs, formulas, from_unit, naming
from ..runs.run import Run

log = logging.getLogger(__name__)

_HANDFUL = 5
_PROBES = 400  # values of each variable on which its formats are tried
_MORE_PROBES = 50  # times as many are drawn where constraints exclude most

# Words that blame the installation, the command line or the deck, and not the design.
_SET_UP = re.compile(
    r"""cannot\ start|exit\ status\ 12[67]\b|did\ you\ mean|permission\ denied
    |no\ such\ (?:file|command|option|variable)
    |(?:command|file|module|library|include|model|:)\ not\ found|does\ not\ exist|end\ of\ file|\busage:
    |(?:cannot|can't|could\ not|couldn't|unable\ to|failed\ to)\ (?:open|read|load|parse|import|locate|access|execute)
    |(?:cannot|can't|could\ not|couldn't|unable\ to)\ find\ (?:\w+\ ){0,2}(?:file|model|module|library|include|\S+\.\w)
    |(?:missing|bad|no)\ (?:\w+\ )?(?:file|argument|option|keyword|operand|input|deck|config\w*)
    |(?:file|argument|option|keyword)\ (?:\S+\ )?(?:is\ )?(?:missing|required)
    |required\ argument|arguments\ are\ required
    |(?:unknown|unrecogni[sz]ed|undefined|invalid|illegal|unexpected)
      \ (?:option|argument|flag|keyword|command|card|parameter|variable|symbol|function|subckt|model|token|name)
    |syntax\ ?error|parse\ error|error\ (?:reading|in\ calinput|on\ line)|(?:Name|Import|Indentation)Error
    |ModuleNotFoundError|AttributeError:\ (?!'None)|(?:never|not)\ defined|values\ to\ unpack|positional\ argument""",
    re.IGNORECASE | re.VERBOSE,
)


def doubts_of(problem: Problem) -> list[str]:
    """How variables fail to reach a command."""
    if not isinstance(problem.objective, Command):
        return []
    points = allowed_designs(problem, _PROBES)
    if len(points) < _PROBES / 2:
        points = allowed_designs(problem, _PROBES * _MORE_PROBES)[:_PROBES]
    names, known = naming(problem), formulas(problem)
    rows = [list(names.values(design).values()) for design in from_unit(problem, points)]
    served = {*known.served(placed_names(problem.objective, names.names)), *known.derived}
    return doubts_about(problem.objective, names.names, rows, served) if rows else []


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
        are_results = len(reasons) > 1 and all(HINT in reason for reason in reasons)
        are_blamed = all(ADVICE in reason or _SET_UP.search(reason) for reason in reasons)
        what = f"the first {len(failures)} designs failed"
        if reasons & self._last_time or not (are_results or are_blamed):
            log.warning("%s. The run goes on, in case others work; `solspace try` shows one design in full", what)
            return
        run.withdraw(run.tally.streak)
        error = RunError(
            f"{what} in a way that points to the study, so none of them counts as bad. "
            f"The first one {FAILURES[failures[0].status]}: {failures[0].reason}"
        )
        error.add_note(f"{self._hint(failures[0].reason)}`solspace try` shows one design in full.")
        error.add_note("If the study is right and these designs just fail, resume: the run then goes on.")
        raise error

    def _hint(self, reason: str) -> str:
        command = self._run.problem.objective
        if not isinstance(command, Command) or "`read`" in reason:
            return ""
        line = " ".join(word for step in command.steps for word in (*step.arguments, step.stdin or ""))
        if command.templates and not any(mention_of(Path(name).stem).search(line) for name in command.templates):
            name = next(iter(command.templates))
            return f"The command does not name {name}; if it should be typed in, give it as `stdin`. "
        return "Each design runs in a new folder, which holds only the templates and `files`. "


def _without_folder(reason: str) -> str:
    return re.sub(r"solspace-design-\w+", "", reason.partition(KEPT)[0])
