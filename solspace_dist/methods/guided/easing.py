"""The end of a search that has found no good design: how far would each requirement alone have to give?

To find that, it seeks the best design in one requirement among those that meet all the others. If any design is good,
that is a way to it too.
"""

import math
from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np

from ...arrays import Flags, Floats
from ..evidence import Evidence
from ..evolution import minimised
from ..plan import Phase, Plan
from ..sides import Side
from ..task import Task
from .repeats import without_repeats
from .search import ModelSearch
from .strategy import Strategy
from .surrogate import Surrogate

Eased = frozenset[str]  # the names of some requirements

_SHARE = 1 / 3  # of the budget, at most
_ROUNDS = 12
_ROUND = 20  # designs, at most
_TARGETS = 3  # in a round: sets that are known to do, and as many that may
_MOST_SETS = 200
_GENERATIONS = 50
_DEVIATIONS = (0.3, 2.0)  # of their errors, by which the other requirements should be met; drawn for each search
_NEIGHBOURS = 20  # of each target's best design, which weigh most in the fits
_INFEASIBLE = 1e3  # ranks a design that breaks another requirement behind all that do not


def broken_sets(evidence: Evidence, sides: Sequence[Side]) -> list[Eased | None]:
    """For each design, the requirements that it breaks. None if it has no outputs."""
    names = np.array([side.name for side in sides])
    return [None if np.isnan(own).any() else frozenset(names[own > 0].tolist()) for own in evidence.margins]


def shortfalls(evidence: Evidence, sides: Sequence[Side]) -> Floats:
    """By how much each design breaks its limits in all, each in units of its own size."""
    return np.asarray(np.arcsinh(np.maximum(evidence.margins, 0) / _units(evidence, sides)).sum(axis=1))


def speaks_for_the_task(task: Task, designs: Floats) -> Flags:
    """A design shows what easing would do if it is in the fixed blocks. A lucky draw of a scatter shows nothing."""
    uncertain = [kind.is_uncertain for kind in task.domain.kinds]
    speaks = (np.abs(designs - task.domain.middle) < 1e-2)[:, uncertain].all(axis=1)
    for block in task.domain.held:
        if block.given:
            speaks &= block.contains(designs[:, block.columns])
    return np.asarray(speaks)


