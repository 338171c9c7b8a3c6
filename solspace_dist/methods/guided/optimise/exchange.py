"""The largest space in which a surrogate finds no bad design."""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ....arrays import Floats
from ....geometry.edges import is_a_teams
from ....geometry.space import Space
from ...task import Task
from ..excess import Excess
from .handles import NO_PART, Handles
from .outlines import Bounds, Outline
from .sharing import Rows, best_shifts
from .slices import outline_of
from .stepping import Stepping
from .worst import Worst, WorstSearch, by_entry, with_each_point

_INNER_POINTS = 6  # of each block, in case it is worst inside
_CASES = 500  # designs that stand for a space
_DEEPEST_INSET = 0.25  # of a block's thickness
_MOST_RELIEF = 0.2  # with more, a long step would drop parts that only need to shrink
_DIFFERENCE = 0.003  # of a block's extent, for gradients
_REGROWING = 14  # steps
_DEPTH = 6.0  # spreads, at a step of 1: what lies deeper below the worst cannot become the worst in that step


class _Team(NamedTuple):
    outline: Outline
    handles: Handles
    rises: Floats  # of the excess, by worst design and point

    @property
    def peaks(self) -> Floats:
        return np.asarray(self.rises[:, self.handles.is_held].max(axis=1))


@dataclass(frozen=True)
class Exchange:
    """An exchange method (Hettich and Kortanek 1993): find the worst designs, take a step that `sharing` chooses, and
    so on with ever shorter steps.

    Where an output is the largest of several, one design shows only one of them. So the worst designs of earlier steps
    stay, as in a bundle method.

    designs: the most worst designs in one step.
    work: designs times points in one step. Many blocks and slices get fewer designs.
    solving: iterations of `sharing`.
    price: the most log volume per variable that is given up for a spread of excess.
    """

    search: WorstSearch = field(default_factory=WorstSearch)
    designs: int = 24
    work: int = 12_000
    solving: int = 80
    price: float = 4.0

    def __call__(
        self, space: Space, task: Task, excess: Excess, box: Floats, steps: Floats, rng: np.random.Generator
    ) -> Space:
        """After these `steps`, which are shares of a block's thickness, within the trust region `box`."""
        box = np.array([np.minimum(box[0], space.bounding_box[0]), np.maximum(box[1], space.bounding_box[1])])
        bounds = Bounds(task.domain, box, Stepping())
        worst = bundle = None
        for step in steps:
            wishes = task.domain.fixed_boxes(space)
            space = wishes.kept(space)
            outlines = {k: outline_of(block, bounds) for k, block in enumerate(space.blocks) if is_a_teams(block)}
            handles = {k: _watched(outline, step, wishes.points_of(k, rng), rng) for k, outline in outlines.items()}
            choices = [(space.blocks[k].columns, own.points[own.is_held]) for k, own in handles.items()]
            most = int(np.clip(self.work // sum(len(points) for _, points in choices), 6, self.designs))
            worst = self.search(space, excess, choices, worst, most // 3 if worst else most, rng)
            depth = _DEPTH * step + 0.1
            worst = worst.near_the_limit(depth)[: max(2 * most // 3, len(set(worst.modes)))]
            watched = worst  # With one block nothing has to add up, and each design shows the whole outline.
            if len(outlines) > 1:
                fresh = by_entry(worst, excess, choices, depth)[: max(2 * most // 3, len(worst))]
                bundle = fresh.followed_by(bundle)[: max(most, len(worst))]
                # The bundle cannot hold every entry, so the very worst design also watches all of them at once.
                watched = bundle.followed_by(worst[np.flatnonzero(~np.isin(worst.modes, bundle.modes))[:1]])

            teams = []
            for outline, own in zip(outlines.values(), handles.values(), strict=True):
                values = with_each_point(watched, excess, outline.block.columns, own.points)
                teams.append(_Team(outline, own, values - watched.values[:, None]))
            self._move(teams, watched, excess, task, step, rng)
            moved = (outlines[k].block if k in outlines else block for k, block in enumerate(space.blocks))
            space = wishes.kept(Space.of(moved))
        return space.tidied()

    def settled(self, space: Space, task: Task, excess: Excess, rng: np.random.Generator) -> Space | None:
        """Moved in just so far that a thorough search finds no excess. None if no moderate inset can do that."""
        wishes = task.domain.fixed_boxes(space)
        smaller = space
        worst = None
        share = 0.0
        while share < _DEEPEST_INSET:
            worst = self.search.thorough(smaller, excess, worst and worst[: self.designs], rng)
            if worst.values[0] <= 0:
                return smaller
            share += float(np.clip(worst.values[0] / _DEPTH, max(share / 2, 0.001), _DEEPEST_INSET / 2))
            smaller = wishes.kept(space.inset(share))
        return None

    def regrown(self, space: Space, task: Task, excess: Excess, rng: np.random.Generator) -> Space:
        """From around its safest design. No step can rid a space of a bad region that it surrounds or bridges."""
        designs = space.sample(_CASES, rng)
        safest = designs[excess.highest(designs).argmin()]
        radius = float(np.ptp(space.bounding_box, axis=0).min()) / 8
        seed = task.domain.around(safest, radius, space.layout)
        return self(seed, task, excess, space.bounding_box, np.geomspace(0.6, 0.05, _REGROWING), rng)

    def _move(
        self, teams: list[_Team], bundle: Worst, excess: Excess, task: Task, step: float, rng: np.random.Generator
    ) -> None:
        # No design is worse than the worst. A sum that says so is of blocks that do not add up.
        sums = bundle.values + sum(team.peaks for team in teams)
        now = np.minimum(sums, bundle.values[0])
        counts = [len(team.handles.gains) for team in teams]
        if sum(counts):
            firsts = np.cumsum([0, *counts])
            rows = _joined([_rows(team, bundle, excess, task, -now, step) for team in teams], firsts)
            limits = np.hstack([team.handles.limits for team in teams])
            rows, reaches = _within_reach(rows, limits, now)
            before = bundle.values + now - sums

            weights = np.array([task.weights[list(team.outline.block.columns)].mean() for team in teams])
            gains = np.concatenate([team.handles.gains / team.outline.block.size for team in teams])
            gains *= np.repeat(weights / weights.mean(), counts)
            price = self.price * sum(len(team.outline.block.columns) for team in teams)
            shifts = best_shifts(rows, before, reaches, gains, limits, price, self.solving)
            for team, own in zip(teams, np.split(shifts, firsts[1:-1]), strict=True):
                team.outline.shift(own)
                team.outline.round_off()
        for team in teams if step > 0.03 else ():
            levels = bundle.values + team.peaks + np.maximum(-now, 0)
            team.outline.remesh(partial(_room, bundle, excess, team.outline.block.columns, levels), rng)


def _watched(outline: Outline, step: float, wished: list[Floats], rng: np.random.Generator) -> Handles:
    """Its handles, with points that no step can take away: some inside, and those that are `wished` for."""
    block = outline.block
    handles = outline.handles(step, 2, rng)
    inner = block.inset(min(0.3 + 2 * step, 0.7)).sample(_INNER_POINTS, rng)
    fixed = [inner[: len(inner) if (handles.parts == NO_PART).all() else 0]]
    fixed += wished
    return Handles.joined([handles, Handles.still(np.vstack(fixed))])


def _rows(team: _Team, bundle: Worst, excess: Excess, task: Task, slack: Floats, step: float) -> Rows:
    """Of the points that could be a design's worst after the step."""
    handles = team.handles
    block = team.outline.block
    peaks = team.peaks[:, None]
    # A part that leaves the block counts as so much less bad. That lets a step weigh it against moving an edge.
    relief = min(step, _MOST_RELIEF) * (1 + 3 * np.ptp(team.rises, axis=1, keepdims=True).clip(max=2))
    is_affordable = team.rises - relief < peaks + np.maximum(slack, 0)[:, None]
    is_offered = handles.is_held | is_affordable.all(axis=0)
    handles.limits[1, handles.parts[~is_offered]] = 0
    lowest = peaks + np.minimum(slack, 0)[:, None] - 0.02 - _DEPTH / 2 * step
    designs, points = np.nonzero((team.rises >= lowest) & is_offered)
    rises = team.rises[designs, points]

    gradients = np.zeros((len(points), len(block.columns)))
    # A thin block moves far along itself, so a difference as short as its thickness would be too noisy.
    differences = _DIFFERENCE * np.ptp(block.bounding_box, axis=0)
    for axis, column in enumerate(block.columns):
        if handles.motions[..., axis].any():
            trials = bundle.designs[designs]
            trials[:, block.columns] = handles.points[points]
            steps = task.domain.kinds[column].steps
            nudges = np.where(trials[:, column] > 0.5, -1, 1) * (1 / steps if steps else differences[axis])
            trials[:, column] += nudges
            gradients[:, axis] = (excess(trials, bundle.modes[designs]) - bundle.values[designs] - rises) / nudges
    slopes = np.einsum("rkc,rc->rk", handles.motions[points], gradients)
    reliefs = np.where(handles.parts[points] == NO_PART, 0, relief[designs, 0])
    return Rows(
        rises - np.where(handles.is_held[points], 0, reliefs),
        np.column_stack([handles.movers[points], handles.parts[points].clip(0)]),
        np.column_stack([slopes, reliefs]),
        np.searchsorted(designs, np.arange(len(bundle) + 1)),
        np.arange(len(bundle)),
    )


def _joined(pieces: list[Rows], first_handles: Floats) -> Rows:
    first_rows = np.cumsum([0, *(len(piece.rises) for piece in pieces)])
    shape = first_rows[-1], max(piece.movers.shape[1] for piece in pieces)
    movers = np.zeros(shape, int)
    slopes = np.zeros(shape)
    for k, piece in enumerate(pieces):
        own = slice(first_rows[k], first_rows[k + 1]), slice(piece.movers.shape[1])
        movers[own] = np.where(piece.slopes == 0, 0, piece.movers + first_handles[k])
        slopes[own] = piece.slopes
    starts = [piece.starts[:-1] + first for piece, first in zip(pieces, first_rows, strict=False)]
    rises = np.concatenate([piece.rises for piece in pieces])
    designs = np.concatenate([piece.designs for piece in pieces])
    return Rows(rises, movers, slopes, np.concatenate([*starts, first_rows[-1:]]), designs)


def _within_reach(rows: Rows, limits: Floats, excess: Floats) -> tuple[Rows, Floats]:
    """With no more asked of any point than part of one step. Also, by how much a step can change each group's peak.

    Otherwise a large excess would leave all but the very worst point free to get worse.
    """
    by_row = (np.abs(rows.slopes) * np.abs(limits).max(axis=0)[rows.movers]).sum(axis=1)
    firsts = rows.starts[:-1]
    sizes = np.diff(rows.starts)
    reaches = np.add.reduceat(by_row, firsts) / np.add.reduceat(by_row > 0, firsts).clip(1)
    shares = reaches / (np.bincount(rows.designs, reaches)[rows.designs] + 1e-300)
    levels = np.maximum.reduceat(rows.rises, firsts) - shares * np.maximum(excess, 0)[rows.designs]
    return rows._replace(rises=np.minimum(rows.rises, np.repeat(levels, sizes) + 0.6 * by_row)), reaches


def _room(bundle: Worst, excess: Excess, columns: tuple[int, ...], levels: Floats, points: Floats) -> Floats:
    """The profit of taking in each point: 1 if it is well below the level of every worst design."""
    room = (levels[:, None] - with_each_point(bundle, excess, columns, points)).min(axis=0)
    return np.asarray(np.minimum(0.5 + 10 * room, 1))
