"""The best known volume of each problem of the suite: the best of many ascents on the objective itself."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from solspace_dist.arrays import Floats
from solspace_dist.methods.evidence import make_evidence
from solspace_dist.methods.guided.optimise.aim import Aim
from solspace_dist.methods.guided.optimise.optimiser import Optimiser
from solspace_dist.methods.guided.optimise.starts import seed_space
from solspace_dist.methods.task import make_task
from solspace_dist.study.problem import bounds, from_unit, to_unit

from .common import main, pool
from .suite import CASES

_STORED = Path(__file__).with_suffix(".json")
_STARTS = 3
_PURITIES = (0.99, 0.95)


def best_known(name: str, purity: float) -> float:
    return float(json.loads(_STORED.read_text())[name][str(purity)])


def _best(name: str) -> dict[float, float]:
    problem, rng, optimiser = CASES[name].problem, np.random.default_rng(0), Optimiser(restarts=4, final_iterations=300)
    task, (lower, upper) = make_task(problem, problem.settings), bounds(problem)
    sizes = [abs(side.limit) or 1 for side in task.sides]

    def log_odds(columns: Floats) -> Floats:
        assert callable(problem.objective)
        designs = from_unit(problem, columns.T.astype(float))
        evidence = make_evidence(problem, designs, problem.objective(designs).reshape(len(designs), -1))
        return np.asarray(1e5 * np.nan_to_num(evidence.margins / sizes, nan=1).max(axis=1))

    aim, inside = Aim(task, log_odds, 0.02, to_unit(problem, np.array([lower, upper]))), np.array([CASES[name].inside])
    seed = seed_space(to_unit(problem, inside)[0], task.layout, aim, rng)
    starts = [seed, *(optimiser.relocated(seed, to_unit(problem, inside), aim, rng) for _ in range(_STARTS))]
    roomiest, best = max((optimiser.improved(space, aim, rng, 4) for space in starts), key=aim.log_volume), {}
    for purity in _PURITIES:
        space = optimiser.finished(roomiest, replace(aim, bad_share=1 - purity), rng)
        smaller = (space.inset(share / space.freedom) for share in np.linspace(-0.1, 2, 106))
        pure = (own for own in smaller if aim.chances(own.sample(100_000, rng)).mean() <= 1 - purity)
        best[purity] = float(f"{next((own.volume for own in pure), 0) * np.prod(upper - lower):.4g}")
    print(f"{name}: {best}", flush=True)
    return best


def references() -> None:
    """raises the volumes in references.json wherever it finds better"""
    stored = json.loads(_STORED.read_text())
    for name, found in zip(CASES, pool().map(_best, CASES), strict=True):
        known = stored.get(name, {})
        stored[name] = {str(purity): max(volume, known.get(str(purity), 0)) for purity, volume in found.items()}
    _STORED.write_text(json.dumps(stored, indent=1) + "\n")


if __name__ == "__main__":
    main(references)