class EasingSearch(ModelSearch):
    def __init__(self, task: Task, strategy: Strategy, budget: int) -> None:
        super().__init__(task, strategy, budget)
        self._reserve = min(math.floor(_SHARE * budget), _ROUNDS * _ROUND)

    def plan(self, last: Plan | None, evidence: Evidence, most: int, rng: np.random.Generator) -> Plan:
        if most > self._reserve:
            return super().plan(last, evidence, most - self._reserve, rng)
        is_known = ~(evidence.failed | evidence.excluded)
        if is_known.sum() < self._first:
            return super().plan(last, evidence, most, rng)
        ranks = [self._ranks(evidence, eased) for eased in self._targets(evidence, rng)]
        weights = 1 / (1 + (np.min(ranks, axis=0) / _NEIGHBOURS) ** 2) + 1e-3
        surrogate = self._surrogate(last, evidence).fitted(weights, self._task.layout, rng)
        size = max(math.ceil(self._reserve / _ROUNDS), self._tuning.smallest_round)
        size = min(size, self._task.settings.batch_size or size, most)
        return Plan(Phase.SEARCH, size, memory={"easing": True}, cache=surrogate.model.to_json())

    def ask(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Floats:
        if not plan.memory.get("easing"):
            return super().ask(plan, evidence, rng)
        surrogate = self._surrogate(plan, evidence)
        targets = self._targets(evidence, rng)[: plan.size]
        known = np.array([evidence.designs[self._ranks(evidence, eased).argmin()] for eased in targets])
        found = np.array([self._predicted_best(surrogate, eased, rng) for eased in targets])

        def draw(size: int) -> Floats:
            """The models' best come first. The others lie on the way there, or about it."""
            turns = np.arange(size) % len(targets)
            way = (found - known)[turns]
            reach = np.linalg.norm(way, axis=1, keepdims=True) + 1e-3
            scatter = rng.normal(size=way.shape) * reach * 10 ** rng.uniform(-3, -0.5, (size, 1))
            designs = known[turns] + rng.uniform(0.5, 1, (size, 1)) * way + scatter
            designs[: len(found)] = found[:size]
            designs = self._typical(designs.clip(0, 1))
            return np.where(speaks_for_the_task(self._task, designs)[:, None], designs, found[turns])

        return without_repeats(draw, plan.size, self._task.domain, evidence, rng)

    def _targets(self, evidence: Evidence, rng: np.random.Generator) -> list[Eased]:
        """Some of the smallest sets whose easing is known to do, and some that are smaller, or single, and untried."""
        broken = [own for own in broken_sets(evidence, self._task.sides) if own is not None]
        fewest = min(map(len, broken))
        smallest = {own for own in broken if len(own) == fewest}
        names = sorted(set().union(*broken))
        size = max(fewest - 1, 1)
        if math.comb(len(names), size) <= _MOST_SETS:
            others = set(map(frozenset, combinations(names, size)))
        else:
            others = {own - {name} for own in smallest for name in own}
        return [*_some(smallest, rng), *_some(others - smallest, rng)]

    def _ranks(self, evidence: Evidence, eased: Eased) -> Floats:
        is_eased = np.array([side.name in eased for side in self._task.sides])
        margins = evidence.margins / _units(evidence, self._task.sides)
        cost = np.nan_to_num(_cost(margins[:, is_eased].T, margins[:, ~is_eased].T), nan=np.inf)
        cost += _INFEASIBLE * ~speaks_for_the_task(self._task, evidence.designs)
        return np.asarray(cost.argsort(kind="stable").argsort(), dtype=float)

    def _predicted_best(self, surrogate: Surrogate, eased: Eased, rng: np.random.Generator) -> Floats:
        task = self._task
        evidence = surrogate.evidence
        units = _units(evidence, task.sides)
        deviations = rng.uniform(*_DEVIATIONS)

        def cost(points: Floats) -> Floats:
            designs = self._typical(points)
            own = []
            others = [np.where(speaks_for_the_task(task, designs), -1.0, 1.0)]
            others += list(np.nan_to_num(surrogate.constraint_margins(designs.T), nan=1).T)
            for ensemble in surrogate.model.ensembles.values():
                margins, errors = surrogate.predicted(ensemble, designs.T)
                unit = 1.0 if ensemble.is_binary or ensemble.limit is None else units[ensemble.limit]
                if ensemble.limit is not None and task.sides[ensemble.limit].name in eased:
                    own.append(margins / unit)
                else:
                    others.append((margins + deviations * errors) / unit)
            return _cost(np.reshape(own, (-1, len(designs))), np.array(others))

        best = evidence.designs[self._ranks(evidence, eased).argsort()[:_NEIGHBOURS]]
        anywhere = task.domain.drawn(rng.random((1000, task.dimension)), rng)
        cube = np.outer([0.0, 1.0], np.ones(task.dimension))
        found = minimised(cost, np.vstack([best, anywhere]), cube, _GENERATIONS + 4 * task.dimension, rng)
        return np.asarray(self._typical(found[None])[0])

    def _typical(self, designs: Floats) -> Floats:
        uncertain = [kind.is_uncertain for kind in self._task.domain.kinds]
        return np.asarray(np.where(uncertain, self._task.domain.middle, designs))


def _cost(eased: Floats, others: Floats) -> Floats:
    """Margins have a row for each limit. Any design that meets the `others` is better than any that does not."""
    violation = np.arcsinh(np.maximum(others, 0)).sum(axis=0)
    shortfall = np.arcsinh(np.maximum(eased, 0)).sum(axis=0)
    return np.asarray(np.where(violation <= 0, shortfall, _INFEASIBLE + violation))


def _units(evidence: Evidence, sides: Sequence[Side]) -> Floats:
    """The size of each limit or, for one of 0, the usual distance from it."""
    known = evidence.margins[~np.isnan(evidence.margins).any(axis=1)]
    usual = np.median(np.abs(known), axis=0) if len(known) else np.ones(len(sides))
    return np.array([abs(side.limit) or distance or 1.0 for side, distance in zip(sides, usual, strict=True)])


def _some(sets: Collection[Eased], rng: np.random.Generator) -> list[Eased]:
    ordered = sorted(sets, key=sorted)
    return [ordered[k] for k in rng.permutation(len(ordered))[:_TARGETS]]
