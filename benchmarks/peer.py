"""A peer: AK-MCS (Echard, Gayton and Lemaire, 2011) with scikit-learn's Gaussian process. Needs scikit-learn.

It learns where the sign of each margin is least sure, among many uniform designs. Our race, ascent and
certificate then work on its models, with the same share of the budget as in our own runs.
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from solspace_dist.methods.guided.ascent import ascend, settle
from solspace_dist.methods.guided.race import roomiest
from solspace_dist.methods.guided.try_design import candidates_around, design_try

from solspace_dist.arrays import Floats
from solspace_dist.methods.evidence import Evidence, make_evidence
from solspace_dist.methods.guided import budget
from solspace_dist.methods.task import make_task
from solspace_dist.spaces.space import in_users_units
from solspace_dist.study.problem import from_unit

from .climbing import climbed
from .common import REPORTED_SEEDS, main, pool, problem_named, trials

_ROUNDS = 20
_TUNED_IN = (0, 4, 12)  # the rounds that search for length scales
_POPULATION = 20_000
_CASES = [(name, 200, 0.95) for name in ("rosenbrock", "arm", "hollows")]
_CASES += [(name, 1000, 0.99) for name in ("rosenbrock", "arm")]


def _learned(
    evaluate: Callable[[Floats], Evidence], dimension: int, size: int, rng: np.random.Generator
) -> tuple[Evidence, GaussianProcessRegressor]:
    designs = qmc.LatinHypercube(dimension, seed=rng).random(max(size // 5, 2 * dimension))
    kernel, population = (
        ConstantKernel(1, (1e-3, 1e4)) * RBF(np.ones(dimension), (1e-2, 1e2)) + WhiteKernel(1e-4, (1e-7, 1)),
        rng.random((_POPULATION, dimension)),
    )
    for turn in range(_ROUNDS + 1):
        evidence = evaluate(designs)
        model = GaussianProcessRegressor(
            kernel, normalize_y=True, optimizer="fmin_l_bfgs_b" if turn in _TUNED_IN else None
        )
        kernel = model.fit(designs, evidence.margins[:, 0]).kernel_
        if turn < _ROUNDS:
            mean, spread = model.predict(population, return_std=True)
            chosen = (np.abs(mean) / spread).argsort()[: (size - len(designs)) // (_ROUNDS - turn)]
            designs, population = np.vstack([designs, population[chosen]]), np.delete(population, chosen, axis=0)
    return evidence, model


def _peer(name: str, total: int, purity: float, seed: int) -> float:
    """The certified volume."""
    warnings.simplefilter("ignore")
    problem, rng, risk = problem_named(name), np.random.default_rng(seed), budget.RISK_OF_A_LAST_TRY * 0.05
    task = make_task(problem, problem.settings)

    def evaluated(points: Floats) -> Evidence:
        assert callable(problem.objective)
        designs = from_unit(problem, points)
        outputs = problem.objective(designs) if problem.vectorized else list(map(problem.objective, designs))
        return make_evidence(problem, designs, np.reshape(outputs, (-1, 1)))

    evidence, model = _learned(evaluated, task.dimension, budget.learning_share(total, purity, 0.05), rng)
    if not evidence.good.any():
        return 0.0
    # Its error at every one of millions of designs would take hours, so the typical one in the good region stands in.
    good = evidence.designs[evidence.good]
    between = (rng.choice(good, 2000) + rng.choice(good, 2000)) / 2
    blur = 0.56 * float(np.median(model.predict(between, return_std=True)[1]))

    def log_odds(columns: Floats) -> Floats:
        return (
            np.concatenate([model.predict(part) for part in np.array_split(columns.T, columns.shape[1] // 500 + 1)])
            / blur
        )

    samples, room = total - len(evidence), task.domain
    bad_share = budget.affordable_bad_share(samples, purity, risk)
    space = roomiest(room.around(evidence.best_design(), 0.02, task.layout), room, good, lambda c: 3 * log_odds(c), rng)
    space = settle(ascend(space, room, log_odds, bad_share, 100, rng), log_odds, bad_share, rng)
    ladder = design_try(
        candidates_around(space, room), log_odds, samples, purity, risk, budget.cost_of_failure(purity, risk), rng
    )
    climb = climbed(ladder, samples, lambda designs: ~evaluated(designs).good)
    return in_users_units(problem, climb.space).volume * bool(climb.passed)


def beside_ours() -> None:
    """certified volumes of three seeds"""
    for name, total, purity in _CASES:
        theirs = list(pool().map(partial(_peer, name, total, purity), REPORTED_SEEDS[:3]))
        ours = [run.score for run in trials(name, REPORTED_SEEDS[:3], budget=total, purity=purity)]
        print(f"{name} {total}: ours", *(f"{v:.3g}" for v in ours), "| peer", *(f"{v:.3g}" for v in theirs), flush=True)


if __name__ == "__main__":
    main(beside_ours)
