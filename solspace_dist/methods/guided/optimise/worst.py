"""The search for the worst designs of a space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, Ints
from ....geometry.edges import is_a_teams
from ....geometry.space import Space
from ..excess import Excess

Choices = Sequence[tuple[tuple[int, ...], Floats]]  # for each team: its columns, and points to choose from

_CANDIDATES = 8  # random designs, of which the worst is one start


@dataclass(frozen=True)
class Worst:
    """These designs are sorted with the worst first."""

    designs: Floats
    modes: Ints  # in which each is bad
    values: Floats  # of the excess

    def __len__(self) -> int:
        return len(self.modes)

    def __getitem__(self, rows: slice | Ints) -> "Worst":
        return Worst(self.designs[rows], self.modes[rows], self.values[rows])

    def followed_by(self, others: "Worst | None") -> "Worst":
        parts = [self, others] if others else [self]
        return Worst(*(np.concatenate([getattr(part, name) for part in parts]) for name in vars(self)))

    def near_the_limit(self, depth: float) -> "Worst":
        """Those within `depth` of their limit, or of the worst. The modes take turns, so that none is crowded out."""
        near = self[np.flatnonzero(self.values >= min(self.values[0], 0) - depth)]
        places = np.tril(near.modes[:, None] == near.modes).sum(axis=1)
        return near[places.argsort(kind="stable")]


@dataclass(frozen=True)
class WorstSearch:
    """Block coordinate ascent from many starts: one team after another takes its worst point, given the others'.

    starts: in a thorough search, shared by the failure modes.
    sweeps: over the blocks, at most.
    points: on each block's edge in a thorough search, beside its corners and a quarter as many inside.
    far: a failure mode is passed over if no start comes within so many spreads of its limit.
    """

    starts: int = 32
    sweeps: int = 2
    points: int = 120
    far: float = 3.0

    def __call__(
        self,
        space: Space,
        excess: Excess,
        choices: Choices,
        earlier: Worst | None,
        starts: int,
        rng: np.random.Generator,
    ) -> Worst:
        """The different local maxima. Those of an `earlier`, similar space are starts too."""
        cases = space.sample(_CANDIDATES * starts, rng)
        for columns, points in choices:
            cases[:, columns] = points[rng.integers(len(points), size=len(cases))]
        values = np.array([bound(cases.T) for bound in excess.bounds])
        near = np.flatnonzero(values.max(axis=1) >= min(-self.far, values.max()))
        count = -(-starts // len(near))
        best = values[near].reshape(len(near), starts, -1).argmax(axis=2) + _CANDIDATES * np.arange(starts)
        designs = cases[best[:, :count].ravel()]
        modes = np.repeat(near, count)
        if earlier:
            designs = np.vstack([earlier.designs, designs])
            modes = np.append(earlier.modes, modes)
            for columns, points in choices:
                distances = ((designs[:, None, columns] - points) ** 2).sum(axis=2)
                designs[:, columns] = points[distances.argmin(axis=1)]
        designs = excess.with_scatter(designs, modes)
        found = self._climbed(Worst(designs, modes, excess(designs, modes)), excess, choices, rng)
        designs = excess.with_scatter(found.designs, found.modes)
        found = Worst(designs, found.modes, excess(designs, found.modes))
        return found[np.argsort(-found.values, kind="stable")]

    def thorough(self, space: Space, excess: Excess, earlier: Worst | None, rng: np.random.Generator) -> Worst:
        return self(space, excess, self.choices(space, rng), earlier, self.starts, rng)

    def choices(self, space: Space, rng: np.random.Generator) -> Choices:
        choices = []
        for block in filter(is_a_teams, space.blocks):
            points = [block.corner_points(), block.edge_points(self.points, rng), block.sample(self.points // 4, rng)]
            choices.append((block.columns, np.unique(np.vstack(points), axis=0)))
        return choices

    def varied(self, space: Space, excess: Excess, modes: Ints, rng: np.random.Generator) -> Floats:
        """A design for each of the `modes` that is nearly worst. Each team has only a few points to choose from."""
        designs = excess.with_scatter(space.on_edges().sample(len(modes), rng), modes)
        teams = list(filter(is_a_teams, space.blocks))
        count = 12
        seen = np.arange(count) < rng.integers(2, count + 1, size=(len(modes), 1))
        for block in (teams[k] for k in rng.permutation(len(teams))):
            points = block.edge_points(len(modes) * count, rng)
            corners = block.corner_points()
            if len(corners):
                points[::2] = _outermost(corners, len(points[::2]), rng)
            trials = np.repeat(designs, count, axis=0)
            trials[:, block.columns] = points
            values = np.where(seen, excess(trials, np.repeat(modes, count)).reshape(-1, count), -np.inf)
            designs = trials[np.arange(len(modes)) * count + values.argmax(axis=1)]
        return designs

    def _climbed(self, found: Worst, excess: Excess, choices: Choices, rng: np.random.Generator) -> Worst:
        moving = np.ones(len(found), bool)
        for _ in range(self.sweeps if len(choices) > 1 else 1):
            rows = np.flatnonzero(moving)
            before = found.values.copy()
            for columns, points in (choices[k] for k in rng.permutation(len(choices))):
                values = with_each_point(found[rows], excess, columns, points)
                better = values.max(axis=1) > found.values[rows] + 1e-6
                found.designs[np.ix_(rows[better], columns)] = points[values.argmax(axis=1)[better]]
                found.values[rows[better]] = values.max(axis=1)[better]
            # Starts that reach the same value have, but for what does not matter, reached the same design.
            distinct = np.unique(np.column_stack([-found.values.round(5), found.modes]), axis=0, return_index=True)[1]
            moving = (found.values > before + 0.02)[distinct]
            found = found[distinct]
            if not moving.any():
                break
        return found


def by_entry(worst: Worst, excess: Excess, choices: Choices, depth: float) -> Worst:
    """Each design pinned to its largest entry. Other entries may limit other parts of a block, so there follows one
    design for each entry that comes within `depth` of the worst as one block moves.
    """
    modes = excess.pinned(worst.designs, worst.modes)
    pinned = Worst(worst.designs, modes, worst.values)
    have_entries = worst[np.flatnonzero(modes != worst.modes)]
    if not len(have_entries):
        return pinned
    trials = []
    for columns, points in choices:
        moved = np.repeat(have_entries.designs, len(points), axis=0)
        moved[:, columns] = np.tile(points, (len(have_entries), 1))
        trials.append((moved, np.repeat(have_entries.modes, len(points))))
    designs, modes = map(np.concatenate, zip(*trials, strict=True))
    modes = excess.pinned(designs, modes)
    others = Worst(designs, modes, excess(designs, modes))
    others = others[np.argsort(-others.values, kind="stable")]
    others = others[np.sort(np.unique(others.modes, return_index=True)[1])]
    is_wanted = ~np.isin(others.modes, pinned.modes) & (others.values >= min(worst.values[0], 0) - depth)
    return pinned.followed_by(others[np.flatnonzero(is_wanted)])


def _outermost(corners: Floats, count: int, rng: np.random.Generator) -> Floats:
    """The last corner in each of so many random directions. That favours tips, where a model's errors are largest."""
    scaled = corners / (np.ptp(corners, axis=0) + 1e-12)
    directions = rng.standard_normal((count, corners.shape[1]))
    return np.asarray(corners[(directions @ scaled.T).argmax(axis=1)])


def with_each_point(worst: Worst, excess: Excess, columns: tuple[int, ...], points: Floats) -> Floats:
    """The excess, by design and point, if one block is at that point instead."""
    trials = np.repeat(worst.designs.T, len(points), axis=1)
    trials[list(columns)] = np.tile(points.T, len(worst))
    return excess(trials.T, np.repeat(worst.modes, len(points))).reshape(-1, len(points))
