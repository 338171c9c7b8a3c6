"""The guided method's rounds: survey the good region, learn around a space that moves, then certify it."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...geometry.space import Space
from ..certify.bounds import no_certificate
from ..domain import START_RADIUS
from ..evidence import Evidence
from ..plan import Phase, Plan
from ..task import Task
from .belief import Belief
from .budget import default_budget
from .certifier import Certifier
from .conflicts import refuse_conflicts
from .counterexamples import cut_out, is_within, known_bad
from .judge import Judge
from .keeping import refuse_lost_blocks
from .memory import Memory
from .pacing import Pacing
from .promises.choice import promise_for
from .repeats import without_repeats
from .strategy import Strategy

_MOST_TRIES = 10  # whatever the budget, since a design that breaks a constraint costs none of it
_NEAR_MISS = 3  # times the bad share allowed


class Guided:
    """One loop serves both promises: ask for designs, refit the models, move the space, and at last test it.

    The `promise` says which designs teach most, how the space moves, and which tests it must pass.
    """

    def __init__(self, task: Task, strategy: Strategy) -> None:
        self._task = task
        self._strategy = strategy
        self._settings = task.settings
        purity = task.settings.purity
        confidence = task.settings.confidence
        self.budget = task.settings.budget or default_budget(len(task.domain.varying), purity, confidence)
        self.promise = promise_for(task, strategy, self.budget)
        self._certifier = Certifier(task, strategy, self.budget, self.promise.tests, self.promise.risk_share)
        self._pacing = Pacing(task, strategy, self.budget, self.promise, self._certifier)
        self._judge = Judge(task, self.budget, self.promise, self._certifier)
        self.least_samples = self._certifier.least_samples(1 - confidence, None)
        self.least_evaluations = self.least_samples + strategy.budgeting.least_learning

    def begin(self, start: Floats | Space, evidence: Evidence, rng: np.random.Generator) -> Plan:
        if not isinstance(start, Space):
            start = self._task.domain.around(start, START_RADIUS, self._task.layout)
        pair_at = (0.0, self._strategy.review) if self._task.choose_pairs else ()
        memory = Memory(evidence.spent, 1 - self._settings.confidence, pair_at=pair_at)
        memory = replace(memory, lacks_tests=self.budget < self.least_evaluations)
        worth = min(evidence.borrowed / max(self._pacing.learning(memory, evidence), 1), 1)
        memory = replace(memory, head_start=self._strategy.head_start * worth)
        return self._survey(self._task.domain.adopted(start, rng), memory, self._belief(evidence), rng)

    def ask(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Floats:
        space = plan.space_in_hand
        memory = Memory.of(plan)
        if plan.phase == Phase.CERTIFY:  # a void try still has its round, of designs that only teach
            return self._certifier.ask(plan, evidence) if memory.ladder else space.sample(plan.size, rng)
        belief = self._belief(evidence, plan)
        if not belief.surrogate.model.fitted and self._can_fit(evidence):  # the cache was lost
            belief = belief.updated(space, rng)

        def draw(size: int) -> Floats:
            if plan.phase != Phase.SURVEY:
                return self.promise.designs(space, belief, memory, size, rng)
            if not belief.surrogate.model.fitted:
                return belief.unsure_designs(space, size, rng)
            good = evidence.designs[evidence.good]
            return self._strategy.acquisition.anywhere(good, belief.bold, belief.box(None), size, rng)

        designs = without_repeats(draw, plan.size, self._task.domain, evidence, rng)
        if memory.refuting and evidence.spent == memory.began and not memory.failed_tries:
            # The models learn only from the run's own journal, so the worst counterexamples are simulated into it.
            designs = np.vstack([memory.refuting[: self._strategy.smallest_round], designs])[: plan.size]
        if memory.repeat and memory.repeat["asked"] == evidence.asked:
            designs = np.vstack([memory.repeat["design"], designs[:-1]])
        return designs

    def tell(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """Refit on the new designs, move the space, and plan the next round. One round may take several batches."""
        space = plan.space_in_hand
        memory = Memory.of(plan)
        if plan.phase == Phase.CERTIFY:
            return self._tried(self._certifier.tell(plan, evidence, rng), evidence, rng)
        if evidence.excluded[-plan.size :].all():
            # Designs that break a constraint cost nothing. They count as progress, or the learning would never end.
            memory = replace(memory, began=memory.began - plan.size)
        elif evidence.spent < memory.until:
            return replace(plan, size=min(plan.size, memory.until - evidence.spent), spare=0)
        belief = self._belief(evidence, plan)
        if plan.phase == Phase.SURVEY:
            return self._survey(space, memory, belief, rng)
        if self._judge.cannot_hold(memory, evidence):
            return self._judge.answer(space, memory, belief)
        before = self._pacing.progress(memory, evidence, len(belief.surrogate.new))
        space, belief, memory = self.promise.judged(space, belief, memory, False, rng)
        if before < self._strategy.review <= self._pacing.progress(memory, evidence) < 1 and belief.survey_radius:
            belief, space = self.promise.located(space, belief, memory, rng)
        return self._learn(space, memory, belief, rng, may_go_on=plan.phase != Phase.GATHER)

    def extend(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """A run that lacked only the tests buys just those. Any other learns more, and then tries again."""
        memory = Memory.of(plan)
        space = plan.space_in_hand
        belief = self._belief(evidence, plan)
        if self.budget <= memory.budget:
            return plan
        fresh = Memory(evidence.spent, memory.risk, pairing=memory.pairing, valid_from=memory.valid_from)
        fresh = replace(fresh, repeat=memory.repeat, refuting=memory.refuting)
        affords = self._certifier.affords(fresh, evidence)
        is_refuted = self._judge.has_counterexample(space, belief)
        if self.promise.allows_bad_designs:
            is_refuted = bool(memory.refuting)
        if memory.lacks_tests and affords and not is_refuted:
            return self._tested(space, replace(fresh, caution=memory.caution), belief, rng)
        certificate = plan.certificate or no_certificate(self._settings.confidence)
        if memory.findings.has_passed and certificate.purity_at_least >= self._settings.purity and not is_refuted:
            outcomes = self._certifier.outcomes(fresh, evidence)
            needed = self._certifier.least_samples(memory.risk, outcomes) + self._strategy.budgeting.least_learning
            if self.budget < evidence.spent + needed:
                raise InputError(
                    f"a budget of {self.budget:,} leaves too little for a new certificate; "
                    f"{evidence.spent + needed:,} would do"
                )
            earlier = {"space": space.to_json(), "late": memory.late, "shown": memory.shown, "row": len(evidence)}
            fresh = replace(fresh, earlier=earlier | {"certificate": certificate.to_json()})
        if memory.findings.has_passed or memory.lacks_tests:
            fresh = replace(fresh, head_start=self._strategy.survey[1])
        return self._survey(self._task.domain.adopted(space, rng), fresh, belief, rng)

    def doubted(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        memory = replace(Memory.of(plan), earlier=None, repeat=None, refuting=())
        memory = replace(memory, valid_from=len(evidence.own) + evidence.outstanding)
        plan = replace(plan, memory=vars(memory.between_tries()))
        if plan.phase == Phase.DONE:
            return replace(plan, certificate=no_certificate(self._settings.confidence))
        if plan.phase != Phase.CERTIFY:
            return plan
        if len(evidence) == memory.first_row and memory.test == self.promise.tests[0].name:  # it has no samples yet
            return replace(plan, memory=vars(memory))
        return self._tried(replace(plan, size=0), evidence, rng)

    @staticmethod
    def has_chosen_pairs(plan: Plan) -> bool:
        return not Memory.of(plan).pair_at

    def _survey(self, space: Space, memory: Memory, belief: Belief, rng: np.random.Generator) -> Plan:
        """It lasts the longer, the fewer good designs it finds; but a narrow trust region leaves little to see."""
        evidence = belief.surrogate.evidence
        before = belief.radius
        new = belief.surrogate.new
        good_share = new.good.mean() if belief.surrogate.model.fitted and len(new) else 0
        progress = self._pacing.progress(memory, evidence)
        if self._can_fit(evidence):
            belief = belief.updated(None, rng)
            refuse_lost_blocks(belief, rng)
        elif evidence.spent >= self.budget:  # too few designs for any model
            space = cut_out(space, known_bad(belief.surrogate), self._task.domain, rng)
            return self._judge.answer(space, replace(memory, lacks_tests=True), belief)
        share = np.interp(good_share, (0, 1 - self._strategy.acquisition.space_filling), self._strategy.survey[::-1])
        share *= self._strategy.coarse.survey_share(belief.surrogate.model)
        if belief.radius < before:
            share *= max(np.ptp(belief.box(None), axis=0).mean(), 1 - good_share)
        must_end = progress >= 1 and evidence.good.any()
        if progress < share or not (belief.surrogate.model.fitted or must_end):
            return self._round(Phase.SURVEY, space, memory, belief)
        belief = belief if belief.surrogate.model.fitted else belief.updated(None, rng)
        belief, space = self.promise.located(space, replace(belief, survey_radius=0.0), memory, rng)
        return self._learn(space, memory, belief, rng)

    def _learn(
        self, space: Space, memory: Memory, belief: Belief, rng: np.random.Generator, may_go_on: bool = True
    ) -> Plan:
        """Move the space on the newest surrogate. Then sample it again or, once learning is over, test it."""
        refuse_lost_blocks(belief, rng)
        strategy = self._strategy
        evidence = belief.surrogate.evidence
        progress = self._pacing.progress(memory, evidence) if may_go_on else 1
        is_sure = self.promise.is_sure(space, belief, rng)
        due = [at for at in memory.pair_at if progress >= at]
        if due:
            space, pairing = strategy.optimiser.paired(space, belief.aim(space, 0), rng)
            memory = replace(memory, pair_at=memory.pair_at[len(due) :], pairing=pairing)
        belief = belief if is_sure else belief.narrowed(progress)
        moved = self.promise.moved(space, belief, memory, progress, is_sure, rng)
        if progress >= 1 and not memory.repeat and not memory.failed_tries and self._pacing.will_test(memory, evidence):
            # No design has been simulated twice yet, so a further round tests repeatability.
            repeating = self._round(Phase.LEARN, moved, memory, belief)
            if repeating.memory["repeat"]:
                return repeating
        if progress < 1:
            is_at_rest = abs(moved.log_volume - space.log_volume) < strategy.optimiser.tolerance * space.freedom
            may_end = space is belief.incumbent and not memory.pair_at and progress > strategy.survey[0]
            if not (may_end and is_at_rest and is_sure and self._pacing.will_test(memory, evidence)):
                return self._round(Phase.LEARN, moved, memory, belief)
            moved = space
        if evidence.outstanding and not self.promise.allows_bad_designs and evidence.spent < self.budget:
            # No design of an asynchronous run may prove bad only after the space is fixed.
            return replace(self._round(Phase.GATHER, moved, replace(memory, until=0), belief), size=1, spare=0)

        belief = belief.with_rule_for(moved, rng)
        samples = self.budget - evidence.spent if self._pacing.will_test(memory, evidence) else self.least_samples * 2
        return self._tested(self.promise.finished(moved, belief, memory, samples, rng), memory, belief, rng)

    def _tested(self, space: Space, memory: Memory, belief: Belief, rng: np.random.Generator) -> Plan:
        """Begin a try. A budget that cannot pay for its random samples still buys the search for the worst designs."""
        evidence = belief.surrogate.evidence
        if not self.promise.tests[0].climbs:  # a ladder has smaller spaces, and the certifier checks the smallest
            refuse_conflicts(belief.surrogate, space, False, rng)
        spare = self.budget - evidence.spent
        if self._certifier.affords(memory, evidence) and not memory.lacks_tests:
            spare -= self._certifier.least_samples(memory.risk, self._certifier.outcomes(memory, evidence))
        else:
            memory = replace(memory, lacks_tests=True)
        worst = self.promise.worst(space, belief, memory, spare, rng)
        return self._tried(self._certifier.begin(space, worst, memory, belief, rng), evidence, rng)

    def _tried(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """The try's next round or, once it is over, what follows: the answer, or more learning and a new try."""
        if plan.size:
            return plan
        space = plan.space_in_hand
        memory = Memory.of(plan)
        belief = self._belief(evidence, plan)
        is_refuted = self._judge.has_counterexample(space, belief)
        is_over = memory.findings.has_passed or memory.lacks_tests
        if (is_over and not is_refuted) or self._judge.cannot_hold(memory, evidence):
            return self._judge.answer(space, memory, belief)
        affords = self._certifier.affords(memory, evidence)
        shown = memory.findings.certificate(memory.test)
        is_near_miss = shown is not None and shown.estimate >= 1 - _NEAR_MISS * (1 - self._settings.purity)
        if memory.failed_tries >= _MOST_TRIES or (not affords and is_near_miss and not is_refuted):
            refuse_conflicts(belief.updated(space, rng).surrogate, space, True, rng)
            return self._judge.answer(space, memory, belief)

        searched = memory.findings.searched
        has_spent_all = evidence.spent >= self.budget
        memory = replace(memory.between_tries(), failed_tries=memory.failed_tries + 1)
        memory = replace(memory, began=evidence.spent, head_start=self._strategy.review)
        space, belief, memory = self.promise.judged(space, belief, memory, True, rng)
        if not affords:
            refuse_conflicts(belief.surrogate, space, True, rng)
        if not has_spent_all:
            return self._learn(space, memory, belief, rng)
        space = self.promise.finished(space, belief, memory, self.least_samples * 2, rng)
        return self._judge.answer(space, replace(memory, lacks_tests=True).showing(searched=searched), belief)

    def _round(self, phase: Phase, space: Space, memory: Memory, belief: Belief) -> Plan:
        evidence = belief.surrogate.evidence
        size, left = self._pacing.next_round(phase, memory, evidence)
        if phase != Phase.GATHER:
            memory = self._with_a_repeat(space, replace(memory, until=evidence.spent + size), evidence)
        # The survey leaves the late variables free.
        memory = replace(memory, late=None if phase == Phase.SURVEY else belief.rule_json)
        batch = min(self._settings.batch_size or size, size)
        return Plan(phase, batch, space, vars(memory), None, memory.pairing, belief.to_cache(), spare=left - batch)

    def _with_a_repeat(self, space: Space, memory: Memory, evidence: Evidence) -> Memory:
        """The test of repeatability rides in an ordinary round, unless the last repeat is still out."""
        if memory.repeat and evidence.outstanding:
            return memory
        design = self._certifier.outcomes(memory, evidence).to_repeat(lambda own: is_within(space, own))
        if design is None or (memory.repeat and memory.repeat["count"] >= 2):
            return memory
        count = memory.repeat["count"] + 1 if memory.repeat else 1
        return replace(memory, repeat={"design": design.tolist(), "asked": evidence.asked, "count": count})

    def _belief(self, evidence: Evidence, plan: Plan | None = None) -> Belief:
        cache, memory = (plan.cache, plan.memory) if plan else ({}, {})
        return Belief.restored(self._strategy, self._task, evidence, cache, memory)

    def _can_fit(self, evidence: Evidence) -> bool:
        return bool((~evidence.excluded).sum() >= self._strategy.smallest_round and evidence.good.any())
