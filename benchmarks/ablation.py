"""What each heuristic of the guided method is worth: the same runs without it, on a problem that it is meant for."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from typing import Any
from unittest.mock import patch

import numpy as np

import solspace_dist as ss
from solspace_dist.arrays import Floats
from solspace_dist.models.families import FAMILIES

from .common import main, pool, problem_named
from .kinds import share_of_the_tubes

_SEEDS = range(200, 208)
_GUIDED, _MODELS = "solspace_dist.methods.guided", "solspace_dist.models"

# The problem and its budget; what to set, and to what, to switch the heuristic off.
_SWITCHES: dict[str, tuple[str, int, str, Any]] = {
    "the search on models": ("drive", 200, f"{_GUIDED}.search._ROUNDS_OF_PATIENCE", 0),
    "the early end": ("drive", 200, f"{_GUIDED}.method._EARLIEST_END", 2),
    "conceding": ("drive", 200, f"{_GUIDED}.foresight._CONCEDES_BELOW", 0),
    "gliding": ("drive", 200, f"{_GUIDED}.gliding._MOST_VARIABLES", 0),
    "more ascents on sure models": ("ridge", 200, f"{_GUIDED}.learning._MORE_ASCENTS", 0),
    "scouts": ("hollows", 1000, f"{_GUIDED}.race._RUNNERS", 1),
    "the second race": ("hollows", 3000, f"{_GUIDED}.method._RACING_AT", ()),
    "more centres in the survey": ("hollows", 3000, f"{_MODELS}.families.gaussian_process._COARSE", np.inf),
    "the Gaussian process": ("hollows", 200, "", "Gaussian process"),
    "the network": ("oblique", 1000, "", "network"),
    "the committee": ("verdict", 200, "", "committee"),
    "the committee, for values": ("kinked", 200, f"{_MODELS}.families.committee._MOST_VALUES", 0),
    "broad first fits": ("heat", 1000, f"{_MODELS}.families.envelope._BROAD_KNEE", 1),
    "remote designs": ("verdict", 200, f"{_GUIDED}.sampling._MOST_REMOTE", 0),
    "averaging close models": ("arm", 200, f"{_MODELS}.contest._AS_GOOD", 1),
    "a spread for all models": ("verdict", 200, f"{_MODELS}.contest._SPEAKS_FOR_ALL", (0, 0)),
    "the survey": ("heat", 1000, f"{_GUIDED}.method._SURVEY", (0, 0)),
    "bold early spaces": ("heat", 1000, f"{_GUIDED}.learning._BOLDNESS", 1),
    "sharpened early odds": ("heat", 1000, f"{_GUIDED}.learning._SHARPNESS", (1, 1)),
    "the fence": ("heat", 1000, f"{_GUIDED}.learning._STRIDE", (50, 50)),
    "steadying": ("verdict", 1000, f"{_GUIDED}.steadying._SHARPER", ()),
    "the pool of votes": ("kinked", 1000, f"{_MODELS}.contest._POOL", 1),
    "squared outputs": ("tubes", 3000, "", "squared"),
}


def _without(what: str) -> AbstractContextManager[object]:
    if not what:
        return nullcontext()
    target, value = _SWITCHES[what][2:]
    if target:
        return patch(target, value)
    return patch.dict(FAMILIES, {name: family for name, family in FAMILIES.items() if value not in name}, clear=True)


def _oblique(x: Floats) -> Floats:
    """Three simple effects, each along a direction that mixes all eight variables."""
    a, b, c = np.random.default_rng(0).standard_normal((3, 8)) @ (x.T - 0.5)
    return np.asarray(np.sin(2 * a) + 0.7 * np.tanh(3 * b) + 0.6 * np.abs(c) ** 1.5)


def _volume(name: str, budget: int, what: str, seed: int) -> float:
    with _without(what):
        if name == "tubes":
            return share_of_the_tubes(["uvw", "xyz"], budget, seed)[0]
        if name == "oblique":
            variables, groups = {key: [0, 1] for key in "abcdefgh"}, list(map(list, ["ab", "cd", "ef", "gh"]))
            problem = ss.Problem(_oblique, variables, {"y": {"max": 0}}, groups, vectorized=True)
        else:
            problem = problem_named(name)
        try:
            result = ss.solve(problem, seed=seed, workers=0, budget=budget, purity=0.95 if budget <= 200 else 0.99)
        except ss.NoSolutionSpace:
            return 0
    return result.volume * result.certified


@cache
def _volumes(name: str, budget: int, what: str = "") -> Floats:
    return np.array(list(pool().map(partial(_volume, name, budget, what), _SEEDS)))


def heuristics() -> None:
    """the mean certified volume of eight seeds without each, as a share of that with it, and its standard error"""
    for what, (name, budget, _, _) in _SWITCHES.items():
        full, without = _volumes(name, budget), _volumes(name, budget, what)
        error = (without - full).std(ddof=1) / np.sqrt(len(full)) / full.mean()
        print(
            f"{what:<30} {name} {budget}: {without.mean() / full.mean():.0%} +- {error:.0%};",
            f"uncertified {(full == 0).sum()} with, {(without == 0).sum()} without",
            flush=True,
        )


if __name__ == "__main__":
    main(heuristics)
