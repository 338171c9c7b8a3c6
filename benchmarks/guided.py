"""The guided method: volume for its budget, generality and central cost."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

import solspace_dist as ss
from solspace_dist.arrays import Floats

from .common import REPORTED_SEEDS, Trial, main, pool, summary, trials
from .references import best_known
from .suite import CASES, LARGE, SUITE

SEEDS = REPORTED_SEEDS


def targets() -> None:
    """the paper's problems, with no start given"""
    for study, budget in [("heat", 1000), ("heat", 3000), ("rosenbrock", 1000), ("polygon", 1000)]:
        print(
            summary(f"{study} {budget}", trials(study, SEEDS, budget=budget, promise="on-average"), strict=True),
            flush=True,
        )


def widths(name: str, runs: list[Trial], purity: float) -> Floats:
    """(volume / best known) ** (1 / d), which is what a team feels in each variable. 0 if uncertified."""
    shares = np.array([run.score for run in runs]) / best_known(name, purity)
    return np.asarray(shares ** (1 / len(CASES[name].problem.variables)))


def _widths(names: list[str], budget: int, purity: float) -> None:
    medians, every = [], []
    for name in names:
        every += (runs := trials(name, SEEDS, budget=budget, purity=purity, promise="on-average"))
        medians.append(np.median(own := widths(name, runs, purity)))
        seconds = np.mean([run.central_seconds for run in runs])
        print(f"{name:<16} median width {medians[-1]:.3f}", own.round(3), f"{seconds:.1f} s", flush=True)
    print(
        f"mean of the medians {np.mean(medians):.4f}; certified {sum(run.certified for run in every)} of {len(every)}; "
        f"bounds above the true purity: {sum(run.purity < run.bound for run in every)}; "
        f"central CPU {np.mean([run.central_seconds for run in every]):.1f} s a run"
    )


def suite_3000() -> None:
    """certified widths at 99 %"""
    _widths(list(SUITE), 3000, 0.99)


def suite_1000() -> None:
    """the same from 1,000 evaluations"""
    _widths(list(SUITE), 1000, 0.99)


def suite_200() -> None:
    """the problems of up to 6 variables, at 95 %"""
    _widths([name for name, case in SUITE.items() if len(case.problem.variables) <= 6], 200, 0.95)


def large() -> None:
    """16 to 40 variables, from 1,500 evaluations"""
    _widths(list(LARGE), 1500, 0.99)


def _lollipop(x: Floats) -> Floats:
    stick = np.abs(x[:, 1:] - 0.5).max(axis=1) - 0.01
    return np.asarray(np.minimum(stick, np.linalg.norm(x - [0.75, 0.5, 0.5], axis=1) - 0.24))


def _from_the_stick(seed: int) -> float:
    problem = ss.Problem(_lollipop, dict.fromkeys("abc", (0, 1)), {"f": {"max": 0}}, [["a", "b"]], vectorized=True)
    result = ss.solve(problem, seed=seed, promise="on-average", budget=1200, start=[0.02, 0.5, 0.5], workers=0)
    return result.volume * result.certified


def thin_arm() -> None:
    """volumes from a start at the far end of a lollipop's stick, which holds 0.0004; its head holds over 0.02"""
    print(*(f"{volume:.2g}" for volume in pool().map(_from_the_stick, SEEDS)))


def _bowls(requirements: int) -> ss.Problem:
    """Ten variables, and outputs that all come near their limits somewhere about the best space."""
    rng = np.random.default_rng(0)
    centres, weights = rng.uniform(0.35, 0.65, (requirements, 10)), rng.uniform(0.5, 1.5, (requirements, 10))

    def outputs(x: Floats) -> Floats:
        return np.sqrt((weights * (x[:, None] - centres) ** 2).sum(axis=2)) + 0.05 * np.sin(5 * x @ weights.T / 3)

    variables, limits = {f"x{k}": [0, 1] for k in range(10)}, {f"y{k}": {"max": 0.9} for k in range(requirements)}
    return ss.Problem(outputs, variables, limits, np.reshape(list(variables), (5, 2)).tolist(), vectorized=True)


def _cost(study: str | int, budget: int) -> str:
    problem = _bowls(study) if isinstance(study, int) else ss.load_study(study)
    ss.solve(ss.load_study("polygon"), budget=400, workers=0)  # loads the compiled code
    began = time.process_time()
    result = ss.solve(problem, budget=budget, workers=0)
    seconds = time.process_time() - began - result.to_dataframe()["duration"].sum()
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"{study} {budget}: {seconds:.0f} s, {megabytes:.0f} MB, volume {result.volume:.3g}, {result.certified}"


def central() -> None:
    """CPU seconds outside the objective, and the peak memory of the process; a number is so many requirements"""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn"), max_tasks_per_child=1) as fresh:
        for line in fresh.map(_cost, ["heat", 20], 2 * [5000]):
            print(line, flush=True)


def _pairs_found(dimension: int, seed: int) -> bool:
    problem, order = (
        ss.load_study(f"rosenbrock:dimension={dimension}"),
        np.random.default_rng(seed).permutation(dimension),
    )
    objective, variables = problem.objective, list(problem.variables.items())
    assert callable(objective)
    shuffled = dict(variables[k] for k in order)
    auto = ss.Problem(
        lambda x: objective(x[:, order.argsort()]), shuffled, problem.requirements, "auto", vectorized=True
    )
    blocks = ss.solve(auto, seed=seed, workers=0).space.blocks
    return {frozenset(block.variables) for block in blocks} == set(map(frozenset, problem.groups))


def pairs() -> None:
    """groups = "auto" on Rosenbrock with shuffled variables, at the default budget"""
    for dimension in (4, 8):
        right = sum(pool().map(partial(_pairs_found, dimension), SEEDS))
        print(f"d = {dimension}: all pairs right in {right} of {len(SEEDS)} seeds", flush=True)


if __name__ == "__main__":
    main(targets, suite_3000, suite_1000, suite_200, large, thin_arm, central, pairs)
