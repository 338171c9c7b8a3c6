"""The best known volume of each problem of the suite: the best of many optimisations on the objective itself."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from solspace_dist.arrays import Floats
from solspace_dist.geometry.space import Space
from solspace_dist.methods.evidence import make_evidence
from solspace_dist.methods.guided.excess import Excess
from solspace_dist.methods.guided.optimise.aim import Aim
from solspace_dist.methods.guided.optimise.exchange import Exchange
from solspace_dist.methods.guided.optimise.optimiser import Optimiser
from solspace_dist.methods.guided.optimise.starts import seed_space
from solspace_dist.methods.task import make_task
from solspace_dist.spaces.space import in_users_units
from solspace_dist.study.problem import from_unit, to_unit

from .array_problems import MAXIMA
from .common import main, pool
from .suite import CASES, SUITE
from .worst_design import worst_excess

_STORED = Path(__file__).with_suffix(".json")
_STARTS = 3
_PURITIES = (0.99, 0.95)
_OPTIMISER = Optimiser(restarts=4, final_iterations=300)


def best_known(name: str, promise: float | str) -> float:
    """At that purity, or for "everywhere" with no bad design."""
    return float(json.loads(_STORED.read_text())[name][str(promise)])


def _margins(name: str, columns: Floats) -> Floats:
    """A row for each limit, in units of that limit."""
    problem = CASES[name].problem
    assert callable(problem.objective)
    designs = from_unit(problem, columns.T.astype(float))
    evidence = make_evidence(problem, designs, problem.objective(designs).reshape(len(designs), -1))
    sizes = [
        abs(limit) or 1 for own in problem.requirements.values() for limit in (own.min, own.max) if limit is not None
    ]
    return np.asarray(np.nan_to_num(evidence.margins / sizes, nan=1).T)


def _starts(name: str, rng: np.random.Generator) -> tuple[list[Space], Aim]:
    problem = CASES[name].problem
    task, inside = make_task(problem, problem.settings), to_unit(problem, np.array([CASES[name].inside]))
    cube = np.outer([0, 1], np.ones(task.dimension))
    aim = Aim(task, lambda columns: 1e5 * _margins(name, columns).max(axis=0), 0.02, cube)
    seed = seed_space(inside[0], task.layout, aim, rng)
    starts = [seed, *(_OPTIMISER.relocated(seed, inside, aim, rng) for _ in range(_STARTS))]
    return [_OPTIMISER.improved(space, aim, rng, 4) for space in starts], aim


def _on_average(name: str) -> dict[str, float]:
    rng, best = np.random.default_rng(0), {}
    starts, aim = _starts(name, rng)
    for purity in _PURITIES:
        space = _OPTIMISER.finished(max(starts, key=aim.log_volume), replace(aim, bad_share=1 - purity), rng)
        smaller = (space.inset(share / space.freedom) for share in np.linspace(-0.1, 2, 106))
        pure = (own for own in smaller if aim.chances(own.sample(100_000, rng)).mean() <= 1 - purity)
        best[str(purity)] = next((in_users_units(CASES[name].problem, own).volume for own in pure), 0)
    return best


def _everywhere(name: str) -> dict[str, float]:
    """Only a space in which the independent search finds no bad design counts."""
    case, rng, exchange = CASES[name], np.random.default_rng(0), Exchange(designs=48, work=24_000, solving=200)
    starts, aim = _starts(name, rng)

    def margin(limit: int, columns: Floats) -> Floats:
        if case.margins:
            return np.asarray(case.margins(from_unit(case.problem, columns.T))[:, limit])
        return np.asarray(_margins(name, columns)[limit])

    volumes = [0.0]
    count = case.margins(np.array([case.inside])).shape[1] if case.margins else len(aim.task.sides)
    for space in starts:
        for first_step in (0.2, 0.2, 0.1, 0.1, 0.05):
            excess = Excess.of([partial(margin, limit) for limit in range(count)], space, rng)
            space = exchange(space, aim.task, excess, aim.box, np.geomspace(first_step, first_step / 30, 30), rng)
        space = exchange.settled(space, aim.task, excess, rng) or space
        smaller = (in_users_units(case.problem, space.inset(share)) for share in (0, *np.geomspace(0.001, 0.3, 12)))
        volumes.append(next((own.volume for own in smaller if worst_excess(case.problem, own) <= 0), 0))
    return {"everywhere": max(volumes)}


def _raised(name: str, found: dict[str, float]) -> None:
    print(f"{name}: {found}", flush=True)
    stored = json.loads(_STORED.read_text())
    known = stored.setdefault(name, {})
    known |= {key: max(float(f"{volume:.4g}"), known.get(key, 0)) for key, volume in found.items()}
    _STORED.write_text(json.dumps(stored, indent=1) + "\n")


def on_average() -> None:
    """raises the volumes at 99 % and 95 % in references.json wherever it finds better"""
    for name, found in zip(CASES, pool().map(_on_average, CASES), strict=True):
        _raised(name, found)


def everywhere() -> None:
    """the same for spaces with no bad design"""
    names = [*SUITE, *MAXIMA]
    for name, found in zip(names, pool().map(_everywhere, names), strict=True):
        _raised(name, found)


if __name__ == "__main__":
    main(on_average, everywhere)
