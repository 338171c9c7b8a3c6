"""Outputs answer to inputs. One that never changes may be a limit, or come from a deck that was not filled in."""

from collections.abc import Callable, Sequence

from ...errors import InputError
from ...solvers.outcome import Outcome
from ...solvers.reading.found import ADVICE, OTHER_ROWS, Source
from ...storage.folder import CHANGED
from ..runs.run import Run
from .sources import SourceWatch

_TO_STOP_IF_DOUBTED = 8  # designs with one value
_TO_STOP = 10
_TO_SAY = 20
_ALL = "steady outputs"  # its warning also shows that the run has been stopped for this once


class SteadyWatch:
    """Warns of each output for as long as it has had one value. Stops a command once, if that is true of all."""

    def __init__(
        self, run: Run, names: Sequence[str], sources: SourceWatch | None, say: Callable[[str, str], None]
    ) -> None:
        self._run, self._names, self._sources, self._say = run, names, sources, say
        self._doubted: dict[int, Source] = {}
        # Inside a space that a run has found, an output may well be constant.
        self._is_off = run.tested is not None and CHANGED not in run.folder.manifest()

    def note(self, outcome: Outcome) -> None:
        if self._run.tally.steady != {}:
            sources = map(Source.unpacked, outcome.sources)
            self._doubted |= {k: source for k, source in enumerate(sources) if source.doubt}

    def check(self) -> None:
        values, warnings = self._run.tally.steady, self._run.warnings
        successes = self._run.tally.successes.total()
        if self._is_off or values is None or successes < 2:
            return
        are_all = len(values) == len(self._names)
        if not are_all:
            warnings.drop(_ALL)
        for k, name in enumerate(self._names):
            if k not in values:
                warnings.drop(f"steady {name}")
                continue
            steady, source = f"{name} is {values[k]:g} for each", self._doubted.get(k)
            # If others in its row vary, the row holds results.
            is_doubted = source and (are_all or source.doubt != OTHER_ROWS)
            if source and is_doubted and self._sources and successes >= _TO_STOP_IF_DOUBTED:
                came = f"It came from {source.shown}, but {source.doubt}"
                self._sources.stop(f"{steady} of the first {successes} designs. {came}; {ADVICE}")
            text = f"{steady} design that worked; if it should vary, check that it is the right quantity"
            warnings.add(f"steady {name}", text)
            if successes >= _TO_SAY:
                self._say(f"steady {name}", text)
        are_verdicts = {*values.values()} <= {0, 1}
        if are_all and successes >= _TO_STOP and not are_verdicts and _ALL not in warnings:
            self._stop(", ".join(f"{self._names[k]} = {value:g}" for k, value in values.items()), successes)

    def _stop(self, values: str, successes: int) -> None:
        if not self._sources or self._sources.is_settled():
            return
        cause = "the solver may not get the variables, as when it reads another deck than the filled one"
        self._run.warnings.add(_ALL, f"no output has changed from one design to the next, so {cause}")
        self._run.withdraw(self._run.folder.records())
        error = InputError(f"no output has changed over the first {successes} designs ({values}), so {cause}")
        error.add_note("None of them counts. See one with `solspace try`, mend the study, and resume.")
        error.add_note("If the study is right, resume it unchanged: the run then goes on, with a warning.")
        raise error
