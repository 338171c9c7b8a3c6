"""The best design inside a space: the models' best is simulated, the models learn from it, and so on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Flags, Floats
from ..errors import InputError, unknown
from ..spaces.space import SolutionSpace, middle
from ..study.problem import Problem, formulas, from_unit, to_unit
from ..study.variables import SAME_VALUE
from .evidence import make_evidence
from .evolution import minimised
from .prediction import Prediction, Predictor
from .sides import Constraints, Side, sides_of

_STARTS = 300  # drawn from the space, and as many from its edges
_GENERATIONS = (60, 8)  # in all, and for each variable
_NEIGHBOURS = 40  # of the best design so far; they weigh most in the fits
_LINE = (1.0, 0.9, 0.5)  # the shares of the way from the best design so far to the models' best
_CLEARANCE = 5e-4  # of a limit, which a design that is best in one output should keep
_PENALTY = 100.0  # on breaking a limit, against the output
_WORTHWHILE = 2e-3  # of the merit: a smaller gain counts as none
_PATIENCE = 3  # rounds without a gain
_FEWEST_SEEN = 12  # designs with numbers, and one more for each variable


@dataclass(frozen=True)
class Goal:
    """The largest least margin or, if an output is named, its least value times the sign."""

    output: str | None = None
    sign: int = 1

    @classmethod
    def checked(cls, problem: Problem, minimize: object, maximize: object) -> Self:
        if minimize is not None and maximize is not None:
            raise InputError("give either minimize or maximize, not both")
        name = maximize if minimize is None else minimize
        if name is None:
            return cls()
        names = list(problem.requirements)
        alike = [own for own in names if own.strip().casefold() == str(name).strip().casefold()]
        if name not in names and len(alike) != 1:
            raise InputError(unknown("output", str(name), names))
        return cls(str(name) if name in names else alike[0], -1 if minimize is None else 1)

    def __str__(self) -> str:
        if self.output is None:
            return "the largest least margin"
        return f"the {'least' if self.sign > 0 else 'largest'} {self.output}"


class BestDesign:
    """Designs are in the user's units. Uncertain variables have typical values, and late ones those of the rule."""

    def __init__(self, problem: Problem, space: SolutionSpace, goal: Goal, designs: Floats, outputs: Floats) -> None:
        """The simulations so far give a scale to limits of 0."""
        self._problem = problem
        self._space = space
        self._goal = goal
        self._constraints = Constraints(problem)
        self._sides = (*sides_of(problem), *self._constraints.limits)
        self._typical = from_unit(problem, middle(problem.variables))
        self._chosen = [k for k, kind in enumerate(problem.variables.values()) if kind.is_chosen]
        self._predictions: dict[int, Prediction] = {}
        self._reached: list[float] = []  # the least cost before each round
        table = self._table(designs, outputs)
        self._units = np.array([_unit(problem, side, table[:, k]) for k, side in enumerate(self._sides)])

    def margins(self, design: Floats, outputs: Floats) -> dict[str, float]:
        """Of one simulation, by requirement."""
        shares = self._shares(self._table(design[None], outputs[None]))[0]
        limited = [name for name, requirement in self._problem.requirements.items() if requirement.has_limit]
        return {name: float(shares[[side.name == name for side in self._sides]].min()) for name in limited}

    def best(self, designs: Floats, outputs: Floats) -> int | None:
        """The row of the best good design inside, if there is one."""
        table = self._table(designs, outputs)
        rows = np.flatnonzero(make_evidence(self._problem, designs, outputs).good & np.isfinite(table).all(axis=1))
        rows = rows[self._is_candidate(designs[rows])] if len(rows) else rows
        return int(rows[self._cost(table[rows]).argmin()]) if len(rows) else None

    def proposals(self, designs: Floats, outputs: Floats, rng: np.random.Generator) -> Floats:
        """The next designs to simulate, in the unit cube. There are none if the models see nothing to gain."""
        table = self._table(designs, outputs)
        inside = self._space.in_unit()
        starts = np.vstack([inside.sample(_STARTS, rng), inside.on_edges().sample(_STARTS, rng)])
        if np.isfinite(table).all(axis=1).sum() < _FEWEST_SEEN + len(self._chosen):
            return self._unseen(starts[:_FEWEST_SEEN], designs)

        places = to_unit(self._problem, designs)
        best = self.best(designs, outputs)
        centre = starts.mean(axis=0) if best is None else places[best]
        self._learn(designs, table, self._nearness(places, centre, inside.bounding_box))

        def cost(points: Floats) -> Floats:
            return self._predicted_cost(self._inside(points), table)

        generations = _GENERATIONS[0] + _GENERATIONS[1] * len(self._chosen)
        found = minimised(cost, np.vstack([centre, starts]), inside.bounding_box, generations, rng)
        found = to_unit(self._problem, self._inside(found[None]))[0]
        if best is not None:
            self._reached.append(float(self._cost(table[[best]])[0]))
            if self._has_settled(float(cost(found[None])[0])):
                return places[:0]
        line = centre + np.array(_LINE)[:, None] * (found - centre)
        # These teach the models the slopes there, and stay inside if a solver's input format rounds them.
        inward = found + rng.uniform(0.02, 0.2, (2, 1)) * (starts[:2] - found)
        return self._unseen(np.vstack([line, inward]), designs)

    def _has_settled(self, predicted: float) -> bool:
        """Whether the last round has gained nothing and the models see no more, or several have gained nothing."""
        now = self._reached[-1]
        worthwhile = _WORTHWHILE * abs(now)
        idle_rounds = sum(earlier <= now + worthwhile for earlier in self._reached[:-1])
        return idle_rounds >= (1 if abs(predicted - now) <= worthwhile else _PATIENCE)

    def _learn(self, designs: Floats, table: Floats, weights: Floats) -> None:
        predictor = Predictor(self._problem.variables, [block.variables for block in self._space.blocks], designs)
        is_exact = np.isfinite(self._table(designs[:1], None)[0])
        for column in np.flatnonzero(~is_exact).tolist():
            earlier = self._predictions.get(column)
            self._predictions[column] = predictor.of(table[:, column], weights, earlier)

    def _nearness(self, places: Floats, centre: Floats, box: Floats) -> Floats:
        offsets = ((places - centre) / np.maximum(np.ptp(box, axis=0), 1e-9))[:, self._chosen]
        ranks = np.linalg.norm(offsets, axis=1).argsort().argsort()
        return np.asarray(1 / (1 + (ranks / (_NEIGHBOURS + 4 * len(self._chosen))) ** 2))

    def _predicted_cost(self, designs: Floats, simulated: Floats) -> Floats:
        table = self._table(designs, None)
        for column, prediction in self._predictions.items():
            table[:, column] = prediction.values(designs)
        cost = self._cost(table)
        if self._goal.output is not None:
            shortfall = np.maximum(_CLEARANCE - self._shares(table).min(axis=1), 0)
            cost = cost + _PENALTY * shortfall * np.nanmedian(np.abs(simulated[:, -1]))
        return np.asarray(np.nan_to_num(cost, nan=1e100))

    def _cost(self, table: Floats) -> Floats:
        if self._goal.output is None:
            return np.asarray(-self._shares(table).min(axis=1))
        return self._goal.sign * table[:, -1]

    def _shares(self, table: Floats) -> Floats:
        """The margin on each side, as a share of its limit. It is positive where the limit is met."""
        room = [side.sign * (side.limit - table[:, k]) for k, side in enumerate(self._sides)]
        return np.asarray(np.column_stack(room) / self._units)

    def _table(self, designs: Floats, outputs: Floats | None) -> Floats:
        """The value that each side limits, and then the goal's output. Without `outputs`, only formulas have any."""
        known = formulas(self._problem)
        values = known.values(designs, outputs)
        low, high = (values, values) if outputs is None else known.extremes(designs, outputs)
        columns = [(high if side.sign > 0 else low)[:, side.output] for side in self._sides]
        if self._goal.output is not None:
            columns.append(values[:, list(self._problem.requirements).index(self._goal.output)])
        return np.column_stack(columns)

    def _inside(self, points: Floats) -> Floats:
        """The design of the space that is nearest to each point of the unit cube."""
        designs = from_unit(self._problem, points)
        for block in self._space.blocks:
            columns = [self._space.variables.index(name) for name in block.variables]
            designs[:, columns] = block.nearest(designs[:, columns])
        return self._space.whole(designs[:, self._chosen])

    def _is_candidate(self, designs: Floats) -> Flags:
        uncertain = [kind.is_uncertain for kind in self._problem.variables.values()]
        is_typical = np.isclose(designs, self._typical, rtol=1e-3, atol=SAME_VALUE)[:, uncertain].all(axis=1)
        return np.asarray(self._space.contains(designs) & is_typical)

    def _unseen(self, points: Floats, simulated: Floats) -> Floats:
        known = to_unit(self._problem, simulated).round(9)
        fresh: list[Floats] = []
        for place in to_unit(self._problem, self._inside(points)):
            if not (known == place.round(9)).all(axis=1).any():
                fresh.append(place)
                known = np.vstack([known, place.round(9)])
        return np.reshape(fresh, (-1, points.shape[1]))


def _unit(problem: Problem, side: Side, values: Floats) -> float:
    """What a margin is a share of: its limit, a corridor's mean height, or else the usual distance from 0."""
    requirement = problem.requirements[side.name]
    limit = requirement.max if side.sign > 0 else requirement.min
    size = float(np.mean([abs(height) for _, height in limit])) if isinstance(limit, tuple) else abs(limit or 0)
    distances = np.abs(values[np.isfinite(values) & (values != 0)])
    return size or (float(np.median(distances)) if len(distances) else 1.0)
