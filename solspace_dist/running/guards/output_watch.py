"""Watching that what an objective gives fits the study."""

import logging
import weakref

from ...dispatch.evaluator import Arrivals, Evaluator
from ...errors import InputError, SolspaceError
from ...solvers.judging import judged
from ...solvers.outcome import MISSHAPEN, OK, Outcome
from ...solvers.reading.source import Source
from ...study.command import Command
from ...study.extremes import described
from ...study.problem import formulas, naming
from ..runs.run import Run
from .flat import FlatWatch
from .misconfiguration import SetUpWatch
from .sources import SourceWatch

log = logging.getLogger(__name__)

# Each note is logged once for all the seeds of one call, which share their evaluator.
_said: "weakref.WeakKeyDictionary[Evaluator, set[str]]" = weakref.WeakKeyDictionary()


class OutputWatch:
    """Sees each outcome before the journal does. One that is in doubt stops the run, and is not journalled."""

    def __init__(self, run: Run, evaluator: Evaluator) -> None:
        self._run = run
        self._said = _said.setdefault(evaluator, set())
        self._known = formulas(run.problem)
        self._names = self._known.outputs
        self._refusal: InputError | None = None
        self._is_set_up_wrongly = False
        self._set_up = SetUpWatch(run)
        objective = run.problem.objective
        self._sources = SourceWatch(run, objective) if isinstance(objective, Command) else None
        # Inside a space that a run has found, an output may well be constant.
        self._flat = None if run.tested else FlatWatch(run)
        if self._flat:
            self._flat.check()

    def vetted(self, arrivals: Arrivals) -> Arrivals:
        """Return those outcomes that may be journalled."""
        passed: Arrivals = []
        for index, given in [] if self._is_set_up_wrongly else arrivals:
            design = self._run.ledger.out[index][1]
            outcome = judged(self._known, design, given)
            doubt = self._doubt_about(outcome if outcome.status == MISSHAPEN else given)
            if doubt:
                self._refusal = self._refusal or self._refusal_of(doubt, naming(self._run.problem).values(design))
                continue
            passed.append((index, outcome))
            for topic, text in outcome.doubts:
                self._note(topic, text)
            if outcome.status == OK and outcome.outputs:
                self._introduce(outcome)
                if self._flat:
                    self._flat.note(design.tolist(), outcome)
        return passed

    def check(self) -> None:
        """Raises if the run must stop."""
        if self._refusal:
            raise self._refusal
        try:
            self._set_up.check()
        except SolspaceError:
            self._is_set_up_wrongly = True  # What is still in flight shares the fault.
            raise
        if self._flat:
            self._flat.check()

    def _doubt_about(self, outcome: Outcome) -> str:
        if outcome.status == MISSHAPEN:
            return outcome.reason
        return self._sources.conflict(outcome) if self._sources and outcome.status == OK else ""

    def _refusal_of(self, doubt: str, values: object) -> InputError:
        error = InputError(doubt)
        error.add_note(f"This was at the design {values}, which does not count as bad.")
        option = ", with --accept-changed-objective" if self._run.tally.working_design else ""
        error.add_note(f"Nothing is lost: mend the study, check it with `solspace try`, and resume{option}.")
        return error

    def _introduce(self, outcome: Outcome) -> None:
        if outcome.sources and "sources" not in self._said:
            lines = zip(self._names, outcome.outputs or (), map(Source.unpacked, outcome.sources), strict=True)
            sizes = {name: described(own.shape) for name, own in outcome.extremes.items()}
            shown = (
                f"  {name} = {sizes.get(name) or f'{value:g}'} from {source.shown}" for name, value, source in lines
            )
            self._note("sources", "\n".join(["outputs are read as in:", *shown]))

    def _note(self, topic: str, text: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            log.warning("%s", text)
