"""The page's predictions against real runs: python -m benchmarks.relaxation"""

import math
from functools import partial

import numpy as np

import solspace_dist as ss
from solspace_dist.results.page.forecast import Forecast
from solspace_dist.results.page.history import History
from solspace_dist.results.page.relaxation import Relaxation, relaxations

from .common import REPORTED_SEEDS, main, pool, problem_named

_CASES = ("arm", "absorber", "welded-beam")
_BUDGET = 1500
_SCATTER = 0.05  # of the volumes of runs; a smaller gain cannot be measured from one pair


def _gains(name: str, seed: int) -> dict[str, tuple[float, float]]:
    """The predicted and the real gain, for each limit that promises one."""
    problem, found = problem_named(name), {}
    first = ss.solve(problem, seed=seed, workers=0, promise="on-average", budget=_BUDGET)
    forecast = Forecast.of(History.of(problem, first._answer.folder), problem.settings, first.space)
    assert forecast
    for relaxation in relaxations(forecast):
        if relaxation.limit is not None and (predicted := math.expm1(relaxation.log_gain)) > _SCATTER:
            second = ss.solve(_relaxed(problem, relaxation), seed=seed, workers=0, promise="on-average", budget=_BUDGET)
            found[f"{relaxation.side} to {relaxation.limit}"] = predicted, second.volume / first.volume - 1
    return found


def gains() -> None:
    """the gain in volume that the page predicts for an easier limit, and that of a new run with it"""
    for name in _CASES:
        runs = list(pool().map(partial(_gains, name), REPORTED_SEEDS))
        for limit in sorted({limit for run in runs for limit in run}):
            predicted, real = np.transpose([run[limit] for run in runs if limit in run])
            medians = f"predicted {np.median(predicted):.1%}, real {np.median(real):.1%}"
            print(f"{name}, {limit}: {medians}; ratios", np.sort(predicted / real).round(2), flush=True)


def _relaxed(problem: ss.Problem, relaxation: Relaxation) -> ss.Problem:
    requirements = {name: given.model_dump(exclude_none=True) for name, given in problem.requirements.items()}
    requirements[relaxation.side.name]["max" if relaxation.side.sign > 0 else "min"] = relaxation.limit
    return ss.Problem(problem.objective, problem.variables, requirements, problem.groups, vectorized=problem.vectorized)


if __name__ == "__main__":
    main(gains)
