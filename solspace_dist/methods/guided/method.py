"""The guided method's rounds: survey, learn, certify, and after a failed certificate shrink and try again."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...geometry import rings
from ...geometry.space import Space
from ...models.surrogate import Surrogate
from ..certificate import Certificate, certify
from ..evidence import Evidence
from ..plan import Pairing, Plan
from ..task import Task
from . import budget
from .budget import Attempt
from .learning import Guide
from .observing import observations
from .sampling import informative

_ROUNDS = 16
_SMALLEST_ROUND = 20
_START_RADIUS = 0.02
_PAIRING_AT = (0.0, 0.6)  # shares of the learning; better models get to review the first choice
_SURVEY = (0.2, 0.7)  # the least and the largest share of the learning
_SURVEY_ROUNDS = 24  # would fill the learning; young models gain more from rounds than from designs
_EARLIEST_END = 0.55
_AT_REST = (-0.1, 0.02)  # changes of the log volume per block and round; spaces shrink as they get less bold
_REACH = 0.5  # how far beyond a block designs are drawn, in units of its thickness


@dataclass(frozen=True)
class _Memory:
    """JSON data. Positions count evaluations."""

    began: int  # where this budget's learning began
    fitted: int  # the models have seen the designs before this position
    models: Mapping[str, Any]
    risk: float  # what this budget's tries may still use, the present one included
    spare_risk: float  # kept for a larger budget
    until: int = 0  # the present plan repeats, a batch at a time, up to this position
    pair_at: Sequence[float] = ()  # when pairs are still to be chosen
    pairing: Pairing = ()
    gain: float = 1e9  # by how much the log of the volume changed in the last round
    attempt: Mapping[str, Any] | None = None
    earlier: Mapping[str, Any] | None = None  # the certified answer of a smaller budget
    budget: int = 0  # the one that a finished run had


def _allotted(risk: float) -> tuple[float, float]:
    return budget.RISK_PER_BUDGET * risk, (1 - budget.RISK_PER_BUDGET) * risk


class Guided:
    def __init__(self, task: Task) -> None:
        self._task = task
        settings = task.settings
        self._purity, self._confidence = settings.purity, settings.confidence
        self._budget = settings.budget or budget.default_budget(task.dimension, self._purity, self._confidence)
        self._vertices = settings.vertices or 20

    @property
    def budget(self) -> int:
        return self._budget

    @property
    def least_evaluations(self) -> int:
        return budget.least_evaluations(self._purity, _allotted(1 - self._confidence)[0])

    def begin(self, start: Floats | Space, evidence: Evidence, rng: np.random.Generator) -> Plan:
        if not isinstance(start, Space):
            start = Space.around(start, _START_RADIUS, self._task.layout, self._vertices)
        space = start.reshaped(lambda ring: rings.resized(ring, self._vertices))
        models, pair_at = Surrogate({}).to_json(), _PAIRING_AT * self._task.choose_pairs
        memory = _Memory(len(evidence), 0, models, *_allotted(1 - self._confidence), pair_at=pair_at)
        if len(evidence) < _SMALLEST_ROUND:  # a start was given, so there is nothing to fit yet
            return self._learning("survey", space, memory, len(evidence))
        return self._survey(space, memory, evidence, rng)

    def ask(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Floats:
        assert plan.space
        if plan.phase == "certify":
            return plan.space.sample(plan.size, rng)
        memory = _Memory(**plan.memory)
        surrogate = Surrogate.from_json(memory.models)
        if plan.phase == "survey" and surrogate.rounds:
            return Guide(surrogate, evidence, self._vertices, rng).survey(plan.size)
        return informative(plan.space, surrogate.log_odds, _REACH, plan.size, rng)

    def tell(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        assert plan.space
        memory = _Memory(**plan.memory)
        if memory.attempt:
            attempt = Attempt(**memory.attempt)
            bad = int((~evidence.good[memory.until - attempt.samples :]).sum())
            drawn = len(evidence) - memory.until + attempt.samples
            if attempt.is_hopeless(drawn, bad):
                return self._retry(plan.space, memory, drawn, bad, evidence, rng)
            if len(evidence) == memory.until:
                return self._done(plan.space, certify(attempt.samples, bad, self._confidence, attempt.risk), memory)
        if len(evidence) < memory.until:
            return replace(plan, size=min(plan.size, memory.until - len(evidence)))
        return (self._survey if plan.phase == "survey" else self._learn)(plan.space, memory, evidence, rng)

    def extend(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        assert plan.space and plan.certificate
        memory = _Memory(**plan.memory)
        if self._budget <= memory.budget:
            return plan
        risks = _allotted(memory.spare_risk + memory.risk - Attempt(**memory.attempt or {}).risk)
        if self._budget < (needed := len(evidence) + budget.least_evaluations(self._purity, risks[0])):
            raise InputError(
                f"a budget of {self._budget:,} leaves too little for a new certificate; {needed:,} would do"
            )
        earlier = None
        if plan.certificate.purity_at_least >= self._purity:
            earlier = {"space": plan.space.to_json(), "certificate": asdict(plan.certificate)}
        fresh = _Memory(len(evidence), memory.fitted, memory.models, *risks, pairing=memory.pairing, earlier=earlier)
        return self._survey(plan.space, fresh, evidence, rng)

    @staticmethod
    def has_chosen_pairs(plan: Plan) -> bool:
        return not _Memory(**plan.memory).pair_at

    def _survey(self, space: Space, memory: _Memory, evidence: Evidence, rng: np.random.Generator) -> Plan:
        """The survey lasts the longer, the worse the models foretell which designs of a batch are good."""
        spent, latest = len(evidence), evidence[memory.fitted :]
        expected = Surrogate.from_json(memory.models).consensus(latest.designs.T) < 0
        agreement = (latest.good & expected).sum() / max((latest.good | expected).sum(), len(latest) / 2, 1)
        until = np.interp(agreement * (spent > memory.began), (0.1, 0.85), _SURVEY[::-1])
        guide, memory = self._refitted(space, memory, evidence, rng, everywhere=True)
        half_a_round = self._round_size(self._learning_share(memory), _SURVEY_ROUNDS) // 2
        if self._progress(memory, spent + half_a_round) < until:
            return self._learning("survey", space, memory, spent)
        return self._moved(guide.roomiest(space), guide, memory)

    def _learn(self, space: Space, memory: _Memory, evidence: Evidence, rng: np.random.Generator) -> Plan:
        return self._moved(space, *self._refitted(space, memory, evidence, rng))

    def _moved(self, space: Space, guide: Guide, memory: _Memory) -> Plan:
        spent, learning = len(guide.evidence), self._learning_share(memory)
        progress = self._progress(memory, spent)
        pace = max(self._round_size(learning, _ROUNDS) * _ROUNDS / learning, 1)
        bad_share = self._first_attempt(memory, learning).bad_share
        if due := [at for at in memory.pair_at if progress >= at]:
            space, pairing = guide.paired(space, bad_share, pace)
            memory = replace(memory, pair_at=memory.pair_at[len(due) :], pairing=pairing)
        at_rest = not due and not memory.pair_at and _AT_REST[0] < memory.gain / len(space.blocks) < _AT_REST[1]
        if progress >= 1 or (progress > _EARLIEST_END and at_rest and guide.has_learned_enough(space)):
            attempt = self._first_attempt(memory, spent - memory.began)
            if pace > 2:  # a few large batches leave the space far from where the last models want it
                space = guide.improve(space, attempt.bad_share, 0.5, pace)
            return self._certifying(guide.finish(space, attempt.bad_share, _REACH * pace), memory, attempt, spent)
        moved = guide.improve(space, bad_share, progress, pace)
        return self._learning("learn", moved, replace(memory, gain=moved.log_volume - space.log_volume), spent)

    def _retry(
        self, space: Space, memory: _Memory, drawn: int, bad: int, evidence: Evidence, rng: np.random.Generator
    ) -> Plan:
        assert memory.attempt
        risk = memory.risk - memory.attempt["risk"]
        attempt = budget.next_attempt(self._budget - len(evidence), self._purity, risk)
        guide, memory = self._refitted(space, replace(memory, risk=risk), evidence, rng)
        return self._certifying(guide.shrink(space, drawn, bad, attempt.bad_share), memory, attempt, len(evidence))

    def _refitted(
        self, space: Space, memory: _Memory, evidence: Evidence, rng: np.random.Generator, everywhere: bool = False
    ) -> tuple[Guide, _Memory]:
        fresh = len(evidence) - memory.fitted
        seen = observations(self._task, evidence, space, everywhere)
        surrogate = Surrogate.from_json(memory.models).updated(seen, fresh, rng)
        guide = Guide(surrogate, evidence, self._vertices, rng)
        return guide, replace(memory, fitted=len(evidence), models=surrogate.to_json())

    def _learning(self, phase: str, space: Space, memory: _Memory, spent: int) -> Plan:
        learning = self._learning_share(memory)
        size = self._round_size(learning, _SURVEY_ROUNDS if phase == "survey" else _ROUNDS)
        left = memory.began + learning - spent
        if left < 1.5 * size and not self._task.settings.batch_size:
            size = left
        return self._plan(phase, space, replace(memory, until=spent + min(size, left)), spent, size)

    def _certifying(self, space: Space, memory: _Memory, attempt: Attempt, spent: int) -> Plan:
        memory = replace(memory, until=spent + attempt.samples, attempt=asdict(attempt))
        return self._plan(
            "certify", space, memory, spent, attempt.samples if attempt.is_last else -(-attempt.samples // 5)
        )

    def _plan(self, phase: str, space: Space, memory: _Memory, spent: int, batch: int) -> Plan:
        size = min(self._task.settings.batch_size or batch, memory.until - spent)
        return Plan(phase, size, space, vars(memory), pairing=memory.pairing)

    def _done(self, space: Space, certificate: Certificate, memory: _Memory) -> Plan:
        if memory.earlier:
            earlier = Space.from_json(memory.earlier["space"])
            if certificate.purity_at_least < self._purity or space.log_volume < earlier.log_volume:
                space, certificate = earlier, Certificate(**memory.earlier["certificate"])
        return Plan("done", 0, space, vars(replace(memory, budget=self._budget)), certificate, memory.pairing)

    def _learning_share(self, memory: _Memory) -> int:
        return budget.learning_share(self._budget - memory.began, self._purity, memory.risk)

    def _first_attempt(self, memory: _Memory, learned: int) -> Attempt:
        return budget.first_attempt(self._budget - memory.began, learned, self._purity, memory.risk)

    def _progress(self, memory: _Memory, spent: int) -> float:
        """From 0 to 1 over the learning. More budget for a certified space does not start again from 0."""
        left = 1 - (spent - memory.began) / self._learning_share(memory)
        return 1 - left * (1 - _SURVEY[0] if memory.earlier else 1)

    def _round_size(self, learning: int, rounds: int) -> int:
        batch = self._task.settings.batch_size or 1
        return batch * max(round(max(math.ceil(learning / rounds), _SMALLEST_ROUND) / batch), 1)
