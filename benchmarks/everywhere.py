"""Spaces that hold everywhere, judged by a search for the worst design on the true objective.

The search shares no code with the method: it reads result.json's blocks, and walks their outlines on its own.
"""

import os
import time
from collections.abc import Callable
from copy import copy

import numpy as np
from matplotlib.path import Path
from scipy.special import ndtr, ndtri

import solspace_dist as ss
from solspace_dist.arrays import Floats

from .common import REPORTED_SEEDS, main, outputs_of, pool, problem_named
from .suite import SUITE

_SD = 0.1  # of the load in the problem with a closed form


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


def worst_excess(problem: ss.Problem, result: ss.Result) -> float:
    """For each limit, from the worst of many corner designs and from others, one block after another moves."""
    names, excess, rng = list(problem.variables), excess_of(problem), np.random.default_rng(0)
    draws, starts, count = (20_000, 30, 400) if problem.vectorized else (600, 8, 40)
    blocks = [
        ([names.index(name) for name in block.variables], np.reshape(block.corners, (-1, len(block.variables))))
        for block in result.space.blocks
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


def timed(problem: ss.Problem, seed: int, budget: int, promise: str) -> tuple[ss.Result, float]:
    """With the central CPU seconds. The journal's durations are by the clock, which a loaded machine would inflate."""
    simulating, same = [0.0], copy(problem)

    def objective(designs: Floats) -> object:
        assert callable(problem.objective)
        started = time.process_time()
        outputs = problem.objective(designs)
        simulating.append(time.process_time() - started)
        return outputs

    same.objective, began = objective, time.process_time()
    result = ss.solve(same, seed=seed, workers=0, budget=budget, promise=promise)
    return result, time.process_time() - began - sum(simulating)


def report(name: str, budget: int = 3000) -> None:
    problem, rows = problem_named(name), []
    usual, usual_seconds = timed(problem, REPORTED_SEEDS[0], budget, "on-average")
    for seed in REPORTED_SEEDS:
        result, seconds = timed(problem, seed, budget, "everywhere")
        rows.append((result.volume, 100 * worst_excess(problem, result), seconds))
        width = (result.volume / usual.volume) ** (1 / len(problem.variables))
        print(
            f"{name:<12} seed {seed}: volume {result.volume:.4g} (width {width:.2f} of the usual), "
            f"worst {rows[-1][1]:+.2f} %, {'certified' if result.certified else 'UNCERTIFIED'}, "
            f"{result.evaluations} evaluations, {seconds:.1f} s ({seconds / usual_seconds:.1f} times the usual)",
            flush=True,
        )
    volume, worst, seconds = np.median(rows, axis=0)
    print(f"{name:<12} median: volume {volume:.4g}, worst {worst:+.2f} %, {seconds:.1f} s", flush=True)


def rosenbrock() -> None:
    """From 3,000 simulations. The best known volume is 27.6."""
    report("rosenbrock")


def heat() -> None:
    """From 3,000 simulations. The best known volume is 39.4."""
    report("heat")


def suite() -> None:
    """From 3,000 simulations."""
    list(pool().map(report, SUITE))


def scatter() -> None:
    """A disc whose radius scatters, at 95 % from 1,500 simulations. The reliability of each design is known."""
    problem = ss.Problem(
        lambda x: np.hypot(x[:, 0], x[:, 1]) + x[:, 2],
        {"x": [-1.5, 1.5], "y": [-1.5, 1.5], "load": {"mean": 0, "sd": _SD}},
        {"reach": {"max": 1}},
        [["x", "y"]],
        vectorized=True,
    )
    for seed in REPORTED_SEEDS:
        result = ss.solve(problem, seed=seed, workers=0, budget=1500, purity=0.95, promise="everywhere")
        least = ndtr((1 - np.hypot(*result.space.blocks[0].corners.T).max()) / _SD)
        share = result.volume / (np.pi * (1 - _SD * ndtri(0.95)) ** 2)
        print(
            f"seed {seed}: {100 * share:.1f} % of the best area, least reliability {least:.4f}, "
            f"{'certified' if result.certified else 'UNCERTIFIED'}, {result.evaluations} evaluations",
            flush=True,
        )


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    main(rosenbrock, heat, scatter, suite)
