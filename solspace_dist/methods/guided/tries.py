"""The guided method's last rounds: try for a certificate and, if that fails, learn from it and try again."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...geometry.space import Space
from ..certify.bounds import Certificate, certify, no_certificate
from ..certify.ladder import Ladder
from ..certify.sequential import SequentialTest
from ..evidence import Evidence
from ..plan import Plan
from ..task import Task
from .belief import Belief
from .conflicts import refuse_conflicts
from .ladder_plan import Terms
from .memory import Memory
from .schedule import can_pass_more, observed_over_predicted
from .strategy import Strategy

_SAME_DESIGN = 1e-3  # of the range; a narrow one far from zero leaves few digits


class Tries:
    def __init__(self, task: Task, strategy: Strategy, budget: int) -> None:
        self._task, self._strategy, self._budget = task, strategy, budget
        self._settings, self._budgeting = task.settings, strategy.budgeting

    def begin(self, space: Space, memory: Memory, belief: Belief, rng: np.random.Generator) -> Plan:
        """A try near `space`. Its risk is spent from now on, and its rule for the late variables is fixed."""
        belief = belief.with_rule_for(space, rng)
        belief = replace(belief, surrogate=belief.surrogate.within(space, self._strategy.interior, rng))
        memory = replace(memory, late=belief.rule_json)
        evidence, purity, strategy = belief.surrogate.evidence, self._settings.purity, self._strategy
        samples = min(self._budget - evidence.spent, self._budgeting.most_samples(purity))
        after_a_round = self._budget - evidence.spent - strategy.schedule.shares[0] * samples
        is_last = not self._affords(after_a_round, (1 - self._budgeting.risk_shares[0]) * memory.risk)
        risk = self._budgeting.risk_shares[is_last] * memory.risk
        space = belief.finished(space, self._budgeting.affordable_bad_share(samples, purity, memory.risk), rng)
        candidates, surrogate = strategy.planner.candidates(space, self._task.domain), belief.surrogate.near(space, rng)
        refuse_conflicts(surrogate, candidates[0], False, rng)
        inside = evidence[space.contains(evidence.designs)]
        failed = inside.failed[surrogate.chances(inside.designs) < 0.5]
        cost = strategy.failure_costs[is_last] * space.freedom
        terms = Terms(purity, risk, samples, cost, (int(failed.sum()), len(failed)))
        ladder = strategy.planner(candidates, surrogate.log_odds, surrogate.model.calibration, terms, rng)
        memory = replace(
            memory, risk=memory.risk - risk, first_row=len(evidence), ladder=ladder.to_json(), waves=[], plain_try=None
        )
        plan = Plan("certify", 0, space, pairing=memory.pairing, cache=belief.to_cache())
        return self._next_round(plan, memory, SequentialTest(ladder, [], np.empty(0, bool)), evidence)

    def ask(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Floats:
        memory = Memory.of(plan)
        if not memory.ladder:
            assert plan.space
            return plan.space.sample(plan.size, rng)
        places = memory.asked[len(evidence) - memory.first_row :][: plan.size]
        return np.array([memory.ladder["designs"][place] for place in places])

    def tell(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        memory = Memory.of(plan)
        bad = ~evidence.good[memory.first_row :]
        if not memory.ladder:
            return self._tell_format_1(plan, memory, evidence, rng)
        if (waiting := len(memory.asked) - len(bad)) > 0:
            return replace(plan, size=min(plan.size, waiting))
        ladder, features = Ladder.from_json(memory.ladder), self._task.domain.features
        # A damaged folder can hold the outcomes of other designs in their places. Those prove nothing.
        asked, rule = ladder.designs[memory.asked], self._task.late_rule(plan.memory)
        gaps = features(evidence.designs[memory.first_row :].T) - features((rule.applied(asked) if rule else asked).T)
        test = SequentialTest(ladder, memory.asked, bad | (np.abs(gaps) > _SAME_DESIGN).any(axis=0))
        # While another try is affordable, it is better than waiting for luck.
        is_choosy = not test.passed and self._affords(self._budget - evidence.spent, memory.risk)
        if can_pass_more(test, self._left(memory, evidence), observed_over_predicted(test) * is_choosy):
            return self._next_round(plan, memory, test, evidence)
        certificate = test.certificate(self._settings.confidence)
        if test.passed:
            return self._done(plan, test.space, certificate, memory)
        return self._failed(replace(plan, space=test.space), certificate, memory, evidence, rng)

    def anew(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """Give up the present try, whose samples no longer count."""
        memory = Memory.of(plan)
        if len(evidence) == memory.first_row:
            return plan
        return self._failed(plan, no_certificate(self._settings.confidence), memory, evidence, rng)

    def _tell_format_1(self, plan: Plan, memory: Memory, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """A try that format 1 began: one space, and a fixed number of uniform samples."""
        assert memory.plain_try and plan.space
        terms, bad = memory.plain_try, ~evidence.good[memory.first_row :]
        waiting = terms["samples"] - len(bad)
        # A failed try is given up for another. If none can follow, it runs to its end, so that it has a bound.
        if waiting and (
            bad.sum() <= terms["allowed_bad"] or not self._affords(self._budget - evidence.spent, memory.risk)
        ):
            return replace(plan, size=min(plan.size, waiting))
        certificate = certify(terms["samples"], int(bad.sum()), self._settings.confidence, terms["risk"])
        if bad.sum() <= terms["allowed_bad"]:
            return self._done(plan, plan.space, certificate, memory)
        return self._failed(
            plan, no_certificate(self._settings.confidence) if waiting else certificate, memory, evidence, rng
        )

    def _next_round(self, plan: Plan, memory: Memory, test: SequentialTest, evidence: Evidence) -> Plan:
        # Each round leaves slots waiting for its slowest design, which an asynchronous run is there to avoid.
        left, at_once = self._left(memory, evidence), self._settings.asynchronous
        wave = self._strategy.schedule.next_samples(test, left, len(memory.waves), at_once)
        size = min(self._settings.batch_size or len(wave), len(wave))
        return replace(plan, size=size, memory=vars(replace(memory, waves=[*memory.waves, wave])))

    def _failed(
        self, plan: Plan, shown: Certificate, memory: Memory, evidence: Evidence, rng: np.random.Generator
    ) -> Plan:
        assert plan.space
        belief = Belief.restored(self._strategy, self._task, evidence, plan.cache, plan.memory)
        belief, space = belief.judged(plan.space, rng)
        belief = belief.narrowed(1)
        left, allowed = self._budget - evidence.spent, 1 - self._settings.purity
        if self._affords(left, memory.risk):
            return self.begin(belief.moved(space, allowed, rng), memory, belief, rng)
        if memory.earlier:
            return self._done(plan, plan.space, shown, memory)
        refuse_conflicts(belief.surrogate, plan.space, True, rng)
        # A near miss is returned with its bound.
        # A space that its samples contradict gives way to a safer one, if any is.
        if shown.estimate < 1 - 3 * allowed:
            safer = belief.finished(belief.moved(space, allowed / 3, rng), allowed / 3, rng)
            if belief.surrogate.chances_in(safer, rng).mean() < belief.surrogate.chances_in(plan.space, rng).mean() / 3:
                if self._affords(4 * left, memory.risk):  # too few for the purity, but enough to say something
                    return self.begin(safer, memory, belief, rng)
                memory = replace(memory, late=belief.rule_json)
                return self._done(plan, safer, no_certificate(self._settings.confidence), memory)
        return self._done(plan, plan.space, shown, memory)

    def _done(self, plan: Plan, space: Space, certificate: Certificate, memory: Memory) -> Plan:
        if memory.earlier:
            earlier = Space.from_json(memory.earlier["space"])
            if certificate.purity_at_least < self._settings.purity or space.log_volume < earlier.log_volume:
                space, certificate = earlier, Certificate(**memory.earlier["certificate"])
                memory = replace(memory, late=memory.earlier.get("late"))
        finished = Memory(memory.began, memory.risk, pairing=memory.pairing, budget=self._budget, late=memory.late)
        return Plan("done", 0, space, vars(finished), certificate, memory.pairing, plan.cache)

    def _left(self, memory: Memory, evidence: Evidence) -> int:
        most = self._budgeting.most_samples(self._settings.purity)
        return min(self._budget - evidence.spent, most - len(memory.asked))

    def _affords(self, samples: float, risk: float) -> bool:
        """Whether they could certify a flawless space, with what a last try takes of this risk."""
        return samples >= self._budgeting.least_samples(self._settings.purity, risk)
