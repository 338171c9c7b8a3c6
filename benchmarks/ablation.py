"""What each heuristic of the guided method is worth: the same runs without it."""

from contextlib import AbstractContextManager, nullcontext
from itertools import product
from typing import Any
from unittest.mock import patch

import numpy as np

from solspace_dist.models.families import FAMILIES

from .common import main, pool, trial
from .references import best_known

_RUNS = list(product(("arm", "diverging", "hollows", "kinked", "ridge"), (200, 201)))
_SETTINGS = {"budget": 300, "purity": 0.95}
_GUIDED = "solspace_dist.methods.guided"

# What to set, and to what, to switch each off.
_SWITCHES: dict[str, tuple[str, Any]] = {
    "the search on models": (f"{_GUIDED}.search._ROUNDS_OF_PATIENCE", 0),
    "the survey": (f"{_GUIDED}.method._SURVEY", (0, 0)),
    "scouts": (f"{_GUIDED}.race._RUNNERS", 1),
    "the second race": (f"{_GUIDED}.method._RACING_AT", ()),
    "bold early spaces": (f"{_GUIDED}.learning._BOLDNESS", 1),
    "sharpened early odds": (f"{_GUIDED}.learning._SHARPNESS", (1, 1)),
    "the fence": (f"{_GUIDED}.learning._STRIDE", (50, 50)),
    "cutting out surprises": (f"{_GUIDED}.learning._SURPRISE", -np.inf),
    "discounting gloomy models": (f"{_GUIDED}.learning.Guide._pessimism", lambda *_: 1),
    "the early end": (f"{_GUIDED}.method._EARLIEST_END", 2),
    "averaging close models": ("solspace_dist.models.contest._AS_GOOD", 1),
    "designs far from good ones": (f"{_GUIDED}.sampling._SHARES", (0.375, 0.375, 0, 0.25)),
    "a spread for all models": ("solspace_dist.models.contest._SPEAKS_FOR_ALL", (0, 0)),
    "reshaping a smaller space": (f"{_GUIDED}.certifying._WORTH_RESHAPING", np.inf),
    "conceding": (f"{_GUIDED}.try_design._CONCEDES_BELOW", 0),
}
_FAMILIES = ("Gaussian process", "network")


def _without(what: str) -> AbstractContextManager[object]:
    if what in FAMILIES:
        return patch.dict(FAMILIES, {name: family for name, family in FAMILIES.items() if name != what}, clear=True)
    return patch(*_SWITCHES[what]) if what else nullcontext()


def _share(what: str, run: tuple[str, int]) -> float:
    with _without(what):
        return trial(*run, **_SETTINGS).score / best_known(run[0], _SETTINGS["purity"])


def heuristics() -> None:
    """the mean share of the best known volume over five problems and two seeds, and how many runs changed at all"""
    full = np.array(list(pool().map(_share, [""] * len(_RUNS), _RUNS)))
    print(f"{'with all':<36} {full.mean():.1%}", np.round(full, 2), flush=True)
    for what in (*_SWITCHES, *_FAMILIES):
        shares = np.array(list(pool().map(_share, [what] * len(_RUNS), _RUNS)))
        error = (shares - full).std(ddof=1) / np.sqrt(len(full))
        print(
            f"without {what:<28} {shares.mean():.1%} +- {error:.1%}; {(shares != full).sum()} changed",
            np.round(shares, 2),
            flush=True,
        )


if __name__ == "__main__":
    main(heuristics)
