"""The search for the worst designs of a space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, Ints
from ....geometry.blocks import Block, Cornered
from ....geometry.edges import edge_points, is_a_teams
from ....geometry.held import Held
from ....geometry.space import Space
from ....geometry.stack import Stack
from .excess import Excess

Choices = Sequence[tuple[tuple[int, ...], Floats]]  # for each team: its columns, and points to choose from


@dataclass(frozen=True)
class Worst:
    """Designs, the worst first."""

    designs: Floats
    modes: Ints  # in which each is bad
    values: Floats  # of the excess

    def __getitem__(self, rows: slice | Ints) -> "Worst":
        return Worst(self.designs[rows], self.modes[rows], self.values[rows])

    def followed_by(self, others: "Worst | None") -> "Worst":
        parts = [self, others] if others else [self]
        return Worst(*(np.concatenate([getattr(part, name) for part in parts]) for name in vars(self)))


@dataclass(frozen=True)
class WorstSearch:
    """Block coordinate ascent from many starts: one team after another takes its worst point, given the others'.

    starts: new ones in a search, shared by the failure modes, but at least `least_starts` for each.
    sweeps: over the blocks, at most.
    points: on each block's edge in a thorough search, beside its corners and a quarter as many inside.
    far: a failure mode is passed over if no start comes within so many spreads of its limit.
    """

    starts: int = 24
    least_starts: int = 3
    sweeps: int = 4
    points: int = 240
    far: float = 4.0

    def __call__(
        self, space: Space, excess: Excess, choices: Choices, earlier: Worst | None, rng: np.random.Generator
    ) -> Worst:
        """The different local maxima. Those of an `earlier`, similar space are starts too."""
        count = max(round(self.starts / len(excess.bounds) / excess.cost**0.35), self.least_starts)
        if len(choices) == 1:  # every start would end at the same point
            count, earlier = 1, None
        cases = space.sample(8 * count, rng)
        for columns, points in choices:
            cases[:, columns] = points[rng.integers(len(points), size=len(cases))]
        values = np.array([bound(cases.T) for bound in excess.bounds])
        near = np.flatnonzero(values.max(axis=1) >= min(-self.far, values.max()))
        best = values[near].reshape(len(near), count, -1).argmax(axis=2) + 8 * np.arange(count)
        designs, modes = cases[best.ravel()], np.repeat(near, count)
        if earlier:
            designs, modes = np.vstack([earlier.designs, designs]), np.append(earlier.modes, modes)
            for columns, points in choices:
                designs[:, columns] = points[((designs[:, None, columns] - points) ** 2).sum(axis=2).argmin(axis=1)]
        others = np.setdiff1d(np.arange(space.dimension), [k for columns, _ in choices for k in columns])
        designs[:, others] = cases[0, others]  # the excess does not depend on them
        return self._climbed(Worst(designs, modes, excess(designs, modes)), excess, choices, rng)

    def thorough(self, space: Space, excess: Excess, earlier: Worst | None, rng: np.random.Generator) -> Worst:
        count = round(self.points / excess.cost**0.2)
        choices = [
            (own.columns, np.vstack([_corners(own), edge_points(own, count, rng), own.sample(count // 4, rng)]))
            for own in filter(is_a_teams, space.blocks)
        ]
        return self(space, excess, [(own, np.unique(points, axis=0)) for own, points in choices], earlier, rng)

    def varied(self, space: Space, excess: Excess, modes: Ints, rng: np.random.Generator) -> Floats:
        """A design for each of the `modes` that is nearly worst. Each team has only a few points to choose from."""
        designs, rows = space.on_edges().sample(len(modes), rng), np.arange(len(modes))
        teams, count = list(filter(is_a_teams, space.blocks)), 12
        seen = np.arange(count) < rng.integers(2, count + 1, size=(len(modes), 1))
        for block in (teams[k] for k in rng.permutation(len(teams))):
            points, corners = edge_points(block, len(modes) * count, rng), _corners(block)
            if len(corners):
                points[::3] = corners[rng.integers(len(corners), size=len(points[::3]))]
            trials = np.repeat(designs, count, axis=0)
            trials[:, block.columns] = points
            values = np.where(seen, excess(trials, np.repeat(modes, count)).reshape(-1, count), -np.inf)
            designs = trials[rows * count + values.argmax(axis=1)]
        return designs

    def _climbed(self, found: Worst, excess: Excess, choices: Choices, rng: np.random.Generator) -> Worst:
        moving = np.ones(len(found.modes), bool)
        for _ in range(self.sweeps if len(choices) > 1 else 1):
            rows, before = np.flatnonzero(moving), found.designs.copy()
            for columns, points in (choices[k] for k in rng.permutation(len(choices))):
                values = with_each_point(found[rows], excess, columns, points)
                better = values.max(axis=1) > found.values[rows] + 1e-6
                found.designs[np.ix_(rows[better], columns)] = points[values.argmax(axis=1)[better]]
                found.values[rows[better]] = values.max(axis=1)[better]
            # Starts that reach the same value have, but for what does not matter, reached the same design.
            distinct = np.unique(np.column_stack([-found.values.round(6), found.modes]), axis=0, return_index=True)[1]
            found, moving = found[distinct], (found.designs != before).any(axis=1)[distinct]
            if not moving.any():
                break
        return found


def with_each_point(worst: Worst, excess: Excess, columns: tuple[int, ...], points: Floats) -> Floats:
    """The excess, by design and point, if one block is at that point instead."""
    trials = np.repeat(worst.designs, len(points), axis=0)
    trials[:, columns] = np.tile(points, (len(worst.modes), 1))
    return excess(trials, np.repeat(worst.modes, len(points))).reshape(-1, len(points))


def _corners(block: Block) -> Floats:
    if isinstance(block, Held):
        return _corners(block.shape)
    if isinstance(block, Stack):
        ends = block.spans + np.array([0.5, -0.5]) / block.steps if block.steps else block.spans
        slices = zip(map(_corners, block.sections), ends, strict=True)
        return np.vstack([np.insert(own, own.shape[1], end, axis=1) for own, both in slices for end in both])
    return block.corners if isinstance(block, Cornered) else np.empty((0, len(block.columns)))
