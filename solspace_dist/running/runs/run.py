"""One seed's run: the method's rounds, kept in step with its folder."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError, NoGoodDesign
from ...methods.course import Course
from ...methods.evidence import Evidence
from ...methods.guided.alternatives import Region
from ...methods.guided.coarse import has_helped
from ...methods.guided.strategy import Strategy
from ...methods.plan import Phase, Plan
from ...methods.task import Task
from ...results import words
from ...results.answer import Reuse
from ...results.conflict import explained
from ...results.simulations import simulations
from ...results.stored import refuting_designs
from ...spaces.space import on_whole_rows
from ...storage.folder import Key, RunFolder
from ...storage.reuse import Source, evidence_of
from ...storage.rounds import Step
from ...storage.warnings import Warnings
from ...study.command import as_filled
from ...study.problem import Problem, from_unit
from .inputs import InputWatch
from .ledger import Ledger
from .space_test import SpaceTest
from .tally import Tally

log = logging.getLogger(__name__)


class Run:
    """Evaluate `pending()`, enter what arrives in the `ledger`, `advance()`; until `done`.

    An asynchronous run may also hand out `more`, and advance while designs are still out. It stores what it
    hands out and what joins the evidence, since neither can be worked out again.
    """

    ledger: Ledger  # a withdrawal replaces it
    _ahead: list[Step]  # stored, and not open yet

    def __init__(
        self,
        problem: Problem,
        task: Task,
        seed: int,
        folder: RunFolder,
        sources: Sequence[Source] = (),
        strategy: Strategy | None = None,
        test: SpaceTest | None = None,
        inputs: InputWatch | None = None,
    ) -> None:
        self.problem = problem
        self.task = task
        self.settings = task.settings
        self.seed = seed
        self.folder = folder
        self.is_asynchronous = task.settings.asynchronous and task.settings.method == "guided"
        self.consult: Callable[[Callable[[], Any]], Any] = lambda work: work()  # does the method's work
        self.warnings = Warnings(folder)
        self._sources = sources
        self._inputs = inputs or InputWatch(problem)
        self.tested = test.tested if test else None  # the run whose space this one only tests
        reused = evidence_of(sources, problem, task.settings.preview)
        self._course = test or Course(task, seed, reused, strategy)
        self._numbers = count()
        folder.mend()
        self._load()

    @property
    def done(self) -> bool:
        return self.plan.phase == Phase.DONE

    @property
    def tally(self) -> Tally:
        return self.ledger.tally

    @property
    def budget(self) -> int:
        if self.settings.budget:
            return self.settings.budget
        waiting = self.plan.size - len(self.ledger.arrived)
        return max(self._course.expected_evaluations, self.ledger.evaluations + waiting)

    @property
    def spare(self) -> int:
        """How many `more` designs this plan can give."""
        return 0 if self._ahead or self.plan.phase == Phase.CERTIFY else self.plan.size + self.plan.spare - self._given

    def pending(self) -> dict[int, Floats]:
        """The designs that wait for an outcome, each by a number of its own."""
        if self._given < self.plan.size:
            self.more(self.plan.size - self._given)
        return {number: design for number, (_, design) in self.ledger.out.items()}

    def more(self, size: int) -> dict[int, Floats]:
        evidence = self.ledger.evidence(before=(self.round, self._given))
        ask = partial(self._course.ask, replace(self.plan, size=size), evidence)
        # Only the models make asking expensive. A search would have to replay its course in another process.
        is_quick = self.settings.method != "guided" or self.plan.phase in (Phase.START, Phase.SEARCH)
        points = ask() if is_quick else self.consult(ask)
        if self.plan.phase != Phase.AUDIT:  # which repeats designs from elsewhere as they were
            points = on_whole_rows(self.task.domain.held, points)
        designs = as_filled(self.problem.objective, from_unit(self.problem, points))
        if self._keeps_handouts:
            self.folder.write_handout(self.round, self._given, designs.tolist())
        return self._hand_out(designs)

    def can_advance(self, news: float = 1) -> bool:
        """Whether to advance without waiting for more: with `news` times the plan's size in new outcomes."""
        if self.plan.phase == Phase.GATHER and self.ledger.out:  # the next plan must know every outcome
            return False
        if self._ahead or self.plan.phase in (Phase.AUDIT, Phase.CERTIFY) or self.tally.working_design is None:
            return not self.ledger.out if self._ahead else self.ledger.have_arrived(_whole(self.round, self.plan))
        return len(self.ledger.arrived) >= news * self.plan.size or not self.ledger.out

    def advance(self) -> None:
        self.open_round(self.close_round()())

    def close_round(self) -> Callable[[], Step]:
        """Add the new outcomes to the evidence. Returns the work of planning, which may be done in another thread."""
        if self._can_replay():
            step = self._ahead[0]
            self.ledger.join(_joined(self.round, self.plan, step))
            return lambda: step
        self._ahead.clear()
        whole = _whole(self.round, self.plan)
        joined = whole if self.plan.phase == Phase.CERTIFY else sorted(self.ledger.arrived)
        self.ledger.join(joined)
        return partial(self._planned, self.plan, self.ledger.evidence(), None if joined == whole else joined)

    def open_round(self, step: Step) -> None:
        if self._ahead:
            self._open(self.round + 1, self._ahead.pop(0))
        else:
            self._store(self.round + 1, step)

    def extend(self) -> None:
        """Let a finished run use a larger budget."""
        if not isinstance(self._course, Course) or not self.done:
            return
        try:
            plan = self._course.extend(self.plan, self.ledger.evidence(), refuting_designs(self.folder))
            if plan is not self.plan:
                self._store(self.round, self._step._replace(plan=plan))
        except InputError as too_little:
            log.warning("the result stays as it is: %s", too_little)

    def doubt(self) -> None:
        """The objective has changed: give up every certificate, and every try at one, that rests on the old."""
        if not isinstance(self._course, Course):
            return
        self._ahead.clear()
        joined = sorted(self.ledger.arrived) if self.plan.phase == Phase.CERTIFY else []
        self.ledger.join(joined)
        if joined:
            self.ledger.call_off(self.round)
        plan = self._course.doubted(self.plan, self.ledger.evidence())
        if joined:
            self._store(self.round + 1, Step(plan, joined))
        elif plan != self.plan:
            if self._keeps_handouts and self.plan.phase == Phase.CERTIFY:  # what is out belongs to the old plan
                self.folder.write_handout(self.round, 0, [])
            self.folder.write_step(self.round, self._step._replace(plan=plan))
            self._load()

    def withdraw(self, keys: Iterable[Key]) -> None:
        """Forget these evaluations and whatever was planned from them, to evaluate them again."""
        records = self.folder.records()
        steps = self.folder.steps()
        wanted = set(keys)
        if not wanted:
            return
        last = len(steps) - 1
        used_after = {
            key: number for number in range(last) for key in _joined(number, steps[number].plan, steps[number + 1])
        }
        back_to = min(used_after.get(key, last) for key in wanted)
        self.folder.write_step(back_to, steps[back_to])
        self.ledger.void({key: record for key, record in records.items() if key in wanted or key[0] > back_to})
        self._load()

    def reuse(self) -> tuple[Reuse, ...]:
        audit = self._course.audit
        own = self.ledger.joined
        findings = zip(self._sources, audit.disagreements(own), audit.differences(own), strict=True)
        return tuple(
            Reuse(
                s.name, len(s.designs), s.skipped, count, differences, has_helped(place, self.plan.cache), s.estimated
            )
            for place, (s, count, differences) in enumerate(findings)
        )

    def edge_risk(self) -> float | None:
        return self._course.edge_risk(self.plan, self.ledger.joined)

    def other_regions(self) -> list[Region]:
        if not isinstance(self._course, Course):
            return []
        return self._course.other_regions(self.plan, self.ledger.joined)

    def _load(self) -> None:
        self.ledger = Ledger(self.problem, self.folder, self._numbers, self._inputs)
        self._handouts = self.folder.handouts()
        self._ahead = self.folder.steps()
        # Excluded designs are not in the journal, so a round can be replayed only from what was handed out.
        self._keeps_handouts = self.is_asynchronous or bool(self._handouts) or bool(self.task.constraints)
        if not self._ahead:
            self._store(0, Step(self._course.first(self.ledger.evidence())))
            return
        self._open(0, self._ahead.pop(0))
        while self._can_replay():  # or else the journal has a hole, and its designs are evaluated again
            self.advance()

    def _can_replay(self) -> bool:
        return bool(self._ahead) and self.ledger.have_arrived(_joined(self.round, self.plan, self._ahead[0]))

    def _store(self, number: int, step: Step) -> None:
        if self._keeps_handouts:  # what is left from an earlier plan of this round does not belong to this one
            self.ledger.clear_round(number)
            if self._handouts.pop(number, None):
                self.folder.write_handout(number, 0, [])
        self.folder.write_step(number, step)
        self._open(number, step)

    def _open(self, number: int, step: Step) -> None:
        self.round = number
        self.plan = step.plan
        self._step = step
        self._given = 0
        self.ledger.open_round(number, step.plan.phase, step.plan.size + step.plan.spare * self._keeps_handouts)
        self._hand_out(np.array(self._handouts.pop(number, [])))

    def _hand_out(self, designs: Floats) -> dict[int, Floats]:
        first = self._given
        self._given = self._given + len(designs)
        return self.ledger.hand_out(self.round, first, designs)

    def _planned(self, plan: Plan, evidence: Evidence, joined: list[Key] | None) -> Step:
        try:
            step = Step(self.consult(partial(self._course.tell, plan, evidence)), joined)
        except NoGoodDesign as error:
            known = simulations(self.problem, self.folder, self.reuse())
            raise explained(error, self.problem, self.task, *known) from None
        if plan.phase == Phase.AUDIT:
            for source in self.reuse():
                if source.contradicted:
                    log.warning("%s The run will try to learn the difference.", words.contradiction(source))
        return step


def _whole(number: int, plan: Plan) -> list[Key]:
    return [(number, index) for index in range(plan.size)]


def _joined(number: int, plan: Plan, following: Step) -> Sequence[Key]:
    """What became evidence at the end of a round."""
    return _whole(number, plan) if following.joined is None else following.joined
