"""How often a stated bound is above the true purity, where that is known exactly and models may be anything."""

from collections.abc import Callable
from functools import partial
from itertools import product
from tempfile import TemporaryDirectory

import numpy as np

import solspace_dist as ss
from solspace_dist.arrays import Floats
from solspace_dist.geometry.blocks import Interval
from solspace_dist.geometry.space import Space
from solspace_dist.methods.guided.try_design import design_try

from .climbing import climbed
from .common import main, pool

# Log-odds from a design's place in its stripe, of which the first `share` is bad.
MODELS: dict[str, Callable[[Floats, float], Floats]] = {
    "good": lambda place, share: 30 * (1 - place / share),
    "half right": lambda place, share: np.where(place < share / 2, 4.0, -12.0),
    "blurred": lambda place, share: np.where(place < 4 * share, -1.5, -9.0),
    "blind": lambda place, share: np.full_like(place, -14.0),
    "misleading": lambda place, share: np.where(place > 1 - share / 3, 3.0, np.where(place < share, -30.0, -7.0)),
}


def certified_strip(
    model: str, seed: int, bad_share: float, risk: float, samples: int, purity: float
) -> tuple[float, float]:
    """The true purity and the stated bound of one try. Stripes run across all rungs, so every rung is as impure."""
    rng = np.random.default_rng(seed)
    rungs = [Space((Interval.between(0, 0, high), Interval.between(1, 0, 1))) for high in np.geomspace(0.4, 1, 8)]
    believed = min(bad_share, 0.5 * (1 - purity))  # no ladder is built where the models expect it to fail

    def log_odds(columns: Floats) -> Floats:
        return MODELS[model](columns[1], believed)

    ladder = design_try(rungs, log_odds, samples, purity, risk, 3.0, rng)
    climb = climbed(ladder, samples, lambda designs: designs[:, 1] < bad_share)
    return 1 - bad_share, climb.certificate(1 - risk).purity_at_least


def ladders() -> None:
    """single tries at 95 %, each with a risk of 4.5 %, on spaces of 94.99 % purity"""
    for number, (model, samples) in enumerate(product(MODELS, (107, 400))):
        attempt = partial(certified_strip, model, bad_share=0.0501, risk=0.045, samples=samples, purity=0.95)
        tries = np.array(list(pool().map(attempt, range(1000 * number, 1000 * number + 150), chunksize=15)))
        too_high = (tries[:, 1] > tries[:, 0]).sum()
        print(f"{model:<12} {samples} samples: {too_high} of {len(tries)} bounds too high", flush=True)


def _raised_twice(seed: int) -> list[float]:
    rng, bounds = np.random.default_rng(seed), []

    def coin(designs: Floats) -> Floats:
        return np.where(rng.random(len(designs)) < 0.101, np.nan, 0.0)

    problem = ss.Problem(coin, {"a": [0, 1]}, {"f": {"max": 1}}, vectorized=True, settings={"purity": 0.9})
    with TemporaryDirectory() as folder:
        for budget in (130, 330, 600):
            bounds.append(
                ss.solve(problem, seed=seed, budget=budget, workers=0, out=folder).certificate.purity_at_least
            )
    return bounds


def raised_budgets() -> None:
    """whole runs at 90 % whose budget is raised twice; designs fail at random, so every space has 89.9 %"""
    bounds = np.array(list(pool().map(_raised_twice, range(60))))
    print(f"{(bounds > 0.899).any(axis=1).sum()} of {len(bounds)} runs ever stated too high a bound")


if __name__ == "__main__":
    main(ladders, raised_budgets)
