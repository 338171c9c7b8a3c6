"""One try at the promise "everywhere": three tests of one fixed space, on fresh simulations.

The space is certified only if all three pass. That is an intersection-union test (Berger 1982), in which each may use
the try's whole risk.
"""

import math
from dataclasses import replace

import numpy as np

from ....arrays import Flags, Floats
from ....geometry.edges import Listed, is_a_teams
from ....geometry.space import Space
from ...certify.bounds import fewest_samples
from ...certify.ladder import Ladder
from ...certify.sequential import SequentialTest
from ...evidence import Evidence
from ...plan import Plan
from ...task import Task
from ..belief import Belief
from ..ladder_plan import Terms
from ..memory import Memory
from ..schedule import can_pass_more
from ..strategy import Strategy
from .standing import TESTS, Standing

_SAME_DESIGN = 1e-3  # of the range; a narrow one far from zero leaves few digits


class Testing:
    """Without a scatter, the worst designs are simulated once each, and no design of any test may be bad. With one,
    each test is a ladder of one rung.
    """

    def __init__(self, task: Task, strategy: Strategy, budget: int) -> None:
        self._task, self._strategy, self._rule, self._budget = task, strategy, strategy.everywhere, budget
        self._purity = task.settings.purity
        self.uncertain = [k for k, kind in enumerate(task.domain.kinds) if kind.is_uncertain]

    def least_samples(self, risk: float) -> int:
        """For a try, if that much risk is left."""
        each = self._strategy.budgeting.least_samples(self._purity, risk)
        return 3 * each if self.uncertain else 2 * each + self._rule.searched[0]

    def begin(self, space: Space, worst: Floats, memory: Memory, belief: Belief, rng: np.random.Generator) -> Plan:
        evidence, standing = belief.surrogate.evidence, Standing.of(memory)
        standing = standing.between_tries(tries=standing.tries + 1, first_row=len(evidence), worst=worst.tolist())
        memory = replace(standing.into(memory), late=belief.rule_json, first_row=len(evidence), ladder=None, waves=[])
        plan = Plan("certify", 0, space, vars(memory), pairing=memory.pairing, cache=belief.to_cache())
        if self.uncertain:
            return self._begin_test("worst", plan, evidence, rng)
        return replace(plan, size=min(self._task.settings.batch_size or len(worst), len(worst)))

    def ask(self, plan: Plan, evidence: Evidence) -> Floats:
        memory = Memory.of(plan)
        return _asked(memory)[len(evidence) - memory.first_row :][: plan.size]

    def tell(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """The next round or, once the try is over, a plan of no designs."""
        memory, standing = Memory.of(plan), Standing.of(Memory.of(plan))
        if (waiting := memory.first_row + len(_asked(memory)) - len(evidence)) > 0:
            return replace(plan, size=min(plan.size, waiting))
        bad = self._bad(plan, evidence)
        has_failed = standing.has_failed or (bool(bad.any()) and not self.uncertain)
        # The last try runs to its end, so that even a space which falls short has its bounds.
        may_retry = self.may_retry(memory, evidence)
        if memory.ladder and not (has_failed and may_retry):
            test = SequentialTest(Ladder.from_json(memory.ladder), memory.asked, bad)
            if can_pass_more(test, standing.samples - len(memory.asked), 0):
                return self._next_round(plan, memory, test)
            certificate = test.certificate(self._task.settings.confidence)
            has_failed |= certificate.purity_at_least < self._purity
            standing = replace(standing, certificates={**standing.certificates, standing.test: certificate.to_json()})
        searched = len(bad) if standing.test == "worst" else standing.searched
        plan = replace(plan, memory=vars(replace(standing, has_failed=has_failed, searched=searched).into(memory)))
        if standing.test == TESTS[-1] or (has_failed and may_retry):
            return replace(plan, size=0)
        return self._begin_test(TESTS[TESTS.index(standing.test) + 1], plan, evidence, rng)

    def may_retry(self, memory: Memory, evidence: Evidence) -> bool:
        is_affordable = self._budget - evidence.spent >= self.least_samples(memory.risk)
        return is_affordable and Standing.of(memory).tries < self._rule.most_tries

    def samples_for(self, test: str, left: int, risk: float) -> int:
        """Of those that are `left`. The tests after it keep what they need."""
        least, place = fewest_samples(self._purity, risk), TESTS.index(test)
        if not self.uncertain:
            return least
        most = min(left - least * (len(TESTS) - 1 - place), self._strategy.budgeting.most_samples(self._purity))
        return max(min(round(self._rule.test_shares[place] * left), most), least)

    def _begin_test(self, name: str, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """The try's risk is spent as its first sample is drawn. A search that finds a bad design costs none."""
        assert plan.space
        memory, standing, left = Memory.of(plan), Standing.of(Memory.of(plan)), self._budget - evidence.spent
        if not standing.risk:
            risk = self._risk(left, memory.risk)
            memory, standing = replace(memory, risk=memory.risk - risk), replace(standing, risk=risk)
        samples = self.samples_for(name, left, standing.risk)
        assert samples <= left
        rung = {"worst": _at(plan.space, np.array(standing.worst)), "edge": plan.space.on_edges()}.get(name, plan.space)
        if self.uncertain:
            surrogate = Belief.restored(self._strategy, self._task, evidence, plan.cache, plan.memory).surrogate
            terms = Terms(self._purity, standing.risk, samples, 1)
            ladder = self._strategy.planner([rung], surrogate.log_odds, surrogate.model.calibration, terms, rng)
        else:
            ladder = Ladder.plain([rung], self._purity, standing.risk, [samples], lambda d: np.zeros(len(d)), rng)
        memory = replace(standing, test=name, samples=samples).into(memory)
        memory = replace(memory, first_row=len(evidence), ladder=ladder.to_json(), waves=[])
        return self._next_round(plan, memory, SequentialTest(ladder, [], np.empty(0, bool)))

    def _risk(self, left: int, risk: float) -> float:
        """Some is kept if half a failed test would leave enough for another try."""
        share = self._rule.risk_share
        each = self.samples_for("worst", left, share * risk)
        may_follow = left - each / (1 if self.uncertain else 2) >= self.least_samples((1 - share) * risk)
        return (share if may_follow else self._strategy.budgeting.risk_shares[1]) * risk

    def _next_round(self, plan: Plan, memory: Memory, test: SequentialTest) -> Plan:
        samples, at_once = Standing.of(memory).samples, self._task.settings.asynchronous
        if self.uncertain:
            wave = self._strategy.schedule.next_samples(test, samples - len(memory.asked), len(memory.waves), at_once)
        else:
            wave = np.flatnonzero(test.waiting)[: math.ceil(samples / (1 if at_once else 2))].tolist()
        size = min(self._task.settings.batch_size or len(wave), len(wave))
        return replace(plan, size=size, memory=vars(replace(memory, waves=[*memory.waves, wave])))

    def _bad(self, plan: Plan, evidence: Evidence) -> Flags:
        """A damaged folder can hold the outcomes of other designs in their places. Those prove nothing."""
        memory, features, rule = Memory.of(plan), self._task.domain.features, self._task.late_rule(plan.memory)
        asked, own = _asked(memory), evidence[memory.first_row :]
        gaps = features(own.designs.T) - features((rule.applied(asked) if rule else asked).T)
        return np.asarray(~own.good | (np.abs(gaps) > _SAME_DESIGN).any(axis=0))


def _asked(memory: Memory) -> Floats:
    """In the present test."""
    if not memory.ladder:
        return np.array(Standing.of(memory).worst)
    return np.array([memory.ladder["designs"][place] for place in memory.asked])


def _at(space: Space, designs: Floats) -> Space:
    """The teams' choices of one of these designs, with a fresh draw of all else."""
    columns = tuple(k for block in filter(is_a_teams, space.blocks) for k in block.columns)
    return Space.of([Listed(columns, designs[:, columns]), *(own for own in space.blocks if not is_a_teams(own))])
