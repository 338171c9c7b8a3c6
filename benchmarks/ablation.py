"""What each heuristic of the guided method is worth: the same runs without it, on a problem that it is meant for."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache, partial
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.stats import sem
from solspace_dist.methods.guided.ladder import Ladder
from solspace_dist.methods.guided.looks import chance_to_pass

import solspace_dist as ss
from solspace_dist.arrays import Floats
from solspace_dist.models.families import FAMILIES
from solspace_dist.study.problem import from_unit

from .common import good_share, main, pool, problem_named
from .kinds import share_of_the_tubes

_FIRST_SEED = 300
_GUIDED, _MODELS = "solspace_dist.methods.guided", "solspace_dist.models"

# The problem and its budget; what to set, and to what, to switch the heuristic off.
Switches = dict[str, tuple[str, int, str, Any]]
_GUARDS: Switches = {
    "the fence": ("kinked", 200, f"{_GUIDED}.learning._STRIDE", (50, 50)),
    "the pool of votes": ("kinked", 200, f"{_MODELS}.contest._POOL", 1),
    "the committee, for values": ("hollows", 200, f"{_MODELS}.families.committee._MOST_VALUES", 0),
    "the retreat": ("hollows", 200, f"{_MODELS}.surrogate._NO_SKILL", np.inf),
    "the committee": ("verdict", 200, "", "committee"),
    "remote designs": ("verdict", 200, f"{_GUIDED}.sampling._MOST_REMOTE", 0),
    "remote designs in one block": ("pocket", 200, f"{_GUIDED}.sampling._SHARES", (0.36, 0.3, 0.2, 0, 0.14)),
    "remote designs across blocks": ("kinked", 200, f"{_GUIDED}.sampling._SHARES", (0.36, 0.3, 0.22, 0.12, 0)),
    "a spread for all models": ("verdict", 200, f"{_MODELS}.contest._SPEAKS_FOR_ALL", (0, 0)),
}
_SMALL_GAINS: Switches = {
    "bold early spaces": ("heat", 1000, f"{_GUIDED}.learning._BOLDNESS", 1),
    "sharpened early odds": ("noisy", 200, f"{_GUIDED}.learning._SHARPNESS", (1, 1)),
    "the survey": ("heat", 1000, f"{_GUIDED}.method._SURVEY", (0, 0)),
    "broad first fits": ("heat", 1000, f"{_MODELS}.families.envelope._BROAD_KNEE", 1),
}
_GAINS: Switches = {
    "the search on models": ("drive", 200, f"{_GUIDED}.search._ROUNDS_OF_PATIENCE", 0),
    "the early end": ("drive", 200, f"{_GUIDED}.method._EARLIEST_END", 2),
    "conceding": ("drive", 200, f"{_GUIDED}.foresight._CONCEDES_BELOW", 0),
    "dry rounds": ("ridge", 200, f"{_GUIDED}.method._DRY_ROUNDS", ()),
    "gliding": ("drive", 200, f"{_GUIDED}.gliding._MOST_VARIABLES", 0),
    "more ascents on sure models": ("ridge", 200, f"{_GUIDED}.learning._MORE_ASCENTS", 0),
    "scouts": ("hollows", 1000, f"{_GUIDED}.race._RUNNERS", 1),
    "the Gaussian process": ("hollows", 200, "", "Gaussian process"),
    "the network": ("oblique", 1000, "", "network"),
    "steadying": ("verdict", 1000, f"{_GUIDED}.steadying._SHARPER", ()),
    "squared outputs": ("tubes", 3000, "", "squared"),
}


def _without(what: str) -> AbstractContextManager[object]:
    if not what:
        return nullcontext()
    target, value = (_GUARDS | _SMALL_GAINS | _GAINS)[what][2:]
    if target:
        return patch(target, value)
    return patch.dict(FAMILIES, {name: family for name, family in FAMILIES.items() if value not in name}, clear=True)


def _oblique(x: Floats) -> Floats:
    """Three simple effects, each along a direction that mixes all eight variables."""
    a, b, c = np.random.default_rng(0).standard_normal((3, 8)) @ (x.T - 0.5)
    return np.asarray(np.sin(2 * a) + 0.7 * np.tanh(3 * b) + 0.6 * np.abs(c) ** 1.5)


def _pocket(x: Floats) -> Floats:
    """A bowl, from a solver that fails in a small disc of one pair."""
    return np.where(np.hypot(x[:, 2] - 0.4, x[:, 3] - 0.62) < 0.14, np.nan, ((x - 0.5) ** 2).sum(axis=1) - 0.4)


def _own_problem(objective: Callable[[Floats], Floats], pairs: list[str]) -> ss.Problem:
    variables = {key: [0, 1] for key in "".join(pairs)}
    return ss.Problem(objective, variables, {"y": {"max": 0}}, list(map(list, pairs)), vectorized=True)


_OWN = {
    "oblique": _own_problem(_oblique, ["ab", "cd", "ef", "gh"]),
    "pocket": _own_problem(_pocket, ["ab", "cd", "ef"]),
}


def _outcome(name: str, budget: int, what: str, seed: int) -> tuple[float, float]:
    """The certified volume, and the chance of a failure where it can be worked out; else whether there was one."""
    with _without(what):
        if name == "tubes":
            volume = share_of_the_tubes(["uvw", "xyz"], budget, seed)[0]
            return volume, volume == 0
        problem = _OWN[name] if name in _OWN else problem_named(name)
        try:
            result = ss.solve(problem, seed=seed, workers=0, budget=budget, purity=0.95 if budget <= 200 else 0.99)
        except ss.NoSolutionSpace:
            return 0, 1
    return result.volume * result.certified, _chance_of_failure(problem, result)


def _chance_of_failure(problem: ss.Problem, result: ss.Result) -> float:
    """That of a plain ladder follows from its lowest rung's true purity, which shows more than a few outcomes would."""
    ladders = (Ladder.from_json(own) for plan in result._answer.folder.plans() if (own := plan.memory.get("ladder")))
    if not (ladder := next(ladders, None)) or not ladder.looks or not problem.vectorized:
        return not result.certified
    designs = from_unit(problem, ladder.rungs[0].sample(100_000, np.random.default_rng(0)))
    return 1 - chance_to_pass(ladder.looks, 1 - good_share(problem, designs))


def _compare(switches: Switches, seeds: int) -> None:
    @cache
    def outcomes(name: str, budget: int, what: str = "") -> Floats:
        run = partial(_outcome, name, budget, what)
        return np.transpose(list(pool().map(run, range(_FIRST_SEED, _FIRST_SEED + seeds))))

    for what, (name, budget, _, _) in switches.items():
        (full, safe), (without, risky) = outcomes(name, budget), outcomes(name, budget, what)
        print(
            f"{what:<30} {name} {budget}: volume {without.mean() / full.mean():.0%} +-",
            f"{sem(without - full) / full.mean():.0%}; failure {safe.mean():.1%} with,",
            f"{risky.mean():.1%} +- {sem(risky - safe):.1%} without",
            flush=True,
        )


def guards() -> None:
    """without each, over 24 seeds: the share of the mean volume that is left, and the chance of a failed try"""
    _compare(_GUARDS, 24)


def small_gains() -> None:
    """the same, over 16 seeds"""
    _compare(_SMALL_GAINS, 16)


def gains() -> None:
    """the same, over 8 seeds"""
    _compare(_GAINS, 8)


if __name__ == "__main__":
    main(guards, small_gains, gains)
