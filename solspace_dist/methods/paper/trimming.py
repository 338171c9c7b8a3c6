"""The paper's loop: explore (sample, trim, grow), consolidate (sample, trim), then certify."""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np

from ...arrays import Floats
from ...geometry.blocks import CutRule
from ...geometry.space import Layout, Space
from ...geometry.trim import trim
from ..certify.bounds import certify, no_certificate
from ..evidence import Evidence
from ..plan import Phase, Plan
from ..task import Task
from .shapes import SHAPES

_START_RADIUS = 0.01
_GROWTH_RANGE = (1e-7, 0.25)
_LEAST_GROWTH_FACTOR = 0.2  # a batch without a good design must not end growth for ever
_CLEAN_BATCHES_TO_STOP = 3


@dataclass(frozen=True)
class _Progress:
    growth: float
    explored: int = 0
    consolidated: int = 0
    clean_batches: int = 0
    tested: int = 0  # samples of the certificate so far


class Trimming:
    def __init__(self, task: Task) -> None:
        self._task = task
        self._settings = settings = task.settings
        self._shape = SHAPES[settings.method](settings)
        self._batch = settings.batch_size or 100
        self._samples = settings.certificate_samples
        if settings.budget:
            self._samples = min(self._samples, max(settings.budget // 4, 1))
        self._steps = settings.exploration_steps + settings.consolidation_steps

    @property
    def budget(self) -> int:
        return min(self._steps * self._batch + self._samples, self._settings.budget or 2**62)

    @property
    def least_evaluations(self) -> int:
        return self._samples + min(self._steps, 1) * self._batch

    def begin(self, start: Floats | Space, evidence: Evidence, rng: np.random.Generator) -> Plan:
        if not isinstance(start, Space):
            start = self._around(start, self._task.layout)
        progress = _Progress(self._settings.growth_rate)
        return self._plan(self._shape.adopt(start), progress, evidence.spent, grow=False)

    def ask(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Floats:
        return plan.space_in_hand.sample(plan.size, rng)

    def tell(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        space = self._shape.adopt(plan.space_in_hand)
        progress = _Progress(**plan.memory)
        batch = evidence[-plan.size :]
        if plan.phase == Phase.CERTIFY:
            return self._certify(plan.space_in_hand, replace(progress, tested=progress.tested + plan.size), evidence)
        if plan.phase == Phase.EXPLORE:
            space = self._trim(self._shape.before_trim(space, batch.designs[batch.good]), batch, evidence, rng)
            progress = replace(progress, explored=progress.explored + 1, growth=self._growth(progress, batch))
            space = self._shape.after_trim(space, progress.explored)
        elif batch.good.all():
            progress = replace(progress, clean_batches=progress.clean_batches + 1)
        else:
            space = self._shape.after_trim(self._trim(space, batch, evidence, rng), None)
            progress = replace(progress, clean_batches=0)
        if plan.phase == Phase.CONSOLIDATE:
            progress = replace(progress, consolidated=progress.consolidated + 1)
        return self._plan(space, progress, evidence.spent, grow=True)

    def extend(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        done = _Progress(**plan.memory)
        space = self._shape.adopt(plan.space_in_hand)
        more = self._plan(space, _Progress(done.growth, done.explored), evidence.spent, grow=True)
        return more if more.phase == Phase.EXPLORE else plan

    def doubted(self, plan: Plan, evidence: Evidence, rng: np.random.Generator) -> Plan:
        if plan.phase not in (Phase.CERTIFY, Phase.DONE):
            return plan
        progress = replace(_Progress(**plan.memory), tested=0)
        if plan.phase == Phase.CERTIFY and (size := self._next_samples(progress, evidence.spent)) > 0:
            return replace(plan, size=size, memory=asdict(progress))
        return replace(plan, phase=Phase.DONE, size=0, certificate=no_certificate(self._settings.confidence))

    def _plan(self, space: Space, progress: _Progress, spent: int, grow: bool) -> Plan:
        settings = self._settings
        affordable = (settings.budget - spent - self._samples) // self._batch if settings.budget else math.inf
        # A short budget cuts both phases, in the proportion of their settings.
        kept = min((affordable + progress.explored) / max(self._steps, 1), 1) * settings.consolidation_steps
        if progress.explored < settings.exploration_steps and not progress.consolidated and affordable > kept:
            return Plan(Phase.EXPLORE, self._batch, space.grown(progress.growth) if grow else space, asdict(progress))
        settled = progress.clean_batches >= _CLEAN_BATCHES_TO_STOP
        if progress.consolidated < settings.consolidation_steps and not settled and affordable > 0:
            return Plan(Phase.CONSOLIDATE, self._batch, space, asdict(progress))
        return Plan(Phase.CERTIFY, self._next_samples(progress, spent), space, asdict(progress))

    def _trim(self, space: Space, batch: Evidence, evidence: Evidence, rng: np.random.Generator) -> Space:
        anchors = batch.designs[batch.good]
        if not len(anchors):
            known = evidence.designs[evidence.good]
            anchors = known[space.contains(known)][-self._batch :]
            if not len(anchors):
                anchors = known[-1:]
                space = self._shape.adopt(self._around(known[-1], space.layout))
        worst_first = batch[np.argsort(-batch.violation(), kind="stable")]
        lots = rng if self._settings.tie_break == "random" else None
        rule = CutRule(math.radians(self._settings.min_angle), lots)
        return trim(space, anchors, worst_first.designs[~worst_first.good], rule)

    def _around(self, design: Floats, layout: Layout) -> Space:
        return replace(self._task.domain, vertices=self._shape.vertices).around(design, _START_RADIUS, layout)

    def _growth(self, progress: _Progress, batch: Evidence) -> float:
        if self._settings.growth == "constant":
            return progress.growth
        factor = max(batch.good.mean() / self._settings.target_good_share, _LEAST_GROWTH_FACTOR)
        return float(np.clip(factor * progress.growth, *_GROWTH_RANGE))

    def _certify(self, space: Space, progress: _Progress, evidence: Evidence) -> Plan:
        size = self._next_samples(progress, evidence.spent)
        if size > 0:
            return Plan(Phase.CERTIFY, size, space, asdict(progress))
        bad = int((~evidence.good[-progress.tested :]).sum())
        return Plan(Phase.DONE, 0, space, asdict(progress), certify(progress.tested, bad, self._settings.confidence))

    def _next_samples(self, progress: _Progress, spent: int) -> int:
        return min(self._batch, self._samples - progress.tested, (self._settings.budget or 2**62) - spent)
