"""What each part of the guided method is worth: the same runs without it, on a problem that it is meant for."""

from functools import cache
from typing import Any

import numpy as np
from scipy.stats import sem

from solspace_dist.arrays import Floats
from solspace_dist.methods.guided.strategy import Strategy

from .common import REPORTED_SEEDS, Tuning, main, trials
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


def _widths(name: str, budget: int, tuning: Tuning = ()) -> Floats:
    purity = 0.95 if budget <= 200 else 0.99
    return widths(
        name, trials(name, REPORTED_SEEDS, tuning=tuning, promise="on-average", budget=budget, purity=purity), purity
    )


def parts() -> None:
    """the mean width with and without each, and the standard error of the difference"""
    usual = cache(_widths)
    for part, (name, budget, path, value) in _PARTS.items():
        full, without = usual(name, budget), _widths(name, budget, ((path, value),))
        means = f"{np.mean(full):.3f} with, {np.mean(without):.3f} without, +- {sem(without - full):.3f}"
        print(f"{part:<30} {name} {budget}: {means}", flush=True)


if __name__ == "__main__":
    main(parts)
