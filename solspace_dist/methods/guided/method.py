"""The guided method's rounds: survey, learn, and certify. docs/methods.md tells the same story."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...geometry.space import Space
from ..certificate import no_certificate
from ..evidence import Evidence
from ..plan import Plan, Remaining
from ..room import START_RADIUS
from ..task import Task
from . import budget
from .certifying import Certifier
from .learning import Guide
from .memory import Memory, Models
from .repeats import unseen, without_repeats
from .retreat import retreated

_ROUNDS = 16  # would fill the learning
_SURVEY_ROUNDS = 24  # would fill it too; young models gain more from rounds than from designs
_SMALLEST_ROUND = 8
# Shares of the learning.
_SURVEY = (0.2, 0.5)  # if the models foretell the walkers well, and if they do not
_AGREEMENT = (0.2, 0.85)  # between foretold and true good designs, at those two ends
_PAIRING_AT = (0.0, 0.6)  # better models get to review the first choice
_HEAD_START = 0.55  # with as many reused designs as the learning may take, or more
_EARLIEST_END = 0.4
_HURRIED = 1.2  # the pace beyond which a space has too few rounds to creep to its best shape, or out of a bad one
_DRY_ROUNDS = (0.3, 0.3, 0.3, 0.7)  # the progress of moves without new designs, which make up for that on sure models
_AT_REST = (-0.1, 0.02)  # changes of the log volume per block and round; spaces shrink as they get less bold


class Guided:
    def __init__(self, task: Task) -> None:
        self._task = task
        self._settings = settings = task.settings
        self.budget = settings.budget or budget.default_budget(
            len(task.room.varying), settings.purity, settings.confidence
        )
        self.least_evaluations = budget.least_evaluations(settings.purity, 1 - settings.confidence)
        self._certifier = Certifier(task, self.budget)

    def remaining(self, plan: Plan, evidence: Evidence) -> Remaining:
        memory, left = Memory(**plan.memory), self.budget - len(evidence)
        if plan.phase == "certify":
            return Remaining(0, max(min(left, budget.most_samples(self._settings.purity)), 0))
        learning = max(memory.began + self._learning_share(memory) - len(evidence), 0)
        return Remaining(learning, min(left - learning, budget.most_samples(self._settings.purity)))

    def begin(self, start: Floats | Space, evidence: Evidence, rng: np.random.Generator) -> Plan:
        if not isinstance(start, Space):
            start = self._task.room.around(start, START_RADIUS, self._task.layout)
        space = self._task.room.adopted(start, rng)
        pair_at = _PAIRING_AT * self._task.choose_pairs
        memory = Memory(evidence.spent, 1 - self._settings.confidence, pair_at=pair_at)
        if evidence.borrowed:
            worth = min(evidence.borrowed / self._learning_share(memory), 1)
            memory = replace(memory, head_start=_HEAD_START * worth)
        if len(evidence) < _SMALLEST_ROUND:  # a start was given, so there is nothing to fit yet
            return self._sampling("survey", space, memory, evidence, Models.cached({}))
        return self._survey(space, memory, Models.cached({}), evidence, rng)

    def ask(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Floats:
        assert plan.space
        if plan.phase == "certify":
            return self._certifier.ask(plan, evidence, rng)
        models = Models.cached(plan.cache)
        if not models.fitted and len(evidence) >= _SMALLEST_ROUND and evidence.good.any():
            models = models.refitted(self._task, evidence, plan.space, rng)
        guide = Guide(self._task, models, evidence, rng)
        draw = guide.survey if plan.phase == "survey" and models.fitted else partial(guide.probe, plan.space)
        return without_repeats(draw, plan.size, self._task.room, evidence, rng)

    def tell(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        assert plan.space
        if plan.phase == "certify":
            return self._certifier.tell(plan, evidence, rng)
        memory = Memory(**plan.memory)
        if evidence.spent < memory.until:
            return replace(plan, size=min(plan.size, memory.until - evidence.spent), spare=0)
        models = Models.cached(plan.cache)
        if plan.phase == "survey":
            return self._survey(plan.space, memory, models, evidence, rng)
        guide = Guide(self._task, models.refitted(self._task, evidence, plan.space, rng), evidence, rng)
        return self._learn(plan.space, memory, guide)

    def extend(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        assert plan.space and plan.certificate
        memory = Memory(**plan.memory)
        if self.budget <= memory.budget:
            return plan
        if self.budget < (needed := evidence.spent + budget.least_evaluations(self._settings.purity, memory.risk)):
            raise InputError(
                f"a budget of {self.budget:,} leaves too little for a new certificate; {needed:,} would do"
            )
        earlier = None
        if plan.certificate.purity_at_least >= self._settings.purity:
            earlier = {"space": plan.space.to_json(), "certificate": plan.certificate.to_json()}
        fresh = Memory(evidence.spent, memory.risk, pairing=memory.pairing, earlier=earlier)
        fresh = replace(fresh, head_start=_SURVEY[0] * bool(earlier))
        return self._survey(self._task.room.adopted(plan.space, rng), fresh, Models.cached(plan.cache), evidence, rng)

    def doubted(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        plan = replace(plan, memory={**plan.memory, "earlier": None})
        if plan.phase == "done":
            return replace(plan, certificate=no_certificate(self._settings.confidence))
        return self._certifier.anew(plan, evidence, rng) if plan.phase == "certify" else plan

    @staticmethod
    def has_chosen_pairs(plan: Plan) -> bool:
        return not Memory(**plan.memory).pair_at

    def _survey(
        self, space: Space, memory: Memory, models: Models, evidence: Evidence, rng: np.random.Generator
    ) -> Plan:
        """The survey lasts the longer, the worse the models foretell which designs of a batch are good."""
        agreement = Guide(self._task, models, evidence, rng).agreement() if evidence.spent > memory.began else 0
        models = models.refitted(self._task, evidence, None, rng)
        half_a_round = self._round_size(memory, _SURVEY_ROUNDS) // 2
        if self._progress(memory, evidence, half_a_round) < np.interp(agreement, _AGREEMENT, _SURVEY[::-1]):
            return self._sampling("survey", space, memory, evidence, models)
        guide = Guide(self._task, models, evidence, rng)
        return self._learn(guide.roomiest(space), memory, guide)

    def _learn(self, space: Space, memory: Memory, guide: Guide) -> Plan:
        """Move the space on the newest models. Then sample it again or, once learning is over, certify it."""
        learning, progress = self._learning_share(memory), self._progress(memory, guide.evidence)
        pace = max(self._round_size(memory, _ROUNDS) * _ROUNDS / learning, 1)
        samples = self.budget - memory.began - learning
        bad_share = budget.affordable_bad_share(samples, self._settings.purity, budget.RISK_PER_TRY * memory.risk)
        before = space.log_volume
        if due := [at for at in memory.pair_at if progress >= at]:
            space, pairing = guide.paired(space, bad_share, pace)
            memory = replace(memory, pair_at=memory.pair_at[len(due) :], pairing=pairing)
        at_rest = space.log_volume == before and _AT_REST[0] < memory.gain / len(space.blocks) < _AT_REST[1]
        may_end = progress >= _EARLIEST_END and at_rest and not memory.pair_at
        if progress >= 1 or (may_end and guide.is_sure(space)):
            if pace > _HURRIED and (progress < 1 or guide.is_sure(space)):
                for stage in _DRY_ROUNDS:
                    space = guide.improve(space, bad_share, stage, pace)
            elif pace > 2:  # a few large batches leave the space far from where the last models want it
                space = guide.improve(space, bad_share, 0.5, pace)
            return self._certifier.begin(space, memory, guide, pace)
        moved = guide.improve(space, bad_share, progress, pace)
        if pace > _HURRIED:
            moved = retreated(space, moved, guide)
        memory = replace(memory, gain=moved.log_volume - before)
        return self._sampling("learn", moved, memory, guide.evidence, guide.models)

    def _sampling(self, phase: str, space: Space, memory: Memory, evidence: Evidence, models: Models) -> Plan:
        size = self._round_size(memory, _SURVEY_ROUNDS if phase == "survey" else _ROUNDS)
        left = max(memory.began + self._learning_share(memory) - evidence.spent, 1)
        left = int(min(left, max(unseen(self._task.room, evidence), 1)))
        size = left if left < 1.5 * size and not self._settings.batch_size else min(size, left)
        memory = replace(memory, until=evidence.spent + size)
        size = min(self._settings.batch_size or size, size)
        return Plan(phase, size, space, vars(memory), None, memory.pairing, models.to_cache(), spare=left - size)

    def _learning_share(self, memory: Memory) -> int:
        return budget.learning_share(self.budget - memory.began, self._settings.purity, memory.risk)

    def _progress(self, memory: Memory, evidence: Evidence, ahead: int = 0) -> float:
        """From 0 to 1 over the learning."""
        if not unseen(self._task.room, evidence):
            return 1.0
        left = 1 - (evidence.spent + ahead - memory.began) / self._learning_share(memory)
        return 1 - left * (1 - memory.head_start)

    def _round_size(self, memory: Memory, rounds: int) -> int:
        batch = self._settings.batch_size or 1
        return batch * max(round(max(math.ceil(self._learning_share(memory) / rounds), _SMALLEST_ROUND) / batch), 1)
