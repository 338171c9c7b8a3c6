"""One try at a certificate: a list of tests of one space, on fresh samples.

The space is certified only if all pass. That is an intersection-union test (Berger 1982), in which each may use the
try's whole risk. Each test is a ladder of `methods/certify/`, if only of one rung.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.edges import Listed, is_a_teams
from ...geometry.space import Space
from ..certify.bounds import fewest_samples
from ..certify.ladder import Ladder
from ..certify.sequential import SequentialTest
from ..evidence import Evidence
from ..plan import Phase, Plan
from ..task import Task
from .belief import Belief
from .conflicts import refuse_conflicts
from .ladder_plan import Terms
from .memory import Memory, Samples
from .repeats import Outcomes, keys_of
from .schedule import can_pass_more, observed_over_predicted
from .strategy import Strategy

_SAME_DESIGN = 1e-3  # of the range; a narrow one far from zero leaves few digits


@dataclass(frozen=True)
class Test:
    """One of the tests that a promise asks for."""

    name: Samples
    forgives: bool = False  # as many bad samples as the purity allows, or else none
    climbs: bool = False  # a ladder of spaces about the given one; the highest rung that passes takes its place
    share: float = 1.0  # of the simulations that are left, if it forgives

    @property
    def is_search(self) -> bool:
        """It simulates each of the worst designs once. That claims nothing of others, and so takes no risk."""
        return self.name == Samples.WORST and not self.forgives


class Certifier:
    def __init__(self, task: Task, strategy: Strategy, budget: int, tests: Sequence[Test], risk_share: float) -> None:
        """A try that another may follow takes `risk_share` of the risk that is left."""
        self._task = task
        self._strategy = strategy
        self._budget = budget
        self._tests = list(tests)
        self._risk_share = risk_share
        self._settings = task.settings
        self._budgeting = strategy.budgeting

    def outcomes(self, memory: Memory, evidence: Evidence) -> Outcomes:
        """Only the run's own simulations of the present objective can stand for samples."""
        return Outcomes(self._task.domain, evidence.own[memory.valid_from :])

    def least_samples(self, risk: float, outcomes: Outcomes | None, tests: Sequence[Test] | None = None) -> int:
        """That certify a flawless space with a last try's share of this risk. Without `outcomes`, designs repeat."""
        return self._fewest(self._budgeting.last_risk_share * risk, outcomes, self._tests if tests is None else tests)

    def affords(self, memory: Memory, evidence: Evidence) -> bool:
        return self._budget - evidence.spent >= self.least_samples(memory.risk, self.outcomes(memory, evidence))

    def begin(self, space: Space, worst: Floats, memory: Memory, belief: Belief, rng: np.random.Generator) -> Plan:
        """From now on the space and its rule for the late variables are fixed. A plan of no designs ends the try."""
        memory = replace(memory.between_tries(), worst=worst.tolist(), late=belief.rule_json)
        plan = Plan(Phase.CERTIFY, 0, space, vars(memory), pairing=memory.pairing, cache=belief.to_cache())
        return self._next_test(plan, 0, belief.surrogate.evidence, rng)

    def ask(self, plan: Plan, evidence: Evidence) -> Floats:
        memory = Memory.of(plan)
        places = memory.asked[len(evidence) - memory.first_row :][: plan.size]
        return np.array([(memory.ladder or {})["designs"][place] for place in places])

    def tell(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        memory = Memory.of(plan)
        if not memory.ladder:
            return replace(plan, size=0)
        waiting = memory.first_row + len(memory.asked) - len(evidence)
        if waiting > 0:
            return replace(plan, size=min(plan.size, waiting))
        return self._next_round(plan, Ladder.from_json(memory.ladder), evidence, rng)

    def _next_test(self, plan: Plan, place: int, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """The try's risk is spent as its first sample is drawn, so a search that finds a bad design costs none."""
        memory = Memory.of(plan)
        if place == len(self._tests):
            return replace(plan, size=0, memory=vars(memory.showing(has_passed=True)))
        test = self._tests[place]
        outcomes = self.outcomes(memory, evidence)
        left = self._budget - evidence.spent
        if not test.is_search and not memory.try_risk:
            if not self.affords(memory, evidence) or memory.lacks_tests:
                return replace(plan, size=0, memory=vars(replace(memory, lacks_tests=True)))
            risk = self._risk_of_a_try(left, memory.risk, outcomes)
            memory = replace(memory, risk=memory.risk - risk, try_risk=risk)
        samples = left
        if test.forgives:
            spare = left - self._fewest(memory.try_risk, outcomes, self._tests[place + 1 :])
            wanted = min(round(test.share * left), spare, self._budgeting.most_samples(self._settings.purity))
            samples = max(wanted, self._fewest(memory.try_risk, outcomes, [test]))
        memory = replace(memory, test=test.name, first_row=len(evidence), samples=samples, waves=[])
        ladder = self._ladder(test, replace(plan, memory=vars(memory)), evidence, rng)
        plan = replace(plan, memory=vars(replace(memory, ladder=ladder.to_json())))
        return self._next_round(plan, ladder, evidence, rng)

    def _next_round(self, plan: Plan, ladder: Ladder, evidence: Evidence, rng: np.random.Generator) -> Plan:
        memory = Memory.of(plan)
        place = [test.name for test in self._tests].index(memory.test)
        test = self._tests[place]
        standing, twins = self._standing(test, ladder, plan, evidence)
        left = min(memory.samples - len(memory.asked), self._budget - evidence.spent)
        wave = self._wave(test, standing, twins, left, memory, evidence)
        if wave:
            size = min(self._settings.batch_size or len(wave), len(wave))
            return replace(plan, size=size, memory=vars(replace(memory, waves=[*memory.waves, wave])))

        certificate = standing.certificate(self._settings.confidence)
        if test.name == Samples.WORST:
            memory = memory.showing(searched=int((~standing.waiting).sum()))
        if not test.is_search:
            memory = memory.showing(certificates={**memory.findings.certificates, test.name: certificate.to_json()})
        plan = replace(plan, space=standing.space if test.climbs else plan.space, memory=vars(memory))
        if standing.passed and certificate.purity_at_least >= self._settings.purity:
            return self._next_test(plan, place + 1, evidence, rng)
        return replace(plan, size=0)

    def _standing(self, test: Test, ladder: Ladder, plan: Plan, evidence: Evidence) -> tuple[SequentialTest, Ints]:
        """How far the test has come. Also, for each of its designs, the first one that must come out the same."""
        memory = Memory.of(plan)
        domain = self._task.domain
        rule = self._task.late_rule(plan.memory)
        designs = rule.applied(ladder.designs) if rule and len(ladder.designs) else ladder.designs
        samples = evidence[memory.first_row :]
        # A damaged folder can hold the outcomes of other designs in their places. Those prove nothing.
        gaps = domain.features(samples.designs.T) - domain.features(designs[memory.asked].T)
        is_known, is_bad = np.zeros((2, len(designs)), bool)
        is_known[memory.asked] = True
        is_bad[memory.asked] = ~samples.good | (np.abs(gaps) > _SAME_DESIGN).any(axis=0)

        twins = np.arange(len(designs))
        outcomes = self.outcomes(memory, evidence)
        if self._takes_known_outcomes(test, outcomes):
            _, first, groups = np.unique(keys_of(domain, designs), return_index=True, return_inverse=True)
            twins = first[groups]
            was_simulated, was_bad = outcomes.looked_up(designs)
            is_known = was_simulated | np.isin(twins, twins[is_known])
            is_bad = was_bad | np.isin(twins, twins[is_bad])
        return SequentialTest(ladder, np.flatnonzero(is_known).tolist(), is_bad[is_known]), twins

    def _wave(
        self, test: Test, standing: SequentialTest, twins: Ints, left: int, memory: Memory, evidence: Evidence
    ) -> list[int]:
        """The places in the ladder that are to be simulated next. None are, once the test is decided."""
        # Each round leaves slots waiting for its slowest design, which an asynchronous run is there to avoid.
        at_once = self._settings.asynchronous
        if test.forgives:
            # While another try is affordable, it is better than waiting for luck.
            is_choosy = test.climbs and not standing.passed and self.affords(memory, evidence)
            copies = int(standing.waiting.sum()) - len(np.unique(twins[standing.waiting]))
            pessimism = observed_over_predicted(standing) if is_choosy else 0
            if not left or not can_pass_more(standing, left + copies, pessimism):
                return []
            places = np.array(self._strategy.schedule.next_samples(standing, left, len(memory.waves), at_once), int)
        else:
            places = np.flatnonzero(standing.waiting & ~standing.bad.any())
            if not at_once and len(memory.waves) < 2:  # one bad design would make the rest a waste
                places = places[: math.ceil(len(standing.waiting) / 3)]
        distinct = np.sort(np.unique(twins[places], return_index=True)[1])
        return [int(place) for place in places[distinct][:left]]

    def _ladder(self, test: Test, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Ladder:
        memory = Memory.of(plan)
        purity = self._settings.purity
        space = plan.space_in_hand
        worst = np.reshape(memory.worst, (-1, space.dimension))
        drawn = space
        if test.name != Samples.UNIFORM:
            drawn = space.on_edges() if test.name == Samples.EDGE else _at(space, worst)
        if test.is_search:
            return Ladder.census(drawn, worst, purity, memory.risk)
        if not test.forgives:
            samples = fewest_samples(purity, memory.try_risk)
            is_finite = test.name == Samples.EDGE or self._task.domain.combinations > 0  # then every design is an edge
            if is_finite and self._takes_known_outcomes(test, self.outcomes(memory, evidence)):
                every = _all_edges(space, samples, rng)
                if every is not None:
                    return Ladder.census(drawn, every, purity, memory.try_risk)
            return Ladder.plain([drawn], purity, memory.try_risk, [samples], lambda own: np.zeros(len(own)), rng)

        strategy = self._strategy
        surrogate = Belief.restored(strategy, self._task, evidence, plan.cache, plan.memory).surrogate
        rungs = [drawn]
        terms = Terms(purity, memory.try_risk, memory.samples, 1)
        if test.climbs:
            surrogate = surrogate.within(space, strategy.interior, rng).near(space, rng)
            rungs = strategy.planner.candidates(space, self._task.domain)
            refuse_conflicts(surrogate, rungs[0], False, rng)
            inside = evidence[space.contains(evidence.designs)]
            failed = inside.failed[surrogate.chances(inside.designs) < 0.5]
            is_last = memory.try_risk > (self._risk_share + 1e-9) * (memory.try_risk + memory.risk)
            cost = strategy.failure_costs[is_last] * space.freedom
            terms = replace(terms, failure_cost=cost, chance_failures=(int(failed.sum()), len(failed)))
        return strategy.planner(rungs, surrogate.log_odds, surrogate.model.calibration, terms, rng)

    def _risk_of_a_try(self, left: int, risk: float, outcomes: Outcomes) -> float:
        """Some is kept if a test that fails in its first round would leave enough for another try."""
        first = next(test for test in self._tests if not test.is_search)
        lost = self._fewest(self._risk_share * risk, outcomes, [first]) / 3
        if first.forgives:
            most = self._budgeting.most_samples(self._settings.purity)
            lost = self._strategy.schedule.shares[0] * min(first.share * left, most)
        may_follow = left - lost >= self.least_samples((1 - self._risk_share) * risk, outcomes)
        return (self._risk_share if may_follow else self._budgeting.last_risk_share) * risk

    def _fewest(self, risk: float, outcomes: Outcomes | None, tests: Sequence[Test]) -> int:
        total = 0
        each = fewest_samples(self._settings.purity, risk)
        for test in tests:
            count = math.inf
            if not test.forgives and (not outcomes or self._takes_known_outcomes(test, outcomes)):
                count = self._most_edges() if test.name == Samples.EDGE else self._task.domain.combinations or math.inf
            total += 0 if test.is_search else int(min(each, count))
        return total

    def _most_edges(self) -> float:
        """How many designs with every team on its edge a space of this task can have."""
        domain = self._task.domain
        count = 1
        for columns in (own for own in self._task.layout if domain.kinds[own[0]].is_chosen):
            steps = domain.steps(columns)
            if steps.count(0) > 1 or (self._task.choose_pairs and 0 in steps):
                return math.inf
            count *= math.prod(own or 2 for own in steps)
        return count

    @staticmethod
    def _takes_known_outcomes(test: Test, outcomes: Outcomes) -> bool:
        """The uniform test is what catches an objective that is random after all, so it wants better proof."""
        return outcomes.is_repeatable and not (test.name == Samples.UNIFORM and outcomes.may_agree_by_luck)


def _all_edges(space: Space, most: int, rng: np.random.Generator) -> Floats | None:
    """Every design with each team on its edge, unless there are more than `most`."""
    teams = list(filter(is_a_teams, space.blocks))
    points = [own for own in (block.all_edge_points() for block in teams) if own is not None]
    if len(points) < len(teams) or math.prod(map(len, points)) > most:
        return None
    choices = [np.concatenate(choice) for choice in product(*points)]
    designs = space.sample(len(choices), rng)
    designs[:, [k for block in teams for k in block.columns]] = choices
    return designs


def _at(space: Space, designs: Floats) -> Space:
    """The teams' choices of one of these designs, with a fresh draw of all else."""
    columns = tuple(k for block in filter(is_a_teams, space.blocks) for k in block.columns)
    return Space.of([Listed(columns, designs[:, columns]), *(own for own in space.blocks if not is_a_teams(own))])
