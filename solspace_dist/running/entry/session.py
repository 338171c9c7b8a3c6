"""Ask and tell, for those who evaluate designs themselves."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...blas import one_thread
from ...errors import InputError
from ...results.result import Result
from ...solvers.judging import judged
from ...solvers.outcome import MISSHAPEN
from ...solvers.returned import as_outcome
from ...storage.new_folders import Out
from ...study.problem import Problem, formulas, to_unit
from ..runs.conclusion import conclude
from ..runs.job import checked_seed, placed_job
from .told import matched, paired


class Session:
    """A run whose designs the caller simulates: on a test rig, or through a queue of their own.

    Parameters
    ----------
    problem : Problem
        Its objective may be None.
    seed, out, **settings
        As for `solve`. Every outcome is kept in `out` as it is told, and a new Session on that folder carries on.

    Examples
    --------
    >>> with ss.Session(problem) as session:
    ...     while not session.done:
    ...         designs = session.ask()
    ...         session.tell(designs, [a + b for a, b in designs])
    >>> session.result.space.variables
    ('a', 'b')
    """

    def __init__(self, problem: Problem, *, seed: int = 0, out: Out = None, **settings: Any) -> None:
        job = placed_job(problem, settings, checked_seed(seed), out)
        self._result: Result | None = None
        with ExitStack() as stack, one_thread():
            (ticket,) = stack.enter_context(job.claimed())
            self._run = stack.enter_context(ticket.open())
            self._lock: ExitStack | None = stack.pop_all()
        self._settle()

    @property
    def folder(self) -> Path:
        """The run folder. Give it as `out` to carry on after a stop."""
        return self._run.folder.path

    @property
    def done(self) -> bool:
        """Whether the run is over."""
        return self._result is not None

    @property
    def result(self) -> Result:
        """The result, once the run is `done`."""
        if self._result is None:
            raise InputError("the session has no result yet: ask and tell until it is done")
        return self._result

    def ask(self) -> Floats:
        """Return the designs that wait for outputs, one in each row. Asking again gives those that are still untold."""
        waiting = [] if self.done else list(self._waiting().values())
        return np.reshape(waiting, (-1, len(self._run.problem.variables)))

    def tell(self, designs: ArrayLike, outputs: Iterable[Any]) -> None:
        """Give the outputs of some asked designs, in any order.

        Parameters
        ----------
        designs : array or DataFrame
            Rows that `ask` gave.
        outputs : iterable or DataFrame
            For each design, what an objective would return; None or NaN means that it failed. Outputs that also name
            the values of variables, as a table may, are matched to the designs by those.
        """
        problem = self._run.problem
        waiting = self._waiting()
        rows, outputs = paired(problem, designs, outputs)
        places = list(waiting)
        nearest = matched(to_unit(problem, rows), to_unit(problem, np.array(list(waiting.values()))))
        if nearest is None:
            raise InputError("tell was given a design that was not asked for, or was told already")
        known = formulas(problem)
        outcomes = [
            judged(known, waiting[places[k]], as_outcome(value, known.outputs, known.recorded))
            for k, value in zip(nearest, outputs, strict=True)
        ]
        for outcome in outcomes:
            if outcome.status == MISSHAPEN:
                raise InputError(outcome.reason)
        self._run.ledger.record([(places[k], outcome) for k, outcome in zip(nearest, outcomes, strict=True)])
        self._settle()

    def close(self) -> None:
        """Release the folder. A session that is done has done so already."""
        if self._lock:
            self._lock.close()
        self._lock = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _waiting(self) -> dict[int, Floats]:
        if self._lock is None:
            raise InputError("the session is over")
        return self._run.pending()

    def _settle(self) -> None:
        try:
            with one_thread():
                while not self._run.done and not self._run.pending():
                    self._run.advance()
            if self._run.done:
                self._result = Result(conclude(self._run))
                self.close()
        except BaseException:
            self.close()
            raise
