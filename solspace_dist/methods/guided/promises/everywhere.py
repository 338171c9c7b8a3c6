"""The promise "everywhere": the worst design that any search can find is good.

Only there can a model's error do harm, so those are the designs that each round simulates.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....arrays import Floats
from ....geometry.space import Space
from ...task import Task
from ..belief import Belief
from ..certifier import Test
from ..counterexamples import cut_out, is_within, known_bad
from ..excess import Excess
from ..floors import tolerating, worst_kept
from ..memory import Memory, Samples
from ..strategy import Strategy

_STRICT = (
    Test(Samples.WORST),
    Test(Samples.EDGE),
    Test(Samples.UNIFORM),
)  # in this order, since the first is likeliest to fail
_OVER_A_SCATTER = (
    Test(Samples.WORST, True, share=0.45),
    Test(Samples.EDGE, True, share=0.7),
    Test(Samples.UNIFORM, True),
)
_EDGES = 400  # designs that stand for them


class Everywhere:
    def __init__(self, task: Task, strategy: Strategy, budget: int) -> None:
        self._task = task
        self._strategy = strategy
        self._tuning = strategy.caution
        self._budget = budget
        self._exchange = strategy.caution.exchange
        self._uncertain = [k for k, kind in enumerate(task.domain.kinds) if kind.is_uncertain]
        self._deviations = strategy.caution.deviations[bool(self._uncertain)]
        self.allows_bad_designs = bool(self._uncertain)
        self.tests: Sequence[Test] = _OVER_A_SCATTER if self._uncertain else _STRICT
        self.risk_share = strategy.caution.risk_share

    def learning(self, available: int, needed: int, risk: float) -> int:
        spare = available - needed
        if self._uncertain:
            most = len(self.tests) * self._strategy.budgeting.most_samples(self._task.settings.purity)
            kept = max(min(round(self._tuning.tests_share * available), most), needed)
            return available - kept if needed else available
        count, share = self._tuning.reserve
        reserve = min(count, share * spare)
        if needed:  # an ample budget also keeps enough for a second try
            reserve = float(np.interp(spare / needed, (1.5, 3), (reserve, reserve + needed)))
        return spare - math.ceil(reserve)

    def designs(self, space: Space, belief: Belief, memory: Memory, size: int, rng: np.random.Generator) -> Floats:
        count = rng.binomial(size, self._tuning.worst_share)
        designs = [belief.unsure_designs(space, size - count, rng)] if count < size else []
        if count:
            designs.insert(0, self._worst_designs(space, belief, self._excess(space, belief, memory, rng), count, rng))
        if self._task.domain.floors:  # only simulations can clear the kept designs of which the models are unsure
            excess = self._plain_excess(space, belief, memory, rng)
            doubted = worst_kept(space, self._task.domain, excess, self._exchange.search, rng)
            designs.insert(0, belief.surrogate.ruled(doubted.designs[: (size + 4) // 5]))
        return np.vstack(designs)[:size]

    def judged(
        self, space: Space, belief: Belief, memory: Memory, was_tried: bool, rng: np.random.Generator
    ) -> tuple[Space, Belief, Memory]:
        """The caution rises after a failed try, or if a bad design had looked good even with its error added."""
        surrogate = belief.surrogate
        new = surrogate.on_the_rule(surrogate.new)
        bad = new.designs[is_within(space, new.designs) & ~new.good & (not self._uncertain)]
        wanted = float(surrogate.deviations_to_a_limit(bad).max(initial=0)) / self._deviations
        if was_tried:
            caution = memory.caution * self._tuning.after_a_failure
        else:  # the models keep improving, so an old surprise fades
            caution = float(np.clip(wanted, math.sqrt(memory.caution), self._tuning.after_a_failure * memory.caution))
        belief = replace(belief, incumbent=None if len(bad) else space)
        belief = belief.updated(space, rng).with_rule_for(space, rng)
        if belief.surrogate.chances_in(space, rng).mean() > self._strategy.trust_region.rejected:
            # The exchange method follows the worst designs, which show no way out of a space that is mostly bad.
            belief, space = belief.located(space, rng)
        return space, belief, replace(memory, caution=caution)

    def located(self, space: Space, belief: Belief, memory: Memory, rng: np.random.Generator) -> tuple[Belief, Space]:
        """The ascent on average finds a place and a shape far better than growth from a seed does."""
        elsewhere, other = belief.located(space, rng)
        if not belief.survey_radius:
            return elsewhere, self._exchanged(other, elsewhere, self._excess(other, elsewhere, memory, rng, 0), rng)
        # Far from the simulated designs the models' errors matter, so the two are compared with those.
        options = [(belief, space), (elsewhere, other)]
        careful = [
            self._exchanged(own, trusted, self._excess(own, trusted, memory, rng, 0.5), rng) for trusted, own in options
        ]
        best = int(careful[1].log_volume > careful[0].log_volume)
        return options[best][0], careful[best]

    def is_sure(self, space: Space, belief: Belief, rng: np.random.Generator) -> bool:
        edges = space.on_edges().sample(_EDGES, rng)
        seed = rng.integers(2**31)
        bold, careful = (
            Excess.near(space, belief.surrogate, deviations, np.random.default_rng(seed)).highest(edges).max()
            for deviations in (0, self._tuning.deviations[0])
        )
        return bool(careful - bold < self._tuning.tie)

    def moved(
        self, space: Space, belief: Belief, memory: Memory, progress: float, is_sure: bool, rng: np.random.Generator
    ) -> Space:
        if progress >= 1 and not is_sure:  # no design would test a long move
            return space
        # Until the review the space is as large as the models expect it to be, so that its worst designs lie on the
        # true limits. Their errors there are what the careful space will depend on.
        care = 1 if is_sure else np.interp(progress, (self._strategy.review, 1), (0, 1))
        return self._exchanged(space, belief, self._excess(space, belief, memory, rng, care), rng)

    def finished(self, space: Space, belief: Belief, memory: Memory, samples: int, rng: np.random.Generator) -> Space:
        space = self._task.domain.on_whole_values(space)
        excess = self._excess(space, belief, memory, rng, samples=samples)
        space = self._settled(space, belief, excess, 2 if memory.failed_tries else 3, rng)
        return space if self._uncertain else cut_out(space, known_bad(belief.surrogate), self._task.domain, rng)

    def worst(self, space: Space, belief: Belief, memory: Memory, spare: int, rng: np.random.Generator) -> Floats:
        excess = self._excess(space, belief, memory, rng)
        if self._uncertain:  # any that is safer would flatter the worst
            found = self._exchange.search.thorough(space, excess, None, rng)
            return found[np.flatnonzero(found.values >= found.values[0] - self._tuning.tie)].designs
        size = min(spare, self._tuning.most_searched)
        if not size:
            return np.empty((0, space.dimension))
        designs = self._worst_designs(space, belief, excess, size, rng)
        return designs[np.sort(np.unique(designs, axis=0, return_index=True)[1])]

    def _worst_designs(
        self, space: Space, belief: Belief, excess: Excess, size: int, rng: np.random.Generator
    ) -> Floats:
        """Up to a third are local maxima. The others are nearly worst, in modes that come close to their limits."""
        search = self._exchange.search
        worst = search.thorough(space, excess, None, rng).near_the_limit(1)
        varied = search.varied(space, excess, rng.choice(np.unique(worst.modes), size), rng)
        return belief.surrogate.ruled(np.vstack([worst.designs[: (size + 2) // 3], varied])[:size])

    def _exchanged(self, space: Space, belief: Belief, excess: Excess, rng: np.random.Generator) -> Space:
        """Short steps fit the space to the models. Long ones carry it along a ridge, but stand only if they gain."""
        tuning = self._tuning
        box = belief.box(space)
        longest, short, last = tuning.steps

        def moved(own: Space, first: float) -> tuple[Space, float]:
            own = self._exchange(own, self._task, excess, box, np.geomspace(first, last, tuning.iterations), rng)
            worst = self._exchange.search.thorough(own, excess, None, rng).values[0]
            return own, own.log_volume - tuning.penalty * own.freedom * max(worst, 0)

        space, merit = moved(space, short)
        for _ in range(tuning.passes):
            other, other_merit = moved(space, float(np.clip(belief.radius / 2, short, longest)))
            if other_merit > merit:
                space = other
            if other_merit - merit < tuning.creeping * space.freedom:
                break
            merit = other_merit
        return space

    def _settled(self, space: Space, belief: Belief, excess: Excess, effort: int, rng: np.random.Generator) -> Space:
        """The largest space nearby with no excess at all, if there is one."""
        task = self._task
        exchange = self._exchange
        steps = np.geomspace(*self._tuning.final_steps, effort * self._tuning.iterations)
        moved = exchange(space, task, excess, belief.box(space), steps, rng)
        settled = exchange.settled(moved, task, excess, rng)
        if settled:
            return settled
        regrown = task.domain.on_whole_values(exchange.regrown(moved, task, excess, rng))
        return (
            exchange.settled(exchange(regrown, task, excess, belief.box(space), steps, rng), task, excess, rng) or moved
        )

    def _excess(
        self,
        space: Space,
        belief: Belief,
        memory: Memory,
        rng: np.random.Generator,
        care: float = 1,
        samples: int | None = None,
    ) -> Excess:
        """Return margin + care * deviations * caution * error. A `care` of 0 ignores the models' errors."""
        excess = self._plain_excess(space, belief, memory, rng, care, samples)
        if not self._task.domain.floors:
            return excess
        return tolerating(excess, worst_kept(space, self._task.domain, excess, self._exchange.search, rng))

    def _plain_excess(
        self,
        space: Space,
        belief: Belief,
        memory: Memory,
        rng: np.random.Generator,
        care: float = 1,
        samples: int | None = None,
    ) -> Excess:
        excess = Excess.near(space, belief.surrogate, care * self._deviations * memory.caution, rng)
        if not self._uncertain:
            return excess
        tuning = self._tuning
        purity = self._task.settings.purity
        if samples is None:
            samples = round(min(tuning.tests_share * self._budget, self._budget - belief.surrogate.evidence.spent))
        own = round(self.tests[0].share * samples)
        bad_share = self._strategy.budgeting.affordable_bad_share(own, purity, self.risk_share * memory.risk)
        return excess.over_scatter(
            space, self._uncertain, tuning.headroom * bad_share / memory.caution, tuning.draws, rng
        )
