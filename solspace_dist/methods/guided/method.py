"""The guided method's rounds: survey the good region, learn around a space that moves, then certify it."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...geometry.space import Space
from ..certify.bounds import no_certificate
from ..domain import START_RADIUS
from ..evidence import Evidence
from ..plan import Plan, Remaining
from ..task import Task
from .belief import Belief
from .budget import default_budget
from .memory import Memory
from .repeats import unseen, without_repeats
from .strategy import Strategy
from .tries import Tries


class Guided:
    def __init__(self, task: Task, strategy: Strategy) -> None:
        self._task, self._strategy, self._settings = task, strategy, task.settings
        purity, confidence = task.settings.purity, task.settings.confidence
        self.budget = task.settings.budget or default_budget(len(task.domain.varying), purity, confidence)
        self.least_evaluations = strategy.budgeting.least_evaluations(purity, 1 - confidence)
        self._tries = Tries(task, strategy, self.budget)

    def remaining(self, plan: Plan, evidence: Evidence) -> Remaining:
        memory, left = Memory.of(plan), self.budget - evidence.spent
        learning = 0 if plan.phase == "certify" else max(memory.began + self._learning(memory) - evidence.spent, 0)
        return Remaining(
            learning, max(min(left - learning, self._strategy.budgeting.most_samples(self._settings.purity)), 0)
        )

    def begin(self, start: Floats | Space, evidence: Evidence, rng: np.random.Generator) -> Plan:
        if not isinstance(start, Space):
            start = self._task.domain.around(start, START_RADIUS, self._task.layout)
        pair_at = (0.0, self._strategy.review) * self._task.choose_pairs
        memory = Memory(evidence.spent, 1 - self._settings.confidence, pair_at=pair_at)
        worth = min(evidence.borrowed / self._learning(memory), 1)
        memory = replace(memory, head_start=self._strategy.head_start * worth)
        return self._survey(self._task.domain.adopted(start, rng), memory, self._belief(evidence), rng)

    def ask(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Floats:
        assert plan.space
        if plan.phase == "certify":
            return self._tries.ask(plan, evidence, rng)
        belief, acquisition = self._belief(evidence, plan), self._strategy.acquisition
        if not belief.surrogate.model.fitted and self._can_fit(evidence):  # the cache was lost
            belief = belief.updated(plan.space, rng)
        if plan.phase == "survey" and belief.surrogate.model.fitted:
            draw = partial(acquisition.anywhere, evidence.designs[evidence.good], belief.bold, belief.box(None))
        else:
            draw = partial(acquisition.around, plan.space, belief.surrogate, belief.box(plan.space))

        def tuned(size: int) -> Floats:
            return self._strategy.late.strayed(draw(size, rng=rng), belief.surrogate.rule, rng)

        return without_repeats(tuned, plan.size, self._task.domain, evidence, rng)

    def tell(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        assert plan.space
        if plan.phase == "certify":
            return self._tries.tell(plan, evidence, rng)
        memory = Memory.of(plan)
        if evidence.excluded[-plan.size :].all():  # they cost nothing, but the learning must come to an end
            memory = replace(memory, began=memory.began - plan.size)
        elif evidence.spent < memory.until:
            return replace(plan, size=min(plan.size, memory.until - evidence.spent), spare=0)
        if plan.phase == "survey":
            return self._survey(plan.space, memory, self._belief(evidence, plan), rng)
        belief = self._belief(evidence, plan)
        before = self._progress(memory, evidence, len(belief.surrogate.new))
        belief, space = belief.judged(plan.space, rng)
        if before < self._strategy.review <= self._progress(memory, evidence) < 1 and belief.survey_radius:
            belief, space = belief.located(space, rng)
        return self._learn(space, memory, belief, rng)

    def extend(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        assert plan.space and plan.certificate
        memory = Memory.of(plan)
        if self.budget <= memory.budget:
            return plan
        needed = evidence.spent + self._strategy.budgeting.least_evaluations(self._settings.purity, memory.risk)
        if self.budget < needed:
            raise InputError(
                f"a budget of {self.budget:,} leaves too little for a new certificate; {needed:,} would do"
            )
        fresh = Memory(evidence.spent, memory.risk, pairing=memory.pairing)
        if plan.certificate.purity_at_least >= self._settings.purity:
            earlier = {"space": plan.space.to_json(), "late": memory.late, "certificate": plan.certificate.to_json()}
            fresh = replace(fresh, earlier=earlier, head_start=self._strategy.survey[1])
        return self._survey(self._task.domain.adopted(plan.space, rng), fresh, self._belief(evidence, plan), rng)

    def doubted(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        plan = replace(plan, memory={**plan.memory, "earlier": None})
        if plan.phase == "done":
            return replace(plan, certificate=no_certificate(self._settings.confidence))
        return self._tries.anew(plan, evidence, rng) if plan.phase == "certify" else plan

    @staticmethod
    def has_chosen_pairs(plan: Plan) -> bool:
        return not Memory.of(plan).pair_at

    def _survey(self, space: Space, memory: Memory, belief: Belief, rng: np.random.Generator) -> Plan:
        """It lasts the longer, the fewer good designs it finds; but a narrow trust region leaves little to see."""
        evidence, before, new = belief.surrogate.evidence, belief.radius, belief.surrogate.new
        good_share = new.good.mean() if belief.surrogate.model.fitted and len(new) else 0
        if self._can_fit(evidence):
            belief = belief.updated(None, rng)
        share = np.interp(good_share, (0, 1 - self._strategy.acquisition.space_filling), self._strategy.survey[::-1])
        share *= self._strategy.coarse.survey_share(belief.surrogate.model)
        if belief.radius < before:
            share *= max(np.ptp(belief.box(None), axis=0).mean(), 1 - good_share)
        if self._progress(memory, evidence) < share:
            return self._round("survey", space, memory, belief)
        belief, space = belief.located(space, rng)
        return self._learn(space, memory, belief, rng)

    def _learn(self, space: Space, memory: Memory, belief: Belief, rng: np.random.Generator) -> Plan:
        """Move the space on the newest surrogate. Then sample it again or, once learning is over, certify it."""
        strategy, progress = self._strategy, self._progress(memory, belief.surrogate.evidence)
        allowed, is_sure = 1 - self._settings.purity, belief.is_sure(space, rng)
        bad_share = allowed * max(strategy.boldest / allowed, 1) ** (0 if is_sure else max(1 - progress, 0)) * 2 / 3
        if due := [at for at in memory.pair_at if progress >= at]:
            space, pairing = strategy.optimiser.paired(space, belief.aim(space, bad_share), rng)
            memory = replace(memory, pair_at=memory.pair_at[len(due) :], pairing=pairing)
        belief = belief if is_sure else belief.narrowed(progress)
        if progress >= 1 and not is_sure:  # no design would test one more move
            return self._tries.begin(space, memory, belief, rng)
        moved = belief.moved(space, bad_share, rng, is_sure)
        is_at_rest = abs(moved.log_volume - space.log_volume) < strategy.optimiser.tolerance * space.freedom
        if progress >= 1:
            return self._tries.begin(moved, memory, belief, rng)
        may_end = space is belief.incumbent and not memory.pair_at and progress > strategy.survey[0]
        if may_end and is_at_rest and is_sure:
            return self._tries.begin(space, memory, belief, rng)
        return self._round("learn", moved, memory, belief)

    def _round(self, phase: str, space: Space, memory: Memory, belief: Belief) -> Plan:
        evidence, batch = belief.surrogate.evidence, self._settings.batch_size
        wanted = math.ceil(self._learning(memory) / self._strategy.rounds / (1.5 if phase == "survey" else 1))
        size = max(round(max(wanted, self._strategy.smallest_round) / (batch or 1)), 1) * (batch or 1)
        left = max(memory.began + self._learning(memory) - evidence.spent, 1)
        left = int(min(left, max(unseen(self._task.domain, evidence), 1)))
        size = left if left < 1.5 * size and not batch else min(size, left)
        memory, size = replace(memory, until=evidence.spent + size), min(batch or size, size)
        memory = replace(memory, late=belief.rule_json if phase == "learn" else None)  # the survey leaves them free
        return Plan(phase, size, space, vars(memory), None, memory.pairing, belief.to_cache(), spare=left - size)

    def _belief(self, evidence: Evidence, plan: Plan | None = None) -> Belief:
        cache, memory = (plan.cache, plan.memory) if plan else ({}, {})
        return Belief.restored(self._strategy, self._task, evidence, cache, memory)

    def _can_fit(self, evidence: Evidence) -> bool:
        return bool((~evidence.excluded).sum() >= self._strategy.smallest_round and evidence.good.any())

    def _learning(self, memory: Memory) -> int:
        return self._strategy.budgeting.learning(self.budget - memory.began, self._settings.purity, memory.risk)

    def _progress(self, memory: Memory, evidence: Evidence, ago: int = 0) -> float:
        """From 0 to 1 over the learning, now or so many simulations ago."""
        if not unseen(self._task.domain, evidence):
            return 1.0
        return 1 - (1 - (evidence.spent - ago - memory.began) / self._learning(memory)) * (1 - memory.head_start)
