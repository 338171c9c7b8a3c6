"""Watching that what an objective gives fits the study."""

from ..dispatch.evaluator import Arrivals
from ..errors import InputError
from ..solvers.outcome import MISSHAPEN
from .run import Run


class OutputWatch:
    """Sees each outcome before the journal does."""

    def __init__(self, run: Run, evaluator: object = None) -> None:
        self._run = run
        self._misshapen: list[str] = []

    def vetted(self, arrivals: Arrivals) -> Arrivals:
        """What may be journalled."""
        for index, outcome in arrivals:
            if outcome.status == MISSHAPEN:
                self._misshapen.append(f"{outcome.reason} (design {self._run.design(index).tolist()})")
        return [arrival for arrival in arrivals if arrival[1].status != MISSHAPEN]

    def check(self) -> None:
        """Raises if the run must stop."""
        if self._misshapen:
            error = InputError(self._misshapen[0])
            if self._run.working_design:
                error.add_note("Nothing is lost: mend the objective and resume, with --accept-changed-objective.")
            raise error
