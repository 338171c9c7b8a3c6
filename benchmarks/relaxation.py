"""The page's predictions against real runs: python -m benchmarks.relaxation"""

import math
from itertools import product

import solspace_dist as ss
from solspace_dist.results.page.forecast import Forecast
from solspace_dist.results.page.history import History
from solspace_dist.results.page.relaxation import Relaxation, relaxations

from .common import main, problem_named

_CASES = ("arm", "absorber", "welded-beam")
_BUDGET = 1500
_SEEDS = range(2)
_SCATTER = 0.05  # of the volumes of runs; a smaller gain cannot be measured from one pair


def gains() -> None:
    """The gain in volume that the page predicts for an easier limit, and that of a new run with it."""
    for seed, name in product(_SEEDS, _CASES):
        problem = problem_named(name)
        first = ss.solve(problem, seed=seed, workers=0, budget=_BUDGET)
        forecast = Forecast.of(History.of(problem, first._answer.folder), problem.settings, first.space)
        assert forecast
        for relaxation in filter(lambda found: found.limit is not None, relaxations(forecast)):
            predicted = math.expm1(relaxation.log_gain)
            line = f"{name} seed {seed}, {relaxation.side} to {relaxation.limit}: predicted {predicted:+.1%}"
            if predicted > _SCATTER:
                second = ss.solve(_relaxed(problem, relaxation), seed=seed, workers=0, budget=_BUDGET)
                real = second.volume / first.volume - 1
                line += f", real {real:+.1%}, ratio {predicted / real:.2f}"
            print(line, flush=True)


def _relaxed(problem: ss.Problem, relaxation: Relaxation) -> ss.Problem:
    requirements = {name: given.model_dump(exclude_none=True) for name, given in problem.requirements.items()}
    requirements[relaxation.side.name]["max" if relaxation.side.sign > 0 else "min"] = relaxation.limit
    return ss.Problem(problem.objective, problem.variables, requirements, problem.groups, vectorized=problem.vectorized)


if __name__ == "__main__":
    main(gains)
