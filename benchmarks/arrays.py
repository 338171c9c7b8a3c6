"""What learning the entries of an array gains over learning the worst of them, and what it costs."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import psutil

import solspace_dist as ss
from solspace_dist.arrays import Floats

from .array_problems import ARRAYS, MAXIMA
from .cache import cached
from .common import REPORTED_SEEDS, Trial, main, pool, timed_solve, trials
from .references import best_known
from .worst_design import worst_excess, worst_of_heat

_BEST_OF_HEAT = 41.4
_PLACES = np.linspace(0, 1, 5000)


@cached
def array_trial(name: str, seed: int, budget: int, purity: float) -> Trial:
    """The worst design is sought on the twin that gives only the worst entries."""
    problem = ARRAYS[name] if name in ARRAYS else ss.load_study(name)
    try:
        result, seconds = timed_solve(problem, seed, budget=budget, purity=purity)
    except ss.NoSolutionSpace:
        return Trial(0, np.nan, budget, False, 0, np.nan)
    worst = worst_excess(MAXIMA[f"{name}-maxima"][0], result.space) if name in ARRAYS else worst_of_heat(result.space)
    bound = result.certificate.purity_at_least
    return Trial(result.volume, np.nan, result.evaluations, result.certified, bound, seconds, worst)


def _array_trials(name: str, budget: int, purity: float) -> list[Trial]:
    return list(pool().map(partial(array_trial, name, budget=budget, purity=purity), REPORTED_SEEDS))


def _show(label: str, runs: list[Trial], best: float, dimension: int) -> None:
    median = np.median([run.score for run in runs])
    print(
        f"{label:<28} volume {median:.4g} ({', '.join(f'{run.volume:.3g}' for run in runs)}) | "
        f"width {(median / best) ** (1 / dimension):.3f} | "
        f"certified {sum(run.certified for run in runs)}/{len(runs)} | "
        f"worst design {np.nanmax([run.worst for run in runs]):+.4f} | "
        f"central CPU {np.nanmedian([run.central_seconds for run in runs]):.0f} s",
        flush=True,
    )


def heat() -> None:
    """heat-field from 200 simulations at 90 %, and from 1,000 at 99 %"""
    for budget, purity in ((200, 0.9), (1000, 0.99)):
        _show(f"heat-field, {budget}", _array_trials("heat-field", budget, purity), _BEST_OF_HEAT, 10)


def suite() -> None:
    """the truss and the response at 90 %: by their entries from 200 simulations, and by their maxima from 600"""
    for name, problem in ARRAYS.items():
        twin = f"{name}-maxima"
        scale = (best_known(twin, "everywhere"), len(problem.variables))
        _show(f"{name}, 200", _array_trials(name, 200, 0.9), *scale)
        _show(f"{twin}, 600", trials(twin, REPORTED_SEEDS, budget=600, purity=0.9), *scale)


def _bumps(designs: Floats, is_whole: bool) -> Floats:
    """A field along a line, to which each of three teams adds a bump of its own height and width."""
    heights, widths = designs[:, 0::2, None], designs[:, 1::2, None]
    field = (heights * np.exp(-(((_PLACES - np.array([[0.3], [0.5], [0.7]])) / widths) ** 2))).sum(axis=1)
    return np.asarray(field if is_whole else field.max(axis=1))


def _cost(is_whole: bool, budget: int, purity: float) -> tuple[float, float]:
    """Central CPU seconds, and the most memory in MB that the process held after any simulation."""
    most = 0

    def objective(designs: Floats) -> Floats:
        nonlocal most
        most = max(most, psutil.Process().memory_info().rss)
        return _bumps(designs, is_whole)

    variables = {f"{kind}{k}": ends for k in range(3) for kind, ends in (("height", (0, 1)), ("width", (0.05, 0.4)))}
    groups = [[f"height{k}", f"width{k}"] for k in range(3)]
    problem = ss.Problem(objective, variables, {"field": {"max": 1}}, groups, vectorized=True)
    return timed_solve(problem, 0, budget=budget, purity=purity)[1], most / 1e6


def cost() -> None:
    """central CPU time and memory with 5,000 entries, against those with only their largest"""
    for budget, purity in ((200, 0.9), (1000, 0.99)):
        with ProcessPoolExecutor(2, get_context("spawn"), max_tasks_per_child=1) as fresh:
            one, many = fresh.map(partial(_cost, budget=budget, purity=purity), (False, True))
        print(
            f"budget {budget}: CPU {many[0]:.1f} s against {one[0]:.1f} s ({many[0] / one[0]:.2f} times), "
            f"memory {many[1]:.0f} MB against {one[1]:.0f} MB ({many[1] / one[1]:.2f} times)"
        )


if __name__ == "__main__":
    main(heat, suite, cost)
