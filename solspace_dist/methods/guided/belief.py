"""The surrogate, and how far it is trusted. This is the guided method's cache: it can be rebuilt from the evidence.

Only the rule for the late variables is part of the answer, and is kept in the memory.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...arrays import Floats
from ...geometry.space import Space
from ..evidence import Evidence
from ..task import Task
from .optimise.aim import Aim
from .optimise.starts import nearest, seed_space
from .strategy import Strategy
from .surrogate import Surrogate, uncertainty

_UNLIMITED_RADIUS = 1e9


@dataclass(frozen=True)
class Belief:
    """Where a method takes a `space`, None stands for the time before there is one.

    `judged`, `moved` and `finished` serve the promise "on-average". The class `Everywhere` has its own.
    """

    strategy: Strategy
    surrogate: Surrogate
    radius: float  # of the trust region
    survey_radius: float = 0.0  # the one with which the survey ended
    incumbent: Space | None = None  # the last space that its designs bore out

    @classmethod
    def restored(
        cls,
        strategy: Strategy,
        task: Task,
        evidence: Evidence,
        cache: Mapping[str, Any],
        memory: Mapping[str, Any] | None = None,
    ) -> Self:
        """A given start is trusted only near itself at first. One that was searched for has designs all over."""
        model = strategy.coarse.restored(strategy.model, task, evidence, cache)
        memory = memory or {}
        first = _UNLIMITED_RADIUS if task.start is None else strategy.trust_region.radii[2]
        return cls(
            strategy,
            Surrogate(task, model, evidence, rule=task.late_rule(memory), refuting=memory.get("refuting", ())),
            cache.get("radius", first),
            cache.get("survey_radius", 0.0),
            Space.from_json(cache["incumbent"]) if cache.get("incumbent") else None,
        )

    def to_cache(self) -> dict[str, Any]:
        radii = {"radius": self.radius, "survey_radius": self.survey_radius}
        return self.surrogate.model.to_json() | radii | {"incumbent": self.incumbent and self.incumbent.to_json()}

    def updated(self, space: Space | None, rng: np.random.Generator) -> "Belief":
        """Compare the new designs with their prediction, move the trust region by that, and learn from them."""
        surrogate = self.surrogate
        region = self.strategy.trust_region
        belief = self
        new = surrogate.new
        if surrogate.model.fitted and len(new):
            agreement = region.agreement(replace(self.bold, rule=None).chances(new.designs), new.good)
            belief = replace(self, radius=region.updated(self.radius, self._centre(space), agreement))
        weights = region.weights(space.bounding_box if space else belief.box(None), surrogate.evidence.designs)
        if space:
            weights *= np.where(space.contains(surrogate.evidence.designs), 1, region.outside)
        return replace(belief, surrogate=surrogate.fitted(weights, (space or surrogate.task).layout, rng))

    def judged(self, space: Space, rng: np.random.Generator) -> tuple["Belief", Space]:
        """`updated`, and the space to go on from. A step to one that proves mostly bad is rejected."""
        new = self.surrogate.on_the_rule(self.surrogate.new)
        inside = new.good[space.contains(new.designs)]
        if (~inside).sum() <= self.strategy.trust_region.rejected * (len(inside) + 1):
            return replace(self, incumbent=space).updated(space, rng).with_rule_for(space, rng), space
        retreats = [self.incumbent] if self.incumbent and self.incumbent.layout == space.layout else []
        if inside.any():
            retreats.append(self.surrogate.task.domain.honoured(space.inset(1 - inside.mean() ** (1 / 4))))
        retreat = max(retreats, key=lambda own: own.log_volume, default=None)
        belief = self.updated(retreat or space, rng).with_rule_for(retreat or space, rng)
        if retreat:
            return belief, retreat
        belief = replace(belief, radius=self.strategy.trust_region.radii[2])  # of a far smaller space
        return belief, seed_space(belief.medoid(), space.layout, belief.aim(space, 0), rng)

    def with_rule_for(self, space: Space, rng: np.random.Generator, afield: bool = False) -> "Belief":
        """With the rule for the late variables refitted: in and around the space and, if asked, in the trust region."""
        strategy = self.strategy
        surrogate = self.surrogate
        half = self.strategy.late.designs // 2
        domain = surrogate.task.domain
        if not domain.late:
            return self
        if afield:
            surrogate = replace(surrogate, rule=None)
            good = surrogate.evidence.designs[surrogate.evidence.good]
            others = strategy.acquisition.walkers(good, domain, surrogate.log_odds, self.box(None), half, rng)
        else:
            others = strategy.acquisition.beyond(space, surrogate, self.box(space), half, rng)
        rule = strategy.late(np.vstack([space.sample(half, rng), others]), surrogate, rng)
        return replace(self, surrogate=replace(surrogate, rule=rule))

    @property
    def rule_json(self) -> dict[str, Any] | None:
        return self.surrogate.rule.to_json() if self.surrogate.rule else None

    def narrowed(self, progress: float) -> "Belief":
        """Steps get shorter as the learning ends, so that the last designs are of the space that is certified."""
        least, _, largest = self.strategy.trust_region.radii
        closed = min(progress, 1) ** self.strategy.trust_region.closing
        return replace(self, radius=min(self.radius, largest * (least / largest) ** closed))

    def box(self, space: Space | None) -> Floats:
        return self.strategy.trust_region.box(self._centre(space), self.radius, self.surrogate.task.domain)

    @property
    def bold(self) -> Surrogate:
        """For learning. Where uncertainty alone kept a space small, no design would ever remove that uncertainty."""
        return replace(self.surrogate, sharpness=self.strategy.sharpness)

    def is_sure(self, space: Space, rng: np.random.Generator) -> bool:
        """Whether the models' errors have become small beside the space's bad share."""
        chances = self.surrogate.chances_in(space, rng, 3)
        return bool(0 < chances.mean() < self.strategy.boldest and uncertainty(chances) < self.strategy.sure)

    def aim(self, space: Space | None, bad_share: float) -> Aim:
        return Aim(self.surrogate.task, self.bold.log_odds, bad_share, self.box(space))

    def moved(self, space: Space, bad_share: float, rng: np.random.Generator, is_sure: bool = False) -> Space:
        """The best space in the trust region."""
        least = space.log_volume + space.freedom * math.log(self.strategy.trust_region.least_width)
        aim = replace(self.aim(space, bad_share), least_log_volume=least)
        return self.strategy.optimiser.improved(space, aim, rng, 4 if is_sure else 1)

    def located(self, space: Space, rng: np.random.Generator) -> tuple["Belief", Space]:
        """The best of `space` and others, as far afield as the survey has shown that the surrogate can be trusted."""
        wide = replace(self, radius=self.survey_radius or self.radius).with_rule_for(space, rng, afield=True)
        evidence = self.surrogate.evidence
        aim = wide.aim(None, 0)
        good = evidence.designs[evidence.good]
        space = self.strategy.optimiser.relocated(space, good[(good == good.clip(*aim.box)).all(axis=1)], aim, rng)
        radius = wide.radius if wide.is_sure(space, rng) else self.strategy.trust_region.radii[1]
        near = replace(wide, radius=radius, survey_radius=wide.radius)
        return near.with_rule_for(space, rng), space

    def unsure_designs(self, space: Space, size: int, rng: np.random.Generator) -> Floats:
        """In and around the space. Some stray from the rule for the late variables."""
        designs = self.strategy.acquisition.around(space, self.surrogate, self.box(space), size, rng)
        return self.strategy.late.strayed(designs, self.surrogate.rule, rng)

    def within(self, space: Space, rng: np.random.Generator) -> "Belief":
        """For smaller spaces than this one, in which the models were validated."""
        return replace(self, surrogate=self.surrogate.within(space, self.strategy.interior, rng))

    def finished(self, space: Space, bad_share: float, rng: np.random.Generator) -> Space:
        """The space to certify. It reaches beyond the one that was last sampled only as far as the models are sure."""
        sureness = 1 - uncertainty(self.surrogate.chances_in(space, rng))
        box = replace(self, radius=self.strategy.trust_region.radii[0] * sureness**2).box(space)
        aim = Aim(self.surrogate.task, self.surrogate.near(space, rng).log_odds, bad_share, box)
        return self.strategy.optimiser.finished(space, aim, rng)

    def _centre(self, space: Space | None) -> Floats:
        return space.bounding_box if space else np.tile(self.medoid(), (2, 1))

    def medoid(self) -> Floats:
        """The good design that lies most amid the others."""
        evidence = self.surrogate.evidence
        good = evidence.designs[evidence.good] if evidence.good.any() else evidence.designs
        return nearest(good, good.mean(axis=0))
