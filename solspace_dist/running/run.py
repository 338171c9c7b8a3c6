"""One seed's run: the method's rounds, kept in step with its folder."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, NoSolutionSpace
from ..methods.course import Course
from ..methods.evidence import Evidence, make_evidence
from ..methods.plan import Plan
from ..methods.task import Task
from ..results.answer import Answer
from ..results.space import in_users_units
from ..results.stored import write_answer
from ..solvers.outcome import OK, VOID, Outcome
from ..storage.folder import Key, RunFolder
from ..study.problem import Problem, describe, from_description, from_unit


class Run:
    """Evaluate `pending()`, `record` what arrives, `advance()`; until `done`.

    Journalled designs always stand, even where this machine would have rounded them differently.
    """

    _asked: Floats | None
    _arrived: dict[int, tuple[list[float], Outcome]]

    def __init__(self, problem: Problem, task: Task, seed: int, folder: RunFolder) -> None:
        self.problem = problem
        self.task = task
        self.settings = task.settings
        self.seed = seed
        self.folder = folder
        self._course = Course(task, seed)
        folder.mend()
        self._load()

    @property
    def done(self) -> bool:
        return self.plan.phase == "done"

    @property
    def evaluations(self) -> int:
        return len(self._evidence) + len(self._arrived)

    @property
    def expected_evaluations(self) -> int:
        return self._course.expected_evaluations

    def pending(self) -> dict[int, Floats]:
        """The designs of this round that have no outcome yet, by their place in the round."""
        if self._asked is None:
            self._asked = from_unit(self.problem, self._course.ask(self.plan, self._evidence))
        return {index: design for index, design in enumerate(self._asked) if index not in self._arrived}

    def design(self, index: int) -> Floats:
        """A design that `pending` has given."""
        assert self._asked is not None
        return np.asarray(self._asked[index])

    def record(self, outcomes: Sequence[tuple[int, Outcome]]) -> None:
        assert self._asked is not None
        entries = [(index, self._asked[index].tolist(), outcome) for index, outcome in outcomes]
        self.folder.journal(self.round, self.plan.phase, entries)
        for index, design, outcome in entries:
            self._arrived[index] = (design, outcome)
            self._note((self.round, index), design, outcome)

    def advance(self) -> None:
        """Tell the method this round's outcomes, and store its next plan."""
        self._close_round()
        if self._ahead:  # a round was evaluated again to fill a hole in the journal
            self._open(self.round + 1, self._ahead.pop(0))
            return
        try:
            plan = self._course.tell(self.plan, self._evidence)
        except NoSolutionSpace as error:
            raise NoSolutionSpace(f"{error}. {self._nearest_miss()}") from None
        self._store(self.round + 1, plan)

    def extend(self) -> None:
        """Let a finished run use a larger budget."""
        try:
            if self.done and (plan := self._course.extend(self.plan, self._evidence)) is not self.plan:
                self._store(self.round, plan)
        except InputError as too_little:
            logging.getLogger(__name__).warning("the result stays as it is: %s", too_little)

    def withdraw_streak(self) -> None:
        self.withdraw(self.streak)

    def withdraw(self, keys: Iterable[Key]) -> None:
        """Forget these evaluations and whatever was planned from them, to evaluate them again."""
        records, plans, keys = self.folder.records(), self.folder.plans(), list(keys)
        if not keys:
            return
        rounds = sorted({number for number, _ in keys})
        self.folder.write_plan(rounds[0], plans[rounds[0]])
        for number in reversed(rounds):
            entries = [(key[1], records[key].design, Outcome(VOID)) for key in keys if key[0] == number]
            self.folder.journal(number, plans[number].phase, entries)
        self._load()

    def answer(self) -> Answer:
        """The answer of a run that is done, stored in its folder."""
        assert self.plan.space and self.plan.certificate
        names = list(self.problem.variables)
        answer = Answer(
            self.settings.method,
            self.seed,
            in_users_units(self.problem, self.plan.space),
            self.plan.certificate,
            self.evaluations,
            dict(sorted(self.failures.items())),
            self.settings.purity,
            tuple((names[i], names[j], gain) for i, j, gain in self.plan.pairing),
            from_description(describe(self.problem)),
            self.folder,
        )
        write_answer(answer)
        return answer

    def _load(self) -> None:
        self.failures: Counter[str] = Counter()
        self.first_reasons: dict[str, str] = {}
        self.streak: dict[Key, Outcome] = {}  # failures since the last success, in order of arrival
        self.working_design: list[float] | None = None
        self.good_share: float | None = None
        self._evidence = self._storage = self._as_evidence([])
        self._known: dict[int, dict[int, tuple[list[float], Outcome]]] = {}
        for key, (design, outcome, _) in self.folder.records().items():
            self._known.setdefault(key[0], {})[key[1]] = (design, outcome)
            self._note(key, design, outcome)
        self._ahead = self.folder.plans()
        if not self._ahead:
            self._store(0, self._course.first(self._evidence))
            return
        self._open(0, self._ahead.pop(0))
        while self._ahead and len(self._arrived) == self.plan.size:
            self.advance()

    def _store(self, number: int, plan: Plan) -> None:
        self.folder.write_plan(number, plan)
        self._open(number, plan)

    def _open(self, number: int, plan: Plan) -> None:
        self.round, self.plan = number, plan
        self._asked = None
        self._arrived = {index: entry for index, entry in self._known.pop(number, {}).items() if index < plan.size}

    def _close_round(self) -> None:
        new = self._as_evidence(self._arrived[index] for index in range(self.plan.size))
        start, end = len(self._evidence), len(self._evidence) + len(new)
        if end > len(self._storage):  # doubling, so that a long run is not copied every round
            designs, margins, good = (np.resize(a, (2 * end, *a.shape[1:])) for a in _arrays(self._evidence))
            self._storage = Evidence(designs, margins, good)
        for stored, arrived in zip(_arrays(self._storage), _arrays(new), strict=True):
            stored[start:end] = arrived
        self._evidence = self._storage[:end]
        self.good_share = float(new.good.mean())
        self._arrived = {}

    def _as_evidence(self, entries: Iterable[tuple[list[float], Outcome]]) -> Evidence:
        d, k = len(self.problem.variables), len(self.problem.requirements)
        rows = [[*design, *(outcome.outputs or [np.nan] * k)] for design, outcome in entries]
        table = np.array(rows, dtype=float).reshape(-1, d + k)
        return make_evidence(self.problem, table[:, :d], table[:, d:])

    def _note(self, key: Key, design: list[float], outcome: Outcome) -> None:
        if outcome.status == OK:
            self.streak, self.working_design = {}, design
        else:
            self.streak[key] = outcome
            self.failures[outcome.status] += 1
            self.first_reasons.setdefault(outcome.status, outcome.reason)

    def _nearest_miss(self) -> str:
        advice = "Raise the budget, relax the requirements, widen the bounds, or give a start"
        if self._evidence.failed.all():
            return f"Every evaluation failed. {advice}"
        margins = self._evidence.margins[self._evidence.violation().argmin()]
        names = list(self.problem.requirements)
        misses = [
            f"{names[side.output]} = {side.limit + side.sign * margin:.6g} "
            f"({'max' if side.sign > 0 else 'min'} {side.limit:g})"
            for side, margin in zip(self.task.sides, margins, strict=True)
            if margin > 0
        ]
        return f"The nearest had {', '.join(misses)}. {advice}"


def _arrays(evidence: Evidence) -> list[Any]:
    return [evidence.designs, evidence.margins, evidence.good]
