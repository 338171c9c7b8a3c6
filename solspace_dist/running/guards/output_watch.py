"""Watching that what an objective gives fits the study."""

import logging
import weakref

from ...dispatch.evaluator import Arrivals, Evaluator
from ...errors import InputError, SolspaceError
from ...solvers.outcome import MISSHAPEN, OK, Doubt, Outcome, doubts_in
from ...solvers.reading.found import ADVICE, OTHER_ROWS, Source
from ...storage.folder import Key
from ...study.command import Command
from ...study.problem import formulas
from ..runs.run import Run
from .misconfiguration import SetUpWatch, doubts_of
from .products import ProductWatch
from .sources import SourceWatch

log = logging.getLogger(__name__)

_STEADY = 20  # designs with one value, after which an output is said never to vary
_STEADY_IF_DOUBTED = 8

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
        self._doubts: dict[int, Source] = {}

    def vetted(self, arrivals: Arrivals) -> Arrivals:
        """What may be journalled."""
        passed: Arrivals = []
        for index, outcome in [] if self._has_stopped else arrivals:
            if outcome.status == MISSHAPEN:
                self._misshapen.append(f"{outcome.reason} (design {self._run.ledger.out[index][1].tolist()})")
            elif vetted := self._vetted(outcome):
                passed.append((index, vetted))
                for doubt in doubts_in(vetted):
                    self._warn(doubt, self._run.ledger.out[index][0])
                if vetted.status == OK and vetted.sources:
                    self._introduce(vetted)
        return passed

    def _vetted(self, outcome: Outcome) -> Outcome | None:
        fresh = self._products.vetted(outcome) if self._products else outcome
        return self._sources.vetted(fresh) if self._sources and fresh else fresh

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
            self._check_steady()
        except SolspaceError:
            self._has_stopped = True  # what is still in flight shares the fault
            raise

    def _check_steady(self) -> None:
        if not (values := self._run.tally.steady):
            return
        successes = self._run.tally.successes.total()
        for k, value in values.items():
            name, source = self._names[k], self._doubts.get(k)
            if source and source.doubt == OTHER_ROWS and len(values) < len(self._names):
                source = None  # its row holds results, since others in it vary
            steady = f"{name} is {value:g} for each of the first {successes} designs"
            if source and self._sources and successes >= _STEADY_IF_DOUBTED:
                self._sources.stop(f"{steady}. It came from {source.shown}, but {source.doubt}; {ADVICE}")
            if successes >= _STEADY or (self._run.done and successes > 1):
                self._note(f"steady {name}", f"{steady}; if it should vary, check that it is the right quantity")

    def _introduce(self, outcome: Outcome) -> None:
        if self._run.tally.steady != {} or "sources" not in self._said:
            sources = list(map(Source.unpacked, outcome.sources))
            self._doubts |= {k: source for k, source in enumerate(sources) if source.doubt}
            lines = zip(self._names, outcome.outputs or (), sources, strict=True)
            self._note(
                "sources",
                "\n".join(["outputs are read as in:", *(f"  {n} = {v:g} from {s.shown}" for n, v, s in lines)]),
            )

    def _warn(self, doubt: Doubt, *design: Key) -> None:
        self._run.warnings.add(doubt.topic, doubt.text, *design)
        self._note(*doubt)

    def _note(self, topic: str, text: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            log.warning("%s", text)
