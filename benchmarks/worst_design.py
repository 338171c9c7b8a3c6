"""The search for a space's worst design on the true objective.

It shares no code with the method: it reads the blocks as users get them, and walks their outlines on its own.
"""

from collections.abc import Callable

import numpy as np
from matplotlib.path import Path

import solspace_dist as ss
from fem_problems import heat
from solspace_dist.arrays import Floats
from solspace_dist.spaces.space import SolutionSpace

from .truth import outputs_of


def points_of(corners: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Of an interval or a polygon: its corners, points along its sides, and points inside."""
    if corners.shape[1] == 1:
        return np.linspace(corners.min(), corners.max(), count // 4)[:, None]
    starts = rng.integers(len(corners), size=count)
    along = corners[starts] + rng.random((count, 1)) * (np.roll(corners, -1, axis=0) - corners)[starts]
    box = rng.uniform(corners.min(axis=0), corners.max(axis=0), (count // 2, 2))
    return np.vstack([corners, along, box[Path(corners).contains_points(box)]])


def excess_of(problem: ss.Problem) -> Callable[[Floats], Floats]:
    """By what share of its limit each design breaks each; absolute for a limit of 0, and infinite for a failure."""
    limits = [
        (k, sign, limit)
        for k, requirement in enumerate(problem.requirements.values())
        for sign, limit in ((-1, requirement.min), (1, requirement.max))
        if limit is not None
    ]

    def excess(designs: Floats) -> Floats:
        values = outputs_of(problem, designs)
        shares = [sign * (values[:, k] - limit) / (abs(limit) or 1) for k, sign, limit in limits]
        return np.nan_to_num(np.column_stack(shares), nan=np.inf)

    return excess


def worst_excess(problem: ss.Problem, space: SolutionSpace) -> float:
    """For each limit, from the worst of many corner designs and from others, one block after another moves."""
    names, excess, rng = list(problem.variables), excess_of(problem), np.random.default_rng(0)
    draws, starts, count = (20_000, 30, 400) if problem.vectorized else (600, 8, 40)
    blocks = [
        ([names.index(name) for name in block.variables], np.reshape(block.corners, (-1, len(block.variables))))
        for block in space.blocks
    ]
    designs = np.empty((draws, len(names)))
    for columns, corners in blocks:
        designs[:, columns] = rng.choice(corners, draws)
    values, worst = excess(designs), -np.inf
    for limit, own in enumerate(values.T):
        for start in [*own.argsort()[-starts // 2 :], *range(starts // 2)]:
            design, value = designs[start], own[start]
            for columns, corners in blocks * (4 if problem.vectorized else 2):
                trials = np.tile(design, (len(points := points_of(corners, count, rng)), 1))
                trials[:, columns] = points
                if (found := excess(trials)[:, limit]).max() > value:
                    design, value = trials[found.argmax()], found.max()
            worst = max(worst, value)
    return float(worst)


def worst_of_heat(space: SolutionSpace) -> float:
    """The heaters' temperatures add up, so at each node the hottest and the coldest design need no search."""
    solver, rng = heat.solver(heat.CELLS), np.random.default_rng(0)
    in_k = ((solver.basis.doflocs > heat.K[0] - 1e-9) & (solver.basis.doflocs < heat.K[1] + 1e-9)).all(axis=0)
    hottest = coldest = np.zeros(in_k.sum())
    for number, block in enumerate(space.blocks):
        corners = np.asarray(block.corners)
        points = points_of(corners, 100, rng)[: len(corners) + 100]
        designs = np.zeros((len(points), 2 * len(space.blocks)))
        designs[:, 2 * number : 2 * number + 2] = points
        fields = np.array([solver.temperature(design)[in_k] for design in designs])
        hottest = hottest + fields.max(axis=0)
        coldest = coldest + fields.min(axis=0)
    deviation = max(hottest.max() - heat.TARGET, heat.TARGET - coldest.min())
    return float(deviation / (heat.study().requirements["deviation"].max or 1) - 1)
