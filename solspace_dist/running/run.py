"""One seed's run: the method's rounds, kept in step with its folder."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..methods.course import Course
from ..methods.evidence import Evidence, make_evidence
from ..methods.plan import Plan
from ..methods.task import Task
from ..results import words
from ..results.answer import Answer, Reuse
from ..results.stored import write_answer
from ..solvers.outcome import OK, VOID, Outcome
from ..spaces.space import in_users_units
from ..storage.folder import Key, Record, RunFolder
from ..storage.reuse import Source
from ..storage.rounds import Step
from ..study.command import as_filled
from ..study.problem import Problem, describe, from_description, from_unit
from .ledger import Rows, Tally

log = logging.getLogger(__name__)


class Run:
    """Evaluate `pending()`, `record` what arrives, `advance()`; until `done`.

    An asynchronous run may also hand out `more`, and advance while designs are still out. It stores what it
    hands out and what joins the evidence, since neither can be worked out again. Journalled designs always
    stand, even where this machine would have rounded them differently.
    """

    _out: dict[int, tuple[Key, Floats]]
    _ahead: list[Step]

    def __init__(
        self, problem: Problem, task: Task, seed: int, folder: RunFolder, sources: Sequence[Source] = ()
    ) -> None:
        self.problem = problem
        self.task = task
        self.settings = task.settings
        self.seed = seed
        self.folder = folder
        self.is_asynchronous = task.settings.asynchronous and task.settings.method == "guided"
        self.consult: Callable[[Callable[[], Any]], Any] = lambda work: work()  # does the method's work
        self.consulting = 0.0  # the seconds that it has taken
        self._sources = sources
        self._course = Course(
            task, seed, [make_evidence(problem, source.designs, source.outputs) for source in sources]
        )
        self._numbers = count()
        folder.mend()
        self._load()

    @property
    def done(self) -> bool:
        return self.plan.phase == "done"

    @property
    def evaluations(self) -> int:
        return len(self._rows.evidence) + len(self._arrived)

    @property
    def failures(self) -> Counter[str]:
        return self.tally.failures

    @property
    def streak(self) -> dict[Key, Outcome]:
        return self.tally.streak

    @property
    def working_design(self) -> list[float] | None:
        return self.tally.working_design

    @property
    def budget(self) -> int:
        return self.settings.budget or max(self._course.expected_evaluations, self.evaluations + sum(self.remaining()))

    @property
    def spare(self) -> int:
        """How many `more` designs this plan can give."""
        return 0 if self._ahead or self.plan.phase == "certify" else self.plan.size + self.plan.spare - self._given

    def pending(self) -> dict[int, Floats]:
        """The designs that wait for an outcome, each by a number of its own."""
        if self._given < self.plan.size:
            self.more(self.plan.size - self._given)
        return {number: design for number, (_, design) in self._out.items()}

    def more(self, size: int) -> dict[int, Floats]:
        earlier = sum(number < self.round for number, _ in (*self._arrived, *(key for key, _ in self._out.values())))
        evidence = replace(self._rows.evidence, outstanding=earlier + self._given)
        ask = partial(self._course.ask, replace(self.plan, size=size), evidence)
        # Only the models make asking expensive. A search would have to replay its course in another process.
        is_quick = self.settings.method != "guided" or self.plan.phase in ("start", "search")
        designs = from_unit(self.problem, ask() if is_quick else self._consulted(ask))
        designs = as_filled(self.problem.objective, designs)
        if self._overlaps:
            self.folder.write_handout(self.round, self._given, designs.tolist())
        return self._hand_out(designs)

    def design(self, number: int) -> Floats:
        """A design that is pending."""
        return self._out[number][1]

    def record(self, outcomes: Sequence[tuple[int, Outcome]]) -> None:
        now = time.time()
        records = {self._out[n][0]: Record(self.design(n).tolist(), outcome, now) for n, outcome in outcomes}
        self._journal(records)
        for number, _ in outcomes:
            del self._out[number]
        for key, record in records.items():
            self._arrived[key] = record
            self.tally.note(key, record)

    def can_advance(self, news: float = 1) -> bool:
        """Whether to advance without waiting for more: with `news` times the plan's size in new outcomes."""
        if self._ahead or self.plan.phase == "certify" or self.working_design is None:
            return not self._out if self._ahead else all(key in self._arrived for key in self._whole_round())
        return len(self._arrived) >= news * self.plan.size or not self._out

    def advance(self) -> None:
        self.open_round(self.close_round()())

    def close_round(self) -> Callable[[], Step]:
        """Add the new outcomes to the evidence. Returns the work of planning, which may be done in another thread."""
        if self._can_replay():
            step = self._ahead[0]
            self._join(self._next_to_join())
            return lambda: step
        self._ahead.clear()
        joined = self._whole_round() if self.plan.phase == "certify" else sorted(self._arrived)
        self._join(joined)
        evidence = self._evidence()
        return partial(self._planned, self.plan, evidence, None if joined == self._whole_round() else joined)

    def open_round(self, step: Step) -> None:
        if self._ahead:
            self._open(self.round + 1, self._ahead.pop(0))
        else:
            self._store(self.round + 1, step)

    def extend(self) -> None:
        """Let a finished run use a larger budget."""
        try:
            if self.done and (plan := self._course.extend(self.plan, self._evidence())) is not self.plan:
                self._store(self.round, self._step._replace(plan=plan))
        except InputError as too_little:
            log.warning("the result stays as it is: %s", too_little)

    def doubt(self) -> None:
        """The objective has changed: give up every certificate, and every try at one, that rests on the old."""
        self.folder.result_path.unlink(missing_ok=True)
        self._ahead.clear()
        joined = sorted(self._arrived) if self.plan.phase == "certify" else []
        self._join(joined)
        if joined:  # the rest of that round is not wanted any more
            self._out = {number: entry for number, entry in self._out.items() if entry[0][0] < self.round}
        plan = self._course.doubted(self.plan, self._evidence())
        if joined:
            self._store(self.round + 1, Step(plan, joined))
        elif plan != self.plan:
            self.folder.write_step(self.round, self._step._replace(plan=plan))
            self._load()

    def remaining(self) -> tuple[int, int]:
        """How many more evaluations are likely: while the method learns, and for its certificate."""
        learning, certifying = self._course.remaining(self.plan, self._rows.evidence)
        arrived = len(self._arrived)
        return max(learning - arrived, 0), max(certifying - max(arrived - learning, 0), 0)

    def retract(self, is_false: Callable[[Outcome], bool]) -> dict[int, Floats]:
        """Make pending again those failures that no plan has used yet, and that `is_false` picks."""
        false = {key: r for key, r in self._arrived.items() if r.outcome.status != OK and is_false(r.outcome)}
        self._void(false)
        for key, record in false.items():
            self.tally.retract(key, self._arrived.pop(key).outcome)
            self._out[next(self._numbers)] = key, np.array(record.design)
        return {number: design for number, (key, design) in self._out.items() if key in false}

    def withdraw(self, keys: Iterable[Key]) -> None:
        """Forget these evaluations and whatever was planned from them, to evaluate them again."""
        records, steps, wanted = self.folder.records(), self.folder.steps(), set(keys)
        if not wanted:
            return
        last = len(steps) - 1
        used_after = {
            key: number for number in range(last) for key in _joined(number, steps[number].plan, steps[number + 1])
        }
        back_to = min(used_after.get(key, last) for key in wanted)
        self.folder.write_step(back_to, steps[back_to])
        self._void({key: record for key, record in records.items() if key in wanted or key[0] > back_to})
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
            self._reuse(),
            self.settings.preview,
            isinstance(start := self.task.start, np.ndarray) and not self.plan.space.contains(start[None])[0],
        )
        write_answer(answer)
        return answer

    def _load(self) -> None:
        self.tally = Tally()
        self.good_share: float | None = None
        self._rows = Rows(self.problem)
        self._out = {}
        self._arrived: dict[Key, Record] = {}  # not evidence yet
        self._phases: dict[int, str] = {}
        # What the folder holds for rounds that are not open yet.
        self._known: dict[int, dict[Key, Record]] = {}
        self._handouts = self.folder.handouts()
        self._ahead = self.folder.steps()
        self._overlaps = self.is_asynchronous or bool(self._handouts)
        for key, record in self.folder.records().items():
            self._known.setdefault(key[0], {})[key] = record
            self.tally.note(key, record)
        if not self._ahead:
            self._store(0, Step(self._course.first(self._rows.evidence)))
            return
        self._open(0, self._ahead.pop(0))
        while self._can_replay():  # or else the journal has a hole, and its designs are evaluated again
            self.advance()

    def _evidence(self) -> Evidence:
        """With all that has not joined it yet counted as spent."""
        return replace(self._rows.evidence, outstanding=len(self._out) + len(self._arrived))

    def _can_replay(self) -> bool:
        return bool(self._ahead) and all(key in self._arrived for key in self._next_to_join())

    def _next_to_join(self) -> Sequence[Key]:
        return _joined(self.round, self.plan, self._ahead[0])

    def _store(self, number: int, step: Step) -> None:
        if self._overlaps:  # what is left from an earlier plan of this round does not belong to this one
            self._void(stale := self._known.pop(number, {}))
            for key, record in stale.items():
                self.tally.retract(key, record.outcome)
            if self._handouts.pop(number, None):
                self.folder.write_handout(number, 0, [])
        self.folder.write_step(number, step)
        self._open(number, step)

    def _open(self, number: int, step: Step) -> None:
        self.round, self.plan, self._step = number, step.plan, step
        self._phases[number], self._given = step.plan.phase, 0
        most = step.plan.size + step.plan.spare * self._overlaps
        self._arrived |= {key: record for key, record in self._known.pop(number, {}).items() if key[1] < most}
        self._hand_out(np.array(self._handouts.pop(number, [])))

    def _hand_out(self, designs: Floats) -> dict[int, Floats]:
        keys = [(self.round, self._given + k) for k in range(len(designs))]
        new = {next(self._numbers): entry for entry in zip(keys, designs, strict=True) if entry[0] not in self._arrived}
        self._out |= new
        self._given += len(designs)
        return {number: design for number, (_, design) in new.items()}

    def _whole_round(self) -> list[Key]:
        return [(self.round, index) for index in range(self.plan.size)]

    def _join(self, keys: Sequence[Key]) -> None:
        if keys:
            self.good_share = float(self._rows.append([self._arrived.pop(key) for key in keys]).good.mean())

    def _planned(self, plan: Plan, evidence: Evidence, joined: list[Key] | None) -> Step:
        step = Step(self._consulted(partial(self._course.tell, plan, evidence)), joined)
        if plan.phase == "audit":
            for line in words.contradictions(self._reuse()):
                log.warning("%s", line)
        return step

    def _reuse(self) -> tuple[Reuse, ...]:
        counts = self._course.audit.disagreements(self._rows.evidence)
        return tuple(Reuse(s.name, len(s.designs), s.skipped, n) for s, n in zip(self._sources, counts, strict=True))

    def _consulted(self, work: Callable[[], Any]) -> Any:
        began = time.monotonic()
        try:
            return self.consult(work)
        finally:
            self.consulting += time.monotonic() - began

    def _void(self, records: dict[Key, Record]) -> None:
        self._journal({key: record._replace(outcome=Outcome(VOID)) for key, record in reversed(records.items())})

    def _journal(self, records: dict[Key, Record]) -> None:
        for number in dict.fromkeys(key[0] for key in records):
            entries = [(key[1], record.design, record.outcome) for key, record in records.items() if key[0] == number]
            self.folder.journal(number, self._phases.get(number, ""), entries)


def _joined(number: int, plan: Plan, following: Step) -> Sequence[Key]:
    """What became evidence at the end of a round."""
    return [(number, index) for index in range(plan.size)] if following.joined is None else following.joined
