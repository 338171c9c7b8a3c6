"""Ask and tell, for those who evaluate designs themselves."""

from collections.abc import Iterable
from contextlib import ExitStack, suppress
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from ...arrays import Floats
from ...blas import one_thread
from ...errors import InputError
from ...results.result import Result
from ...solvers.outcome import MISSHAPEN
from ...solvers.returned import as_outcome
from ...study.problem import Problem, formulas, to_unit
from ..runs.conclusion import conclude
from ..runs.job import Job, checked_seed

# Designs may come back from a text file with a few digits fewer.
_SAME_DESIGN = 1e-5


class Session:
    """A run whose evaluations the caller makes: on a test rig, or through a queue of their own.

    With `out`, every told outcome is journalled, and a new Session on that folder carries on.
    """

    def __init__(
        self, problem: Problem, *, seed: int = 0, out: str | PathLike[str] | None = None, **settings: Any
    ) -> None:
        job = Job.checked(problem, settings, checked_seed(seed), out)
        self._result: Result | None = None
        with ExitStack() as stack, one_thread():
            (ticket,) = stack.enter_context(job.claimed())
            self._run = stack.enter_context(ticket.open())
            self._lock: ExitStack | None = stack.pop_all()
        self._settle()

    @property
    def done(self) -> bool:
        return self._result is not None

    @property
    def result(self) -> Result:
        if self._result is None:
            raise InputError("the session has no result yet: ask and tell until it is done")
        return self._result

    def ask(self) -> Floats:
        """The designs that wait for outputs, one per row. Asking again gives those still untold."""
        waiting = [] if self.done else list(self._waiting().values())
        return np.reshape(waiting, (-1, len(self._run.problem.variables)))

    def tell(self, designs: ArrayLike, outputs: Iterable[Any]) -> None:
        """Give the outputs of some asked designs, in any order.

        There is one entry per design, of the kind that an objective returns; None or NaN means that it failed.
        """
        problem, waiting = self._run.problem, self._waiting()
        rows = np.asarray(designs, dtype=float)
        if hasattr(outputs, "columns"):
            outputs = outputs.to_dict("records")  # type: ignore[attr-defined]
        outputs = list(outputs) if np.iterable(outputs) else [outputs]
        if rows.shape != (len(outputs), len(problem.variables)) or not np.isfinite(rows).all():
            raise InputError(
                f"tell needs a row of {len(problem.variables)} numbers for each of the {len(outputs)} outputs, "
                f"but the designs have the shape {rows.shape}"
            )
        places = list(waiting)
        nearest = _matched(to_unit(problem, rows), to_unit(problem, np.array(list(waiting.values()))))
        known = formulas(problem)
        outcomes = [as_outcome(value, known.outputs, known.recorded) for value in outputs]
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


def _matched(told: Floats, asked: Floats) -> list[int]:
    """A different asked design for each told one, even where rounding has made two alike."""
    close = KDTree(told).sparse_distance_matrix(KDTree(asked), _SAME_DESIGN, p=np.inf, output_type="ndarray")
    costs = csr_array((1 + close["v"] / _SAME_DESIGN, (close["i"], close["j"])), shape=(len(told), len(asked)))
    with suppress(ValueError):
        if len(places := min_weight_full_bipartite_matching(costs)[1]) == len(told):
            return [int(place) for place in places]
    raise InputError("tell was given a design that was not asked for, or was told already")
