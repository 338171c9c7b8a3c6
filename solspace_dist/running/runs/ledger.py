"""Where each design of a run stands: out, arrived, or evidence. Kept in step with the journal."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...methods.evidence import Evidence, make_evidence
from ...solvers.judging import judged
from ...solvers.outcome import OK, VOID, Outcome
from ...storage.folder import Key, Record, RunFolder, as_arrays
from ...study.problem import Problem, formulas, to_unit
from .inputs import InputWatch
from .tally import Tally

_EXCLUDED = Outcome("excluded")


class Ledger:
    """Journalled designs always stand, even where this machine would have rounded them differently.

    A design that breaks a constraint arrives as it is handed out. It is no evaluation, so it is never journalled.
    """

    def __init__(self, problem: Problem, folder: RunFolder, numbers: Iterator[int], inputs: InputWatch) -> None:
        """Designs that are out go by one of the `numbers`."""
        self.tally = Tally()
        self.good_share: float | None = None  # of what last joined the evidence
        self.excluded = 0  # how many designs
        self.first_exclusion = ""  # its reason
        self.out: dict[int, tuple[Key, Floats]] = {}
        self.arrived: dict[Key, Record] = {}  # not evidence yet
        self._folder = folder
        self._numbers = numbers
        self._problem = problem
        self._inputs = inputs
        self._formulas = formulas(problem)
        self._rows = _Rows(problem)
        self._phases: dict[int, str] = {}
        self._unopened: dict[int, dict[Key, Record]] = {}  # what the journal holds for rounds that are not open yet
        for key, record in folder.records().items():
            self._unopened.setdefault(key[0], {})[key] = record
            self.tally.note(key, record)

    @property
    def joined(self) -> Evidence:
        return self._rows.evidence

    def evidence(self, before: Key | None = None) -> Evidence:
        """Designs that have not joined it yet are pending: all of them, or those `before` a place in the run."""
        waiting = dict(self.out.values()) | {key: np.array(record.design) for key, record in self.arrived.items()}
        pending = [design for key, design in waiting.items() if before is None or key < before]
        points = to_unit(self._problem, np.array(pending)) if pending else ()
        return replace(self.joined, pending=tuple(points))

    @property
    def evaluations(self) -> int:
        return len(self._rows.evidence) + len(self.arrived) - self.excluded

    def phase_of(self, number: int) -> str:
        return self._phases.get(number, "")

    def is_excluded(self, key: Key) -> bool:
        """Of a design that is not evidence yet."""
        record = self.arrived.get(key)
        return record is not None and record.outcome is _EXCLUDED

    def have_arrived(self, keys: Sequence[Key]) -> bool:
        return all(key in self.arrived for key in keys)

    def open_round(self, number: int, phase: str, size: int) -> None:
        self._phases[number] = phase
        self.arrived |= {key: record for key, record in self._unopened.pop(number, {}).items() if key[1] < size}

    def clear_round(self, number: int) -> None:
        """Withdraw what the journal holds for a round that is not open yet."""
        stale = self._unopened.pop(number, {})
        self.void(stale)
        for key, record in stale.items():
            self.tally.retract(key, record.outcome)

    def hand_out(self, number: int, first: int, designs: Floats) -> dict[int, Floats]:
        """Of these designs of a round, from the place `first` on, those that still need an outcome."""
        for k in np.flatnonzero(self._formulas.excluded(designs)).tolist() if len(designs) else ():
            if (number, first + k) not in self.arrived:
                self.arrived[number, first + k] = Record(designs[k].tolist(), _EXCLUDED, 0.0)
                self.excluded += 1
                self.first_exclusion = self.first_exclusion or self._formulas.why_excluded(designs[k])
        keyed = (((number, first + k), design) for k, design in enumerate(designs))
        new = {next(self._numbers): (key, design) for key, design in keyed if key not in self.arrived}
        self.out |= new
        return {ticket: design for ticket, (_, design) in new.items()}

    def call_off(self, number: int) -> None:
        """What is out of this round is not wanted any more."""
        self.out = {ticket: entry for ticket, entry in self.out.items() if entry[0][0] < number}

    def record(self, outcomes: Sequence[tuple[int, Outcome]]) -> None:
        self._inputs.check()
        now = time.time()
        kept = self._folder.keep_arrays([judged(self._formulas, self.out[n][1], outcome) for n, outcome in outcomes])
        records = {
            self.out[n][0]: Record(self.out[n][1].tolist(), outcome, now)
            for (n, _), outcome in zip(outcomes, kept, strict=True)
        }
        self._journal(records)
        for ticket, _ in outcomes:
            del self.out[ticket]
        for key, record in records.items():
            self.arrived[key] = record
            self.tally.note(key, record)

    def join(self, keys: Sequence[Key]) -> None:
        if keys:
            self.good_share = float(self._rows.append([self.arrived.pop(key) for key in keys]).good.mean())

    def retract(self, is_false: Callable[[Outcome], bool]) -> dict[int, Floats]:
        """Hand out again those failures that are not evidence yet, and that `is_false` picks."""
        failed = {key: r for key, r in self.arrived.items() if r.outcome.status != OK and not self.is_excluded(key)}
        false = {key: record for key, record in failed.items() if is_false(record.outcome)}
        self.void(false)
        for key, record in false.items():
            self.tally.retract(key, self.arrived.pop(key).outcome)
            self.out[next(self._numbers)] = key, np.array(record.design)
        return {ticket: design for ticket, (key, design) in self.out.items() if key in false}

    def void(self, records: Mapping[Key, Record]) -> None:
        """Strike these from the journal."""
        self._journal({key: record._replace(outcome=Outcome(VOID)) for key, record in reversed([*records.items()])})

    def _journal(self, records: Mapping[Key, Record]) -> None:
        for number in dict.fromkeys(key[0] for key in records):
            entries = [(key[1], record.design, record.outcome) for key, record in records.items() if key[0] == number]
            self._folder.journal(number, self.phase_of(number), entries)


class _Rows:
    """Evidence that only grows. Its room doubles, so that a long run is not copied every round."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.evidence = self._room = self._as_evidence([])

    def append(self, records: Collection[Record]) -> Evidence:
        """Add the records, and return them as evidence."""
        new = self._as_evidence(records)
        start = len(self.evidence)
        end = len(self.evidence) + len(new)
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
        return make_evidence(
            self._problem, *as_arrays(records, self._problem), [record.outcome.arrays for record in records]
        )
