"""What an easier limit would buy: the guided method's own ascent, on models whose margin is shifted."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
from scipy.special import expit

from ...arrays import Floats
from ...geometry.blocks import Interval
from ...geometry.cells import Cells
from ...geometry.held import Held
from ...geometry.space import Space
from ...geometry.stack import Stack
from ...methods.guided.ascent import ascend, settle
from ...methods.room import Room
from ...methods.task import Side
from ...models.hazards import hazards_of
from ...models.model import Model
from ...models.surrogate import Surrogate
from .forecast import Forecast

_BAD_SHARE = 0.6  # of what the purity allows; a certificate needs the rest
_CASES = 4000
_NEAR = 0.15  # of each block's thickness: a limit that nothing breaks so close to the space does not bind
_EASING = (0.8, 0.01, 0.25)  # of the typical margin: over the number of variables, but within these bounds
_MOST_EASING = 0.1  # of the limit itself
_ITERATIONS = (12, 40)
_REGROWING = 80  # iterations
_WORK = 300_000  # iterations times their cost, for all limits together
_OUTLINES_PER_POOL = 4  # so many add as much to an iteration's cost as its pool of designs


@dataclass(frozen=True)
class Relaxation:
    side: Side
    binds: bool | None  # None if the limit has no model
    limit: float | None = None  # the easier one; None if there is no estimate
    log_gain: float = 0.0  # of the volume


@dataclass(frozen=True)
class _Eased(Model):
    by: float

    def __call__(self, columns: Floats) -> Floats:
        return super().__call__(columns) - self.by

    def with_spread(self, columns: Floats) -> tuple[Floats, Floats | None]:
        margins, spread = Model(self.family, self.frame, self.function).with_spread(columns)
        return margins - self.by, spread


def relaxations(forecast: Forecast) -> list[Relaxation]:
    """One for each limit. The larger the problem, the fewer get an estimate; those that bind most come first."""
    task, rng = forecast.task, np.random.default_rng(0)
    climber = _Climber(forecast)
    inside = task.room.features(climber.start.sample(_CASES, rng).T)
    near = task.room.features(_beyond(climber.start, task.room).sample(_CASES, rng).T)
    own = [forecast.only(hazards_of(k)) for k in range(len(task.sides))]
    broken = [float(expit(models.log_odds(near)).mean()) for models in own]
    found = [
        Relaxation(side, share > climber.bad_share / 10 if models.contests else None)
        for side, models, share in zip(task.sides, own, broken, strict=True)
    ]
    can_shift = [k for k, models in enumerate(own) if found[k].binds and hazards_of(k)[0] in models.contests]
    for k in sorted(can_shift, key=lambda k: -broken[k])[: climber.most_limits]:
        side, (margin, sign, _) = task.sides[k], hazards_of(k)
        # A yes or a no cannot be shifted, so the values must speak even where they predict worse.
        models = replace(forecast.surrogate, benched=list({*forecast.surrogate.benched, sign} - {margin}))
        step = _step(side, float(np.median(models.contests[margin].winner.model(inside))), len(inside))
        gain = climber.log_gain(models, _eased(models, margin, float(step)))
        found[k] = Relaxation(side, True, float(Decimal(str(side.limit)) + side.sign * step), max(gain, 0))
    return found


class _Climber:
    """Finds the best space near the run's, on any models, within a bounded amount of work."""

    def __init__(self, forecast: Forecast) -> None:
        self._models, self._room = forecast.surrogate, forecast.task.room
        self.bad_share = _BAD_SHARE * (1 - forecast.task.settings.purity)
        outlines = sum(len(block.sections) if isinstance(block, Stack) else 1 for block in forecast.space.blocks)
        affordable = _WORK / forecast.cost / (1 + outlines / _OUTLINES_PER_POOL)
        self._iterations = int(np.clip(affordable / (len(self._models.contests) + 2), *_ITERATIONS))
        self.most_limits = max(int(affordable / self._iterations) - 2, 0)  # a hurried ascent would mislead
        self._volumes: dict[frozenset[str], float] = {}
        # Whichever method found the space, and whatever its certificate cost, gains count from the models' optimum.
        self.start = self._best(self._movable(forecast.space), self._models) if self.most_limits else forecast.space

    def log_gain(self, models: Surrogate, eased: Surrogate) -> float:
        if (key := frozenset(models.contests.keys() - models.benched)) not in self._volumes:
            self._volumes[key] = self._best(self.start, models).log_volume
        return self._best(self.start, eased).log_volume - self._volumes[key]

    def _best(self, space: Space, models: Surrogate, iterations: int | None = None) -> Space:
        def odds(columns: Floats) -> Floats:
            return models.log_odds(self._room.features(columns))

        rng = np.random.default_rng(1)  # the same for every ascent, so that much of their noise cancels
        moved = ascend(space, self._room, odds, self.bad_share, iterations or self._iterations, rng)
        return settle(moved, odds, self.bad_share, rng)

    def _movable(self, space: Space) -> Space:
        """Lists of combinations cannot move. They grow again from a point, while the other blocks wait."""
        space = Space.of(
            Interval(b.columns, b.bounding_box) if isinstance(b, Cells) and len(b.columns) == 1 else b
            for b in space.blocks
        )
        adopted = self._room.adopted(space, np.random.default_rng(0)).blocks
        if not any(is_list := [isinstance(block, Cells) for block in space.blocks]):
            return Space(adopted)
        waiting = Space.of(b if grows else Held(b.columns, b) for b, grows in zip(adopted, is_list, strict=True))
        grown = self._best(waiting, self._models, _REGROWING).blocks
        return Space.of(new if grows else old for old, new, grows in zip(adopted, grown, is_list, strict=True))


def _beyond(space: Space, room: Room) -> Space:
    """A little larger, and by at least one value of a discrete variable."""
    cells = [max(1 / (steps or math.inf) for steps in room.steps(block.columns)) for block in space.blocks]
    return Space.of(b.grown(max(_NEAR * b.thickness, cell)) for b, cell in zip(space.blocks, cells, strict=True))


def _eased(models: Surrogate, hazard: str, by: float) -> Surrogate:
    contest = models.contests[hazard]
    entries = {name: replace(e, model=_Eased(**vars(e.model), by=by)) for name, e in contest.entries.items()}
    return replace(models, contests={**models.contests, hazard: replace(contest, entries=entries)})


def _step(side: Side, typical_margin: float, dimension: int) -> Decimal:
    """A round number that is small for the limit, but large enough to matter to the space."""
    share = float(np.clip(_EASING[0] / dimension, *_EASING[1:]))
    step = min(share * abs(typical_margin) or math.inf, _MOST_EASING * abs(side.limit) or math.inf)
    step = step if math.isfinite(step) else 1.0
    power = math.floor(math.log10(step))
    return Decimal(min((1, 2, 5, 10), key=lambda m: abs(math.log(m * 10.0**power / step)))).scaleb(power)
