"""Asking again: reuse, previews and wishes."""

import resource
import time
from functools import partial
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import shapely

import solspace_dist as ss
from solspace_dist.arrays import Floats
from solspace_dist.study.problem import bounds

from .common import REPORTED_SEEDS, main, pool
from .suite import SUITE
from .truth import good_share


def _tightened(seed: int) -> list[float]:
    heat = ss.load_study("heat")
    tighter = ss.Problem(heat.objective, heat.variables, {"deviation": {"max": 0.14}}, heat.groups)
    with TemporaryDirectory() as folder:
        first = ss.solve(heat, seed=seed, budget=3000, workers=0, promise="on-average", out=folder)
        fresh = ss.solve(tighter, seed=seed, budget=3000, workers=0, promise="on-average")
        again = ss.solve(tighter, seed=seed, budget=900, workers=0, promise="on-average", reuse=[folder])
        preview = ss.solve(tighter, seed=seed, workers=0, promise="on-average", reuse=[folder], preview=True)
    return [
        first.volume * first.certified,
        fresh.volume,
        again.volume * again.certified / fresh.volume,
        preview.volume / fresh.volume,
    ]


def moved_limit() -> None:
    """heat at 0.15; afresh at 0.14; and, as shares of that, 900 new simulations and the preview"""
    rows = []
    for row in pool().map(_tightened, REPORTED_SEEDS):
        print(np.round(row, 3), flush=True)
        rows.append(row)
    print("medians", np.median(rows, axis=0).round(3), "least", np.min(rows, axis=0).round(3))


def _table(problem: ss.Problem, path: Path, rows: int, factor: float) -> Path:
    assert callable(problem.objective)
    designs = np.random.default_rng(0).uniform(*bounds(problem), (rows, len(problem.variables)))
    header = ",".join([*problem.variables, *problem.requirements])
    np.savetxt(
        path, np.column_stack([designs, factor * problem.objective(designs)]), "%.8g", ",", header=header, comments=""
    )
    return path


def _misled(seed: int) -> tuple[bool, bool, float]:
    problem = SUITE["welded-beam"].problem
    with TemporaryDirectory() as folder:
        result = ss.solve(
            problem,
            seed=seed,
            budget=700,
            workers=0,
            promise="on-average",
            reuse=[_table(problem, Path(folder, "t.csv"), 2000, 0.8)],
        )
    differs = result._answer.reuse[0].contradicted > 0
    return result.certified, differs, good_share(problem, result.space.sample(100_000, seed=1))


def wrong_table() -> None:
    """the welded beam, with 2,000 reused rows whose outputs are 20 % too low"""
    certified, said, purities = np.transpose(list(pool().map(_misled, REPORTED_SEEDS)))
    print(f"certified {certified.sum():.0f}; said that it differs {said.sum():.0f}; least purity {purities.min():.2%}")


def large_table() -> None:
    """a whole run that reuses 100,000 rows of 10 variables"""
    problem = SUITE["wing"].problem
    with TemporaryDirectory() as folder:
        path, began = _table(problem, Path(folder, "t.csv"), 100_000, 1), time.perf_counter()
        result = ss.solve(problem, budget=900, workers=0, promise="on-average", reuse=[path])
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{time.perf_counter() - began:.0f} s, {megabytes:.0f} MB; certified: {result.certified}")


# For each problem: a point of the first pair, a fixed second pair, and widths for the first pair.
_WISHES: dict[str, tuple[Any, ...]] = {
    "islands": ([0.85, 0.8], [[0.2, 0.6], [0.35, 0.6], [0.3, 0.8]], [0.42, 0.05]),
    "welded-beam": ([0.9, 2.2], [[7, 0.5], [9, 0.4], [9, 0.55]], [0.1, 4.5]),
    "ridge": ([130, 40], [[70, 70], [74, 68], [72, 76]], [5, 12]),
}


def _granted(name: str, wish: str, seed: int) -> tuple[bool, bool]:
    plain, (point, ring, widths) = SUITE[name].problem, _WISHES[name]
    variables: dict[str, Any] = dict(plain.variables)
    if wish == "min_width":
        variables |= {
            x: variables[x].model_dump() | {"min_width": width} for x, width in zip(("x0", "x1"), widths, strict=True)
        }
    settings = {
        "contains": [{"x0": point[0], "x1": point[1]}],
        "fixed": [{"variables": ["x2", "x3"], "vertices": ring}],
    }
    problem = ss.Problem(plain.objective, variables, plain.requirements, plain.groups, vectorized=True)
    result = ss.solve(
        problem,
        seed=seed,
        budget=250,
        purity=0.95,
        workers=0,
        promise="on-average",
        **{key: settings[key] for key in settings.keys() & {wish}},
    )
    first, second = result.space.blocks
    if wish == "contains":
        return result.certified, bool(first.to_shapely().covers(shapely.Point(point)))
    if wish == "fixed":
        return result.certified, second.to_dict()["vertices"] == ring
    return result.certified, _holds_box(first.to_shapely(), np.array(widths))


def _holds_box(polygon: shapely.Polygon, widths: Floats) -> bool:
    """Whether a place for its lower corner is left, once all are taken from which it would touch an edge."""
    ring, corners = shapely.get_coordinates(polygon), widths * (1 - 1e-9) * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    swept = [shapely.multipoints(np.vstack([a - corners, b - corners])).convex_hull for a, b in pairwise(ring)]
    return not polygon.difference(shapely.union_all(swept)).is_empty


def wishes() -> None:
    """each wish on three problems, from 250 evaluations at 95 %"""
    for name in _WISHES:
        for wish in ("contains", "fixed", "min_width"):
            certified, held = np.sum(list(pool().map(partial(_granted, name, wish), REPORTED_SEEDS)), axis=0)
            print(f"{name} {wish}: held in {held} of {len(REPORTED_SEEDS)}, certified in {certified}", flush=True)


if __name__ == "__main__":
    main(moved_limit, wrong_table, large_table, wishes)
