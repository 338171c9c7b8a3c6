"""Watching that what an objective gives fits the study."""

import logging
import weakref

from ...arrays import Floats
from ...dispatch.evaluator import Arrivals, Evaluator
from ...errors import InputError, SolspaceError
from ...solvers.outcome import MISSHAPEN, OK, Doubt, Outcome, doubts_in
from ...solvers.reading.found import Source
from ...storage.folder import Key
from ...study.command import Command
from ...study.problem import formulas
from ..runs.run import Run
from .misconfiguration import SetUpWatch, doubts_of
from .products import ProductWatch
from .sources import SourceWatch
from .steady import SteadyWatch

log = logging.getLogger(__name__)

_said: "weakref.WeakKeyDictionary[Evaluator, set[str]]" = weakref.WeakKeyDictionary()  # by the seeds of one call


class OutputWatch:
    """Sees each outcome before the journal does."""

    def __init__(self, run: Run, evaluator: Evaluator) -> None:
        self._run = run
        self._said = _said.setdefault(evaluator, set())
        self._names = formulas(run.problem).outputs
        self._misshapen: list[str] = []
        self._has_stopped = False
        self._set_up = SetUpWatch(run)
        self._sources = self._products = None
        if isinstance(run.problem.objective, Command):
            self._products = ProductWatch(run, run.problem.objective)
            self._sources = SourceWatch(run, evaluator)
            for doubt in doubts_of(run.problem):
                self._warn(Doubt(doubt, doubt))
        self._steady = SteadyWatch(run, self._names, self._sources, self._note)

    def vetted(self, arrivals: Arrivals) -> Arrivals:
        """What may be journalled."""
        passed: Arrivals = []
        for index, outcome in [] if self._has_stopped else arrivals:
            if outcome.status == MISSHAPEN:
                self._misshapen.append(f"{outcome.reason} (design {self._run.ledger.out[index][1].tolist()})")
            elif vetted := self._vetted(outcome, self._run.ledger.out[index][1]):
                passed.append((index, vetted))
                for doubt in doubts_in(vetted):
                    self._warn(doubt, self._run.ledger.out[index][0])
                if vetted.status == OK and vetted.sources:
                    self._steady.note(vetted)
                    self._introduce(vetted)
        return passed

    def _vetted(self, outcome: Outcome, design: Floats) -> Outcome | None:
        fresh = self._products.vetted(outcome) if self._products else outcome
        return self._sources.vetted(fresh, design) if self._sources and fresh else fresh

    def check(self) -> None:
        """Raises if the run must stop."""
        if self._misshapen:
            error = InputError(self._misshapen[0])
            if self._run.tally.working_design:
                error.add_note("Nothing is lost: mend the objective and resume, with --accept-changed-objective.")
            raise error
        try:
            self._set_up.check()
            if self._products:
                self._products.check()
            if self._sources:
                self._sources.check()
            self._steady.check()
        except SolspaceError:
            self._has_stopped = True  # what is still in flight shares the fault
            raise

    def _introduce(self, outcome: Outcome) -> None:
        if "sources" not in self._said:
            lines = zip(self._names, outcome.outputs or (), map(Source.unpacked, outcome.sources), strict=True)
            shown = (f"  {name} = {value:g} from {source.shown}" for name, value, source in lines)
            self._note("sources", "\n".join(["outputs are read as in:", *shown]))

    def _warn(self, doubt: Doubt, *design: Key) -> None:
        self._run.warnings.add(doubt.topic, doubt.text, *design)
        self._note(*doubt)

    def _note(self, topic: str, text: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            log.warning("%s", text)
