"""Which requirements limit which block: those that break more often just outside it than inside."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ...arrays import Floats
from ...geometry.blocks import Block
from ...methods.sides import Constraints, Side, sides_of
from ...spaces.late import LateRule
from ...spaces.space import SolutionSpace
from ...study.problem import Problem
from ...study.variables import Variable
from .forecast import Forecast

_DESIGNS = 2000
_CRITICAL = 100  # so many of those, the nearest to breaking a limit, stand for the other teams' choices
_TRIALS = (100, 1000)  # for each block and cause
_WORK = 3e7  # predictions times their cost, for all blocks together
_STEP = 0.3  # of the way between two points of a block: how far "just outside" reaches
_LEAST_RISE = 0.02  # in the share of the trials that break the limit
_CERTAIN = 1e30  # as log-odds


@dataclass(frozen=True)
class Cause:
    """One way for a design to be bad."""

    wording: str
    side: Side | None  # None if the simulation fails
    is_predicted: bool


class Causes:
    """The ways to be bad that the models predict, and then the constraints."""

    def __init__(self, problem: Problem, forecast: Forecast | None, rule: LateRule | None = None) -> None:
        self._forecast = forecast
        self._constraints = Constraints(problem)
        self._rule = rule
        sides = {_wording(side): side for side in sides_of(problem)}
        self.all = [Cause(wording, sides.get(wording), True) for wording in (forecast.causes if forecast else ())]
        self.all += [Cause(_wording(side), side, False) for side in self._constraints.limits]

    @property
    def cost(self) -> int:
        return self._forecast.cost if self._forecast else 1

    def scores(self, columns: Floats) -> Floats:
        """Return a row for each cause, and a column for each design in the unit cube.

        Scores are the models' log-odds, or a constraint's margin. They are positive where the limit is broken.
        """
        rows = [self._forecast.log_odds(columns)] if self._forecast else []
        count = len(self._constraints.limits)
        if count:
            designs = self._rule.applied(columns.T) if self._rule else columns.T
            rows.append(np.nan_to_num(self._constraints.margins(designs).T[:count], nan=1))
        return np.vstack(rows).clip(-_CERTAIN, _CERTAIN)

    def limiting(self, space: SolutionSpace) -> list[list[Cause]]:
        """Return the causes that limit each block, the strongest first.

        The same choices of the other teams meet points inside the block and just outside it. So a cause that its
        variables cannot affect breaks as often with both.
        """
        if not self.all:
            return [[] for _ in space.blocks]
        rng = np.random.default_rng(0)
        whole = space.in_unit()
        kinds = list(space.kinds.values())
        trials = int(np.clip(_WORK / (2 * self.cost * len(space.blocks) * len(self.all)), *_TRIALS))
        designs = whole.sample(_DESIGNS, rng)
        critical = np.argsort(-self.scores(designs.T), axis=1)[:, np.arange(trials) % _CRITICAL]
        found = []
        for block in whole.blocks[: len(space.blocks)]:
            inside, outside = _pairs_across_the_border(block, [kinds[k] for k in block.columns], trials, rng)
            rises = np.zeros(len(self.all))
            if len(inside):
                risks = [self._risks(designs[critical], block, points) for points in (inside, outside)]
                rises = risks[1] - risks[0]
            found.append([self.all[k] for k in np.argsort(-rises, kind="stable") if rises[k] > _LEAST_RISE])
        return found

    def _risks(self, designs: Floats, block: Block, points: Floats) -> Floats:
        """Return the share of each cause's own designs that break it once they have these points of the block."""
        designs[..., block.columns] = points
        scores = self.scores(designs.reshape(-1, designs.shape[-1]).T).reshape(len(designs), len(designs), -1)
        own = zip(self.all, scores.diagonal().T, strict=True)
        return np.array([(expit(row) if cause.is_predicted else row > 0).mean() for cause, row in own])


def _wording(side: Side) -> str:
    return f"{side.name} too {'high' if side.sign > 0 else 'low'}"


def _pairs_across_the_border(
    block: Block, kinds: list[Variable], count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return points inside, and a near one outside for each. A block that fills its ranges has none."""
    inside, start, stop = (block.sample(5 * count, rng) for _ in range(3))
    # A step that follows the block's own shape suits a thin polygon too. The next value, or any option, is near.
    cells = [(1 / kind.steps if kind.is_ordered else 1) if kind.steps else 0 for kind in kinds]
    moved = inside + _STEP * (stop - start) + cells * rng.uniform(-1, 1, inside.shape)
    rows = np.flatnonzero(((moved > 0) & (moved < 1)).all(axis=1))
    rows = rows[~block.contains(moved[rows])]
    rows = np.resize(rows, count) if len(rows) else rows
    return inside[rows], moved[rows]
