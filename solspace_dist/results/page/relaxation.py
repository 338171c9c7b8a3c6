"""What an easier limit would buy: the guided method's own ascent, on models whose margin is shifted."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

import numpy as np
from scipy.special import expit

from ...arrays import Floats
from ...geometry.blocks import Block
from ...geometry.space import Space
from ...geometry.stack import Stack
from ...methods.domain import Domain
from ...methods.guided.optimise.aim import Aim
from ...methods.guided.optimise.ascent import Ascent
from ...methods.sides import Side
from .forecast import Forecast

_BAD_SHARE = 0.6  # of what the purity allows; a certificate needs the rest
_CASES = 4000
_NEAR = 0.15  # of each block's thickness: a limit that nothing breaks so close to the space does not bind
_EASING = (0.8, 0.01, 0.25)  # of the typical margin: over the number of variables, but within these bounds
_MOST_EASING = 0.1  # of the limit itself
_ITERATIONS = (12, 40)
_WORK = 300_000  # iterations times their cost, for all limits together
_OUTLINES_PER_POOL = 4  # so many add as much to an iteration's cost as its pool of designs


@dataclass(frozen=True)
class Relaxation:
    side: Side
    binds: bool | None  # None if the limit has no model
    limit: float | None = None  # the easier one; None if there is no estimate
    log_gain: float = 0.0  # of the volume


def relaxations(forecast: Forecast) -> list[Relaxation]:
    """One for each limit. The larger the problem, the fewer get an estimate; those that bind most come first."""
    task = forecast.task
    model = forecast.surrogate.model
    rng = np.random.default_rng(0)
    best = _BestSpaces(forecast)
    inside = forecast.features(best.start.sample(_CASES, rng).T)
    near = forecast.features(_beyond(best.start, task.domain, rng).T)
    own = [model.of_limit(k) for k in range(len(task.sides))]
    broken = [float(expit(models.log_odds(near)).mean()) for models in own]
    found = [
        Relaxation(side, share > best.bad_share / 10 if models.ensembles else None)
        for side, models, share in zip(task.sides, own, broken, strict=True)
    ]
    margins = {k: m for k, easier in enumerate(found) if easier.binds and (m := model.margins(inside, k)) is not None}
    for k in sorted(margins, key=lambda k: -broken[k])[: best.most_limits]:
        side = task.sides[k]
        step = _step(task.sides[k], float(np.median(margins[k])), len(inside))
        gain = best.log_volume({k: float(step)}) - best.unchanged
        found[k] = Relaxation(side, True, float(Decimal(str(side.limit)) + side.sign * step), max(gain, 0))
    return found


class _BestSpaces:
    """Finds the best space near the run's, for any easing of the limits, within a bounded amount of work."""

    def __init__(self, forecast: Forecast) -> None:
        self._forecast = forecast
        self.bad_share = _BAD_SHARE * (1 - forecast.task.settings.purity)
        outlines = sum(map(_outlines, forecast.space.blocks))
        affordable = _WORK / forecast.cost / (1 + outlines / _OUTLINES_PER_POOL)
        self._iterations = int(np.clip(affordable / (len(forecast.causes) + 2), *_ITERATIONS))
        self.most_limits = max(int(affordable / self._iterations) - 2, 0)  # a hurried ascent would mislead
        self.start = forecast.space
        if self.most_limits:  # gains count from the models' optimum, whatever method found the space
            self.start = self._ascended(forecast.task.domain.adopted(forecast.space, np.random.default_rng(0)), {})[0]

    @cached_property
    def unchanged(self) -> float:
        return self.log_volume({})

    def log_volume(self, easing: dict[int, float]) -> float:
        """At just the bad share aimed for, which takes the ascent's noise out of it."""
        space, aim = self._ascended(self.start, easing)
        candidates = [space.inset(share / space.freedom) for share in np.linspace(0.3, -0.3, 9)]
        shares = [aim.chances(own.sample(3 * _CASES, np.random.default_rng(2))).mean() for own in candidates]
        return float(np.interp(self.bad_share, np.maximum.accumulate(shares), [own.log_volume for own in candidates]))

    def _ascended(self, space: Space, easing: dict[int, float]) -> tuple[Space, Aim]:
        surrogate = self._forecast.surrogate
        cube = np.outer([0, 1], np.ones(space.dimension))
        eased = replace(surrogate, model=replace(surrogate.model, easing=easing))
        aim = Aim(surrogate.task, eased.log_odds, self.bad_share, cube)
        # Every ascent gets the same seed, so that much of their noise cancels.
        return Ascent()(space, aim, self._iterations, np.random.default_rng(1)), aim


def _outlines(block: Block) -> int:
    return sum(map(_outlines, block.sections)) if isinstance(block, Stack) else 1


def _beyond(space: Space, domain: Domain, rng: np.random.Generator) -> Floats:
    """Designs of a slightly larger space, some with any value of a discrete variable."""
    designs = Space.of(block.grown(_NEAR * block.thickness) for block in space.blocks).sample(_CASES, rng)
    discrete = [k for k, kind in enumerate(domain.kinds) if kind.steps > 1 and k not in domain.held_columns]
    for k, rows in zip(discrete, np.array_split(designs[::2], len(discrete) or 1), strict=False):
        rows[:, k] = rng.random(len(rows))
    return designs


def _step(side: Side, typical_margin: float, dimension: int) -> Decimal:
    """A round number that is small for the limit, but large enough to matter to the space."""
    share = float(np.clip(_EASING[0] / dimension, *_EASING[1:]))
    step = min(share * abs(typical_margin) or math.inf, _MOST_EASING * abs(side.limit) or math.inf)
    step = step if math.isfinite(step) else 1.0
    power = math.floor(math.log10(step))
    return Decimal(min((1, 2, 5, 10), key=lambda m: abs(math.log(m * 10.0**power / step)))).scaleb(power)
