"""What the watches need to know of all evaluations of a run, without reading its journal again."""

from collections import Counter

from ...solvers.outcome import OK, Outcome
from ...storage.folder import Key, Record


class Tally:
    """Is told each evaluation in the order of arrival."""

    def __init__(self) -> None:
        self.successes: Counter[int] = Counter()  # by round
        self.failures: Counter[str] = Counter()
        self.first_reasons: dict[str, str] = {}
        self.streak: dict[Key, Outcome] = {}  # failures since the last success
        self.working_design: list[float] | None = None
        self.seconds = 0.0  # that all evaluations took
        self.count = 0

    @property
    def mean_duration(self) -> float:
        return self.seconds / max(self.count, 1)

    def note(self, key: Key, record: Record) -> None:
        design, outcome, _ = record
        self.seconds = self.seconds + outcome.duration
        self.count = self.count + 1
        if outcome.status == OK:
            self.streak = {}
            self.working_design = design
            self.successes[key[0]] += 1
        else:
            self.streak[key] = outcome
            self.failures[outcome.status] += 1
            self.first_reasons.setdefault(outcome.status, outcome.reason)

    def retract(self, key: Key, outcome: Outcome) -> None:
        self.successes[key[0]] -= outcome.status == OK
        self.failures -= Counter([outcome.status])
        self.streak.pop(key, None)
