"""What a run has learned: the evidence for its method, and the tally of its failures."""

from collections import Counter, OrderedDict
from collections.abc import Collection

import numpy as np

from ..methods.evidence import Evidence, make_evidence
from ..solvers.outcome import OK, Outcome
from ..storage.folder import Key, Record, as_arrays
from ..study.problem import Problem

_ROUNDING = 1e-3  # of the journal's times


class Rows:
    """Evidence that only grows. Its room doubles, so that a long run is not copied every round."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.evidence = self._room = self._as_evidence([])

    def append(self, records: Collection[Record]) -> Evidence:
        """Returns the new rows."""
        new = self._as_evidence(records)
        start, end = len(self.evidence), len(self.evidence) + len(new)
        if end > len(self._room):
            self._room = self.evidence[np.zeros(2 * end, int)] if start else new[np.zeros(2 * end, int)]
            self._put(self.evidence, 0)
        self._put(new, start)
        self.evidence = self._room[:end]
        return new

    def _put(self, rows: Evidence, start: int) -> None:
        for name, column in vars(rows).items():
            if isinstance(column, np.ndarray):
                getattr(self._room, name)[start : start + len(rows)] = column

    def _as_evidence(self, records: Collection[Record]) -> Evidence:
        return make_evidence(self._problem, *as_arrays(records, self._problem))


class Tally:
    """Is told each evaluation in the order of arrival."""

    def __init__(self) -> None:
        self.failures: Counter[str] = Counter()
        self.first_reasons: dict[str, str] = {}
        self.streak: dict[Key, Outcome] = {}  # failures since the last success
        # Failures that may be the beginning of an outage, and when they came.
        self.unanswered: OrderedDict[Key, float] = OrderedDict()
        self.working_design: list[float] | None = None
        self.seconds = 0.0  # that all evaluations took
        self.count = 0

    @property
    def mean_duration(self) -> float:
        return self.seconds / max(self.count, 1)

    def note(self, key: Key, record: Record) -> None:
        design, outcome, finished = record
        self.seconds, self.count = self.seconds + outcome.duration, self.count + 1
        if outcome.status == OK:
            self.streak, self.working_design = {}, design
            # A success speaks only for failures before it began. Its report may be late, but not by a round.
            while self.unanswered:
                (number, _), came = next(iter(self.unanswered.items()))
                if number >= key[0] or came > finished - outcome.duration + _ROUNDING:
                    break
                self.unanswered.popitem(last=False)
        else:
            self.streak[key], self.unanswered[key] = outcome, finished
            self.failures[outcome.status] += 1
            self.first_reasons.setdefault(outcome.status, outcome.reason)

    def retract(self, key: Key, failure: Outcome) -> None:
        self.failures -= Counter([failure.status])
        self.streak.pop(key, None)
        self.unanswered.pop(key, None)
