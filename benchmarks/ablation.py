"""What each heuristic of the guided method is worth: the same runs without it, on a problem that it is meant for."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from typing import Any
from unittest.mock import patch

import numpy as np

from solspace_dist.arrays import Floats
from solspace_dist.models.families import FAMILIES

from .common import main, pool, trial
from .kinds import share_of_the_tubes
from .references import best_known

_SEEDS = range(200, 208)
_BEST_OF_HEAT = 213
_GUIDED, _MODELS = "solspace_dist.methods.guided", "solspace_dist.models"

# The problem and its budget; what to set, and to what, to switch the heuristic off.
_SWITCHES: dict[str, tuple[str, int, str, Any]] = {
    "the search on models": ("drive", 200, f"{_GUIDED}.search._ROUNDS_OF_PATIENCE", 0),
    "the early end": ("drive", 200, f"{_GUIDED}.method._EARLIEST_END", 2),
    "conceding": ("drive", 200, f"{_GUIDED}.foresight._CONCEDES_BELOW", 0),
    "gliding": ("drive", 200, f"{_GUIDED}.gliding._MOST_VARIABLES", 0),
    "more ascents on sure models": ("ridge", 200, f"{_GUIDED}.learning._MORE_ASCENTS", 0),
    "scouts": ("hollows", 1000, f"{_GUIDED}.race._RUNNERS", 1),
    "the second race": ("heat", 1000, f"{_GUIDED}.method._RACING_AT", ()),
    "the Gaussian process": ("hollows", 200, "", "Gaussian process"),
    "the network": ("absorber", 200, "", "network"),
    "averaging close models": ("arm", 200, f"{_MODELS}.contest._AS_GOOD", 1),
    "a spread for all models": ("verdict", 200, f"{_MODELS}.contest._SPEAKS_FOR_ALL", (0, 0)),
    "the survey": ("heat", 1000, f"{_GUIDED}.method._SURVEY", (0, 0)),
    "bold early spaces": ("heat", 1000, f"{_GUIDED}.learning._BOLDNESS", 1),
    "sharpened early odds": ("heat", 1000, f"{_GUIDED}.learning._SHARPNESS", (1, 1)),
    "the fence": ("heat", 1000, f"{_GUIDED}.learning._STRIDE", (50, 50)),
    "the pool of votes": ("kinked", 200, f"{_MODELS}.contest._POOL", 1),
    "squared outputs": ("tubes", 3000, "", "squared"),
}


def _without(what: str) -> AbstractContextManager[object]:
    if not what:
        return nullcontext()
    target, value = _SWITCHES[what][2:]
    if target:
        return patch(target, value)
    return patch.dict(FAMILIES, {name: family for name, family in FAMILIES.items() if value not in name}, clear=True)


def _share(name: str, budget: int, what: str, seed: int) -> float:
    purity = 0.95 if budget <= 200 else 0.99
    with _without(what):
        if name == "tubes":
            return share_of_the_tubes(["uvw", "xyz"], budget, seed)[0]
        volume = trial(name, seed, budget=budget, purity=purity).score
    return volume / (_BEST_OF_HEAT if name == "heat" else best_known(name, purity))


@cache
def _shares(name: str, budget: int, what: str = "") -> Floats:
    return np.array(list(pool().map(partial(_share, name, budget, what), _SEEDS)))


def heuristics() -> None:
    """the mean share of the best known volume over eight seeds, and the standard error of the difference"""
    for what, (name, budget, _, _) in _SWITCHES.items():
        full, shares = _shares(name, budget), _shares(name, budget, what)
        error = (shares - full).std(ddof=1) / np.sqrt(len(full))
        print(
            f"{what:<30} {name} {budget}: {full.mean():.0%} with, {shares.mean():.0%} without, +- {error:.0%};",
            f"{(shares != full).sum()} runs changed",
            np.round(shares, 2),
            flush=True,
        )


if __name__ == "__main__":
    main(heuristics)
