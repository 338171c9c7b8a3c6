"""What follows the usual learning: reshape the space by its worst designs, try for the evidence, and so on."""

import math
from dataclasses import replace

import numpy as np

from ....arrays import Floats
from ....geometry.space import Space
from ...certify.bounds import Certificate, no_certificate
from ...evidence import Evidence
from ...plan import Plan
from ...task import Task
from ..belief import Belief
from ..conflicts import refuse_conflicts
from ..memory import Memory
from ..repeats import unseen, without_repeats
from ..strategy import Strategy
from ..surrogate import Surrogate
from ..tries import Tries
from ..worst_case.excess import Excess
from .counterexamples import cut_out, fails_by_chance, is_within, known_bad, to_repeat
from .standing import Standing
from .testing import Testing

PHASES = ("reshape", "gather", "certify")  # "gather" waits for all that an asynchronous run has handed out


class EdgeRounds(Tries):
    def __init__(self, task: Task, strategy: Strategy, budget: int) -> None:
        super().__init__(task, strategy, budget)
        self._rule, self._testing = strategy.everywhere, Testing(task, strategy, budget)
        self._uncertain = self._testing.uncertain

    def least_samples(self, risk: float) -> int:
        return self._testing.least_samples(risk)

    def learning(self, available: int, risk: float) -> int:
        """How many of the simulations may go into learning, reshaping included."""
        least, purity = self.least_samples(risk), self._settings.purity
        if self._uncertain:
            kept = max(min(self._rule.tests_share * available, 3 * self._budgeting.most_samples(purity)), least)
        else:
            kept = least + min(self._rule.second_try * (available - least), least)
        return max(round(available - kept) - 1, 1)  # the last is for gathering

    def begin(self, space: Space, memory: Memory, belief: Belief, rng: np.random.Generator) -> Plan:
        until = memory.began + self.learning(self._budget - memory.began, memory.risk)
        memory = Standing(reshaping_until=until).into(memory)
        belief = replace(belief, radius=self._strategy.trust_region.radii[1])
        return self._go_on(self._task.domain.on_whole_values(space), memory, belief, rng)

    def ask(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Floats:
        if plan.phase == "certify":
            return self._testing.ask(plan, evidence)
        space, belief = plan.space, self._belief(plan, evidence)
        assert space
        if not belief.surrogate.model.fitted:  # the cache was lost
            belief = belief.updated(space, rng)
        excess = self._excess(space, Memory.of(plan), belief.surrogate, rng)

        def draw(size: int) -> Floats:
            count = rng.binomial(size, self._rule.worst_share)
            worst = self._rule.worst_designs(space, excess, max(count, 1), rng)[:count]
            if self._uncertain and count:
                worst = self._rule.near_a_limit(worst, space, self._uncertain, belief.surrogate, rng)
            usual = self._strategy.acquisition.around
            others = [usual(space, belief.surrogate, belief.box(space), size - count, rng)] if count < size else []
            return np.vstack([worst, *others])

        designs = belief.surrogate.ruled(without_repeats(draw, plan.size, self._task.domain, evidence, rng))
        again = to_repeat(space, evidence.own)[: math.ceil(plan.size / 20) * (not self._uncertain)]
        return np.vstack([again, designs])[: plan.size]

    def tell(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        assert plan.space
        if plan.phase == "certify":
            following = self._testing.tell(plan, evidence, rng)
            return following if following.size else self._after_a_try(following, evidence, rng)
        memory, standing = Memory.of(plan), Standing.of(Memory.of(plan))
        if plan.phase == "reshape" and evidence.spent < memory.until and not evidence.excluded[-plan.size :].all():
            return replace(plan, size=min(plan.size, memory.until - evidence.spent), spare=0)
        if not self._uncertain and fails_by_chance(evidence.own):
            return self._finished(plan, replace(standing, fails_by_chance=True).into(memory), evidence)
        belief = self._belief(plan, evidence)
        new = belief.surrogate.new
        bad = new.designs[is_within(plan.space, new.designs) & ~new.good & (not self._uncertain)]
        # A bold space is meant to hold some. Only those that the full caution would have let in call for more.
        if len(bad) and self._excess(plan.space, memory, belief.surrogate, rng).highest(bad.T).min() < 0:
            memory = replace(standing, caution=standing.caution * self._rule.caution[0]).into(memory)
        belief = belief.updated(plan.space, rng).with_rule_for(plan.space, rng)
        return self._go_on(plan.space, memory, belief, rng, not len(bad))

    def anew(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """Give up the present try, whose tests no longer count."""
        memory, standing = Memory.of(plan), Standing.of(Memory.of(plan))
        if len(evidence) == standing.first_row:
            return plan
        void = standing.between_tries(has_failed=True, first_row=len(evidence))
        return self._after_a_try(replace(plan, memory=vars(void.into(memory))), evidence, rng)

    def _go_on(
        self, space: Space, memory: Memory, belief: Belief, rng: np.random.Generator, is_clean: bool = False
    ) -> Plan:
        """Reshape the space on the newest surrogate. Then simulate its worst designs to learn, or else test it."""
        rule, surrogate, standing = self._rule, belief.surrogate, Standing.of(memory)
        evidence, left = surrogate.evidence, standing.reshaping_until - surrogate.evidence.spent
        left = int(min(left, unseen(self._task.domain, evidence)))
        is_over = left < self._strategy.smallest_round or standing.rounds >= rule.rounds
        belief = replace(belief, radius=min(belief.radius, self._strategy.trust_region.radii[1]))
        before, space = space, self._reshaped(space, memory, belief, rng, is_over)
        if not is_over and is_clean and not self._uncertain and self._is_at_rest(before, space, surrogate, rng):
            is_over, standing = True, replace(standing, rounds=rule.rounds)
        if is_over and not evidence.outstanding:
            return self._try(space, memory, belief, rng)
        memory = replace(replace(standing, rounds=standing.rounds + 1).into(memory), late=belief.rule_json)
        if is_over:
            return Plan("gather", 1, space, vars(memory), None, memory.pairing, belief.to_cache())
        size = max(left // (rule.rounds - standing.rounds), self._strategy.smallest_round)
        memory, size = replace(memory, until=evidence.spent + size), min(self._settings.batch_size or size, size)
        return Plan("reshape", size, space, vars(memory), None, memory.pairing, belief.to_cache(), left - size)

    def _reshaped(self, space: Space, memory: Memory, belief: Belief, rng: np.random.Generator, is_last: bool) -> Space:
        rule = self._rule
        boldness = 1 if is_last else np.interp(Standing.of(memory).rounds, (0, rule.rounds), (rule.boldest, 1))
        excess = self._excess(space, memory, belief.surrogate, rng, share=float(boldness))
        space = rule.reshaping(space, self._task, excess, belief.box(space), rng, rule.last_effort if is_last else 1)
        return space if self._uncertain or is_last else rule.reshaping.settled(space, self._task, excess, rng)

    def _is_at_rest(self, before: Space, space: Space, surrogate: Surrogate, rng: np.random.Generator) -> bool:
        """Whether neither more steps nor better models would gain much."""
        if abs(space.log_volume - before.log_volume) > self._strategy.optimiser.tolerance * space.freedom / 2:
            return False
        rule = self._rule
        bold, careful = (Excess.near(space, surrogate, deviations, rng) for deviations in (0, rule.deviations[0]))
        columns = rule.worst_designs(space, careful, rule.searched[0], rng).T
        return bool(careful.highest(columns).max() - bold.highest(columns).max() < rule.tie)

    def _try(self, space: Space, memory: Memory, belief: Belief, rng: np.random.Generator) -> Plan:
        surrogate, rule = belief.surrogate, self._rule
        excess = self._excess(space, memory, surrogate, rng, is_final=True)
        space = rule.reshaping.settled(space, self._task, excess, rng)
        refuse_conflicts(surrogate, space, False, rng)
        if self._uncertain:  # any that is safer would flatter the worst
            found = rule.reshaping.search.thorough(space, excess, None, rng)
            worst = found.designs[found.values >= found.values[0] - rule.tie]
        else:
            space = cut_out(space, self._known_bad(surrogate), self._task.domain, rng)
            spare = self._budget - surrogate.evidence.spent - self.least_samples(memory.risk)
            size = min(rule.searched[0] + spare // 3, rule.searched[1])
            worst = np.unique(rule.worst_designs(space, excess, size, rng), axis=0)
        return self._testing.begin(space, worst, memory, belief, rng)

    def _after_a_try(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        assert plan.space
        memory, standing, belief = Memory.of(plan), Standing.of(Memory.of(plan)), self._belief(plan, evidence)
        if not self._uncertain:
            inside = int(is_within(plan.space, self._known_bad(belief.surrogate)).sum())
            standing = replace(standing, bad_inside=inside, has_failed=standing.has_failed or inside > 0)
            standing = replace(standing, fails_by_chance=standing.has_failed and fails_by_chance(evidence.own))
        if not standing.has_failed or standing.fails_by_chance or not self._testing.may_retry(memory, evidence):
            return self._finished(plan, standing.into(memory), evidence)
        # What can be spared goes into one more round, which also repeats the designs that failed.
        spare = self._budget - evidence.spent - self.least_samples(memory.risk)
        standing = standing.between_tries(
            caution=standing.caution * self._rule.caution[1],
            rounds=self._rule.rounds - 1,
            reshaping_until=evidence.spent + min(spare // 4, self._rule.searched[1]),
        )
        belief = belief.updated(plan.space, rng).with_rule_for(plan.space, rng)
        return self._go_on(plan.space, replace(standing.into(memory), ladder=None, waves=[]), belief, rng)

    def _finished(self, plan: Plan, memory: Memory, evidence: Evidence) -> Plan:
        assert plan.space
        standing, space = Standing.of(memory), plan.space
        shown, tested = standing.certificates.get("uniform"), evidence[standing.first_row :]
        certificate = Certificate(**shown) if shown else no_certificate(self._settings.confidence)
        if shown and not tested.excluded.all():
            tested = tested[~tested.excluded]
            standing = replace(standing, nearest=tested.designs[tested.violation().argmax()].tolist())
        standing = replace(standing, has_failed=standing.has_failed or not shown, worst=())
        finished = Memory(memory.began, memory.risk, pairing=memory.pairing, budget=self._budget, late=memory.late)
        finished = standing.into(finished)
        if (earlier := memory.earlier) and not standing.fails_by_chance:
            old, kept = Space.from_json(earlier["space"]), replace(finished, late=earlier.get("late"))
            surrogate = self._belief(replace(plan, memory=vars(kept)), evidence).surrogate
            still_holds = bool(self._uncertain) or not is_within(old, self._known_bad(surrogate)).any()
            if still_holds and (standing.has_failed or space.log_volume < old.log_volume):
                space, certificate = old, Certificate(**earlier["certificate"])
                finished = replace(kept, everywhere=earlier["everywhere"])
        return Plan("done", 0, space, vars(finished), certificate, memory.pairing, plan.cache)

    def _excess(
        self,
        space: Space,
        memory: Memory,
        surrogate: Surrogate,
        rng: np.random.Generator,
        is_final: bool = False,
        share: float = 1,
    ) -> Excess:
        """With that `share` of the deviations."""
        rule, standing, purity = self._rule, Standing.of(memory), self._settings.purity
        excess = Excess.near(space, surrogate, share * rule.deviations[bool(self._uncertain)] * standing.caution, rng)
        if not self._uncertain:
            return excess
        spent = surrogate.evidence.spent
        left = self._budget - (spent if is_final else max(standing.reshaping_until, spent))
        samples = self._testing.samples_for("worst", left, rule.risk_share * memory.risk)
        bad_share = rule.headroom * self._budgeting.affordable_bad_share(samples, purity, rule.risk_share * memory.risk)
        return excess.over_scatter(space, self._uncertain, bad_share / standing.caution, rule.draws[is_final], rng)

    def _known_bad(self, surrogate: Surrogate) -> Floats:
        return surrogate.on_the_rule(known_bad(surrogate.evidence)).designs

    def _belief(self, plan: Plan, evidence: Evidence) -> Belief:
        return Belief.restored(self._strategy, self._task, evidence, plan.cache, plan.memory)
