"""What each part of the guided method is worth: the same runs without it, on a problem that it is meant for."""

from functools import cache
from typing import Any

import numpy as np
from scipy.stats import sem

from solspace_dist.arrays import Floats
from solspace_dist.methods.guided.strategy import Strategy

from .common import REPORTED_SEEDS, Tuning, main, trials
from .everywhere import widths as widths_everywhere
from .guided import widths

_LEARNERS = Strategy().model.selection.learners

# The problem and its budget; the parameter that switches the part off, and its value.
_PARTS: dict[str, tuple[str, int, str, Any]] = {
    "the search on models": ("drive", 200, "search_rounds", 0),
    "the early end": ("drive", 200, "sure", 0),
    "sharpened odds while learning": ("noisy", 200, "sharpness", 1),
    "several starts": ("hollows", 200, "optimiser.starts.count", 1),
    "space filling": ("diverging", 200, "acquisition.space_filling", 0),
    "the Gaussian process": (
        "hollows",
        200,
        "model.selection.learners",
        {name: learner for name, learner in _LEARNERS.items() if "Gaussian" not in name},
    ),
    "the trust region": ("cantilever", 1500, "trust_region.radii", (50, 50, 50)),
}
_PARTS_OF_EVERYWHERE: dict[str, tuple[str, str, Any]] = {
    "further passes": ("ridge", "caution.passes", 1),
    "long steps": ("ridge", "caution.steps", (0.1, 0.1, 0.015)),
    "simulating the worst designs": ("kinked", "caution.worst_share", 0),
    "the margin for model errors": ("rough", "caution.deviations", (0.01, 0.5)),
    "more caution after a surprise": ("rough", "caution.after_a_failure", 1),
}


def _widths(name: str, budget: int, tuning: Tuning = ()) -> Floats:
    purity = 0.95 if budget <= 200 else 0.99
    return widths(
        name, trials(name, REPORTED_SEEDS, tuning=tuning, promise="on-average", budget=budget, purity=purity), purity
    )


def on_average() -> None:
    """the mean width with and without each part, and the standard error of the difference"""
    usual = cache(_widths)
    for part, (name, budget, path, value) in _PARTS.items():
        full, without = usual(name, budget), _widths(name, budget, ((path, value),))
        means = f"{np.mean(full):.3f} with, {np.mean(without):.3f} without, +- {sem(without - full):.3f}"
        print(f"{part:<30} {name} {budget}: {means}", flush=True)


def everywhere() -> None:
    """the same for that promise, from 300 simulations at 95 %, with the highest excess of a worst design"""

    def judged(name: str, **changes: Any) -> tuple[Floats, str]:
        runs = trials(name, REPORTED_SEEDS, budget=300, purity=0.95, **changes)
        own = widths_everywhere(name, (run.score for run in runs))
        return own, f"{own.mean():.3f} ({100 * max(run.worst for run in runs):+.1f} %)"

    for part, (name, path, value) in _PARTS_OF_EVERYWHERE.items():
        full, with_it = judged(name)
        less, without = judged(name, tuning=((path, value),))
        print(f"{part:<30} {name}: {with_it} with, {without} without, +- {sem(less - full):.3f}", flush=True)


if __name__ == "__main__":
    main(on_average, everywhere)
