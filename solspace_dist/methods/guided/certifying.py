"""The guided method's last rounds: try for a certificate and, if that fails, learn from it and try again."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Floats
from ...geometry.space import Space
from ..certificate import Certificate, certify, no_certificate
from ..evidence import Evidence
from ..plan import Plan
from ..task import Task
from . import budget
from .climb import Climb, climb_of
from .conflicts import refuse_conflicts
from .ladder import Ladder
from .learning import Guide
from .memory import Memory, Models
from .steadying import steadied
from .try_design import candidates_around, design_try

_WAVES = (0.4, 0.6, 0.7)  # the share of the remaining samples in each round; one more takes the rest
# A plain ladder with many looks can save a surprised rung, unless one round has spent its samples on higher ones.
_WARY_WAVES, _FEW_LOOKS = (0.4, 0.3, 0.4, 0.5, 0.7), 3
_COST_OF_A_RETRY = 2.0  # in log volume
_ROOM_TO_RETRY = 1.15  # times the samples that a flawless space would need
_WORTH_A_BOUND = 0.25  # the same, for a try that cannot reach the purity but can still say something
_SAME_DESIGN = 1e-3  # of the range; a narrow one far from zero leaves few digits


class Certifier:
    def __init__(self, task: Task, total: int) -> None:
        self._task = task
        self._settings = task.settings
        self._total = total

    def begin(self, space: Space, memory: Memory, guide: Guide, pace: float = 0.0, gloom: float = 1.0) -> Plan:
        """A try near `space`. Its risk is spent from now on. The last was `gloom` times as bad as foretold."""
        evidence, purity = guide.evidence, self._settings.purity
        samples = min(self._total - evidence.spent, budget.most_samples(purity))
        after = replace(memory, risk=(1 - budget.RISK_PER_TRY) * memory.risk)
        may_retry = self._affords(round((1 - _WAVES[0]) * samples), after, _ROOM_TO_RETRY)
        risk = (budget.RISK_PER_TRY if may_retry else budget.RISK_OF_A_LAST_TRY) * memory.risk
        cost = _COST_OF_A_RETRY if may_retry else budget.cost_of_failure(purity, risk)
        bad_share = budget.affordable_bad_share(samples, purity, risk) / gloom
        space, sharpness = steadied(space, partial(guide.finish, space, bad_share, pace), evidence, pace)
        memory = replace(
            memory, risk=memory.risk - risk, first_row=len(evidence), waves=[], ladder=None, plain_try=None
        )
        odds = guide.odds_near(space, sharpness * gloom**-0.3, is_pooled=True)
        candidates = candidates_around(space, self._task.room)
        refuse_conflicts(guide, candidates[0], has_failed=False)
        chosen = design_try(candidates, odds, samples, purity, risk, cost, guide.rng)
        plan = Plan("certify", 0, space, pairing=memory.pairing, cache=guide.models.to_cache())
        climb = climb_of(chosen, [], np.empty(0, bool))
        return self._wave(plan, replace(memory, ladder=chosen.to_json()), climb, evidence)

    def ask(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Floats:
        memory = Memory(**plan.memory)
        if not memory.ladder:
            assert plan.space
            return plan.space.sample(plan.size, rng)
        places = _asked(memory)[len(evidence) - memory.first_row :][: plan.size]
        return np.array([memory.ladder["designs"][place] for place in places])

    def tell(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        memory = Memory(**plan.memory)
        bad = ~evidence.good[memory.first_row :]
        if not memory.ladder:
            return self._tell_plain(plan, memory, evidence, rng)
        if (waiting := len(_asked(memory)) - len(bad)) > 0:
            return replace(plan, size=min(plan.size, waiting))
        ladder, features = Ladder.from_json(memory.ladder), self._task.room.features
        # A damaged folder can hold the outcomes of other designs in their places. Those prove nothing.
        gaps = features(evidence.designs[memory.first_row :].T) - features(ladder.designs[_asked(memory)].T)
        bad |= (np.abs(gaps) > _SAME_DESIGN).any(axis=0)
        climb, left = climb_of(ladder, _asked(memory), bad), self._left(memory, evidence)
        # While another try is affordable, it is better than waiting for luck.
        is_choosy = not climb.passed and self._affords(left, memory, _ROOM_TO_RETRY)
        if climb.can_go_on(left, climb.surprise() * is_choosy):
            return self._wave(plan, memory, climb, evidence)
        certificate = climb.certificate(self._settings.confidence)
        if climb.passed:
            return self._done(plan, climb.space, certificate, memory)
        return self._failed(replace(plan, space=climb.space), certificate, climb.surprise(), memory, evidence, rng)

    def anew(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """Give up the present try, whose samples no longer count."""
        memory = Memory(**plan.memory)
        if len(evidence) == memory.first_row:
            return plan
        return self._failed(plan, no_certificate(self._settings.confidence), 1.0, memory, evidence, rng)

    def _tell_plain(self, plan: Plan, memory: Memory, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """A try that format 1 began: one space, and a fixed number of uniform samples."""
        assert memory.plain_try and plan.space
        terms, bad = memory.plain_try, ~evidence.good[memory.first_row :]
        waiting = terms["samples"] - len(bad)
        # A failed try is given up for another. If none can follow, it runs to its end, so that it has a bound.
        may_retry = self._affords(self._total - evidence.spent, memory, 1)
        if waiting and (bad.sum() <= terms["allowed_bad"] or not may_retry):
            return replace(plan, size=min(plan.size, waiting))
        certificate = certify(terms["samples"], int(bad.sum()), self._settings.confidence, terms["risk"])
        if bad.sum() <= terms["allowed_bad"]:
            return self._done(plan, plan.space, certificate, memory)
        certificate = no_certificate(self._settings.confidence) if waiting else certificate
        gloom = (bad.sum() + 2) / (len(bad) * terms["allowed_bad"] / terms["samples"] / 2 + 2)
        return self._failed(plan, certificate, gloom, memory, evidence, rng)

    def _wave(self, plan: Plan, memory: Memory, climb: Climb, evidence: Evidence) -> Plan:
        assert memory.ladder
        usual = _WARY_WAVES if len(memory.ladder.get("looks", ())) > _FEW_LOOKS else _WAVES
        # Each round leaves slots waiting for its slowest design, which an asynchronous run is there to avoid.
        shares = () if self._settings.asynchronous else usual
        share = shares[len(memory.waves)] if len(memory.waves) < len(shares) else 1
        wave = climb.next_samples(math.ceil(share * self._left(memory, evidence)), is_thrifty=bool(shares))
        size = min(self._settings.batch_size or len(wave), len(wave))
        return replace(plan, size=size, memory=vars(replace(memory, waves=[*memory.waves, wave])))

    def _failed(
        self, plan: Plan, shown: Certificate, gloom: float, memory: Memory, evidence: Evidence, rng: np.random.Generator
    ) -> Plan:
        assert plan.space
        guide = Guide(
            self._task, Models.cached(plan.cache).refitted(self._task, evidence, plan.space, rng), evidence, rng
        )
        left = self._total - evidence.spent
        if self._affords(left, memory, 1):
            return self.begin(plan.space, memory, guide, gloom=max(gloom, 1))
        if not memory.earlier:
            refuse_conflicts(guide, plan.space, has_failed=True)
        if memory.earlier or (supported := guide.supported(plan.space, self._settings.purity)) is plan.space:
            return self._done(plan, plan.space, shown, memory)
        if self._affords(left, memory, _WORTH_A_BOUND):
            return self.begin(supported, memory, guide, gloom=max(gloom, 1))
        return self._done(plan, supported, no_certificate(self._settings.confidence), memory)

    def _done(self, plan: Plan, space: Space, certificate: Certificate, memory: Memory) -> Plan:
        if memory.earlier:
            earlier = Space.from_json(memory.earlier["space"])
            if certificate.purity_at_least < self._settings.purity or space.log_volume < earlier.log_volume:
                space, certificate = earlier, Certificate(**memory.earlier["certificate"])
        finished = Memory(memory.began, memory.risk, pairing=memory.pairing, budget=self._total)
        return Plan("done", 0, space, vars(finished), certificate, memory.pairing, plan.cache)

    def _left(self, memory: Memory, evidence: Evidence) -> int:
        return min(self._total - evidence.spent, budget.most_samples(self._settings.purity) - len(_asked(memory)))

    def _affords(self, samples: int, memory: Memory, room: float) -> bool:
        """Whether another try would have that many times the samples that a flawless space needs."""
        return samples > room * budget.flawless_samples(self._settings.purity, budget.RISK_PER_TRY * memory.risk)


def _asked(memory: Memory) -> list[int]:
    return [place for wave in memory.waves for place in wave]
