"""The best known volume of each problem of the suite: the best of many ascents on the objective itself."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from solspace_dist.methods.guided.ascent import ascend, settle
from solspace_dist.methods.guided.gliding import glided
from solspace_dist.methods.guided.race import roomiest, seedling

from solspace_dist.arrays import Floats
from solspace_dist.geometry.space import Space
from solspace_dist.methods.evidence import make_evidence
from solspace_dist.methods.task import make_task
from solspace_dist.study.problem import bounds, from_unit, to_unit

from .common import main, pool
from .suite import SUITE

_STORED = Path(__file__).with_suffix(".json")
_RACES = 5  # each of 96 scouts, the best six of which grow into spaces
_PURITIES = (0.99, 0.95)


def best_known(name: str, purity: float) -> float:
    return float(json.loads(_STORED.read_text())[name][str(purity)])


def _at_rest(climb: Callable[[Space], Space], space: Space) -> Space:
    """Along a thin ridge it takes many ascents."""
    space = climb(space)
    while (higher := climb(space)).log_volume > space.log_volume + 0.005:
        space = higher
    return higher


def _best(name: str) -> dict[float, float]:
    problem, rng = SUITE[name].problem, np.random.default_rng(0)
    task, (lower, upper) = make_task(problem, problem.settings), bounds(problem)

    def log_odds(columns: Floats) -> Floats:
        assert callable(problem.objective)
        designs = from_unit(problem, columns.T.astype(float))
        evidence = make_evidence(problem, designs, problem.objective(designs).reshape(len(designs), -1))
        return np.where(evidence.good, -30.0, 30.0)

    inside, uniform = to_unit(problem, np.array(SUITE[name].inside)), rng.random((200_000, task.dimension))
    good = np.vstack([inside, uniform[log_odds(uniform.T) < 0]])
    given = seedling(inside, task.layout, task.domain, log_odds, rng)
    starts = [given, *(roomiest(given, task.domain, good, log_odds, rng) for _ in range(_RACES))]

    def glide(space: Space) -> Space:
        return ascend(glided(space, task.domain, log_odds, rng), task.domain, log_odds, 0.02, 120, rng)

    spaces, best = [_at_rest(glide, start) for start in starts], {}
    for purity in _PURITIES:
        climb = partial(ascend, room=task.domain, log_odds=log_odds, bad_share=1 - purity, iterations=150, rng=rng)
        finalists = sorted(spaces, key=lambda space: space.log_volume)[-2:]
        volumes = [settle(_at_rest(climb, space), log_odds, 1 - purity, rng).volume for space in finalists]
        best[purity] = float(f"{max(volumes) * np.prod(upper - lower):.4g}")
    print(f"{name}: {best}; {(len(good) - 1) / len(uniform):.3%} of all designs are good", flush=True)
    return best


def references() -> None:
    """raises the volumes in references.json wherever it finds better"""
    stored = json.loads(_STORED.read_text())
    for name, found in zip(SUITE, pool().map(_best, SUITE), strict=True):
        known = stored.get(name, {})
        stored[name] = {str(purity): max(volume, known.get(str(purity), 0)) for purity, volume in found.items()}
    _STORED.write_text(json.dumps(stored, indent=1) + "\n")


if __name__ == "__main__":
    main(references)
