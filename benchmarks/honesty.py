"""How often a stated bound is above the true purity, where that is known exactly and models may be anything."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from tempfile import TemporaryDirectory
from typing import Any, Self

import numpy as np

import solspace_dist as ss
from solspace_dist.arrays import Floats
from solspace_dist.geometry.blocks import Interval, Polygon
from solspace_dist.geometry.space import Space
from solspace_dist.methods.certify.bounds import no_certificate
from solspace_dist.methods.evidence import make_evidence
from solspace_dist.methods.guided.belief import Belief
from solspace_dist.methods.guided.certifier import Certifier
from solspace_dist.methods.guided.ladder_plan import LadderPlanner
from solspace_dist.methods.guided.memory import Memory, Samples
from solspace_dist.methods.guided.promises.choice import promise_for
from solspace_dist.methods.guided.strategy import Strategy
from solspace_dist.methods.plan import Plan
from solspace_dist.methods.task import make_task
from solspace_dist.models.failure_model import FailureModel

from .common import main, pool

# Log-odds from a design's place in its stripe, of which the first `share` is bad.
MODELS: dict[str, Callable[[Floats, float], Floats]] = {
    "good": lambda place, share: 30 * (1 - place / share),
    "half right": lambda place, share: np.where(place < share / 2, 4.0, -12.0),
    "blurred": lambda place, share: np.where(place < 4 * share, -1.5, -9.0),
    "blind": lambda place, share: np.full_like(place, -14.0),
    "misleading": lambda place, share: np.where(place > 1 - share / 3, 3.0, np.where(place < share, -30.0, -7.0)),
}


@dataclass(frozen=True)
class _Given(FailureModel):
    """A model that believes a formula, whatever it is shown."""

    formula: Callable[[Floats], Floats] = np.zeros_like

    def log_odds(self, features: Floats, sharpness: Floats | float = 1.0) -> Floats:
        return self.formula(features)

    def fit(self, *_: Any) -> Self:
        return self

    def restored(self, *_: Any) -> Self:
        return self


def _tried(
    certifier: Certifier,
    belief: Belief,
    space: Space,
    problem: ss.Problem,
    is_bad: Callable[[Floats], Floats],
    seed: int,
) -> Plan:
    rng = np.random.default_rng(seed)
    designs = np.empty((0, 2))
    evidence = belief.surrogate.evidence
    plan = certifier.begin(space, designs, Memory(0, 1 - problem.settings.confidence), belief, rng)
    while plan.size:
        designs = np.vstack([designs, certifier.ask(plan, evidence)])
        evidence = make_evidence(problem, designs, 1.0 * is_bad(designs)[:, None])
        plan = certifier.tell(plan, evidence, rng)
    return plan


def certified(
    log_odds: Callable[[Floats], Floats],
    is_bad: Callable[[Floats], Floats],
    samples: int,
    seed: int,
    promise: str = "on-average",
    **settings: Any,
) -> Plan:
    """What one try of the guided method makes of the space [0, 0.5] x [0, 1], with this model and so many samples."""
    groups = [["a", "b"]] if promise == "everywhere" else []  # two intervals would have only four edge designs
    settings |= {"promise": promise}
    problem = ss.Problem(None, {"a": [0, 1], "b": [0, 1]}, {"bad": {"max": 0.5}}, groups, settings=settings)
    task = make_task(problem, problem.settings)
    strategy = Strategy(_Given(formula=log_odds), planner=LadderPlanner(pilot=20_000, stream=30_000, scenarios=100))
    own = promise_for(task, strategy, samples)
    certifier = Certifier(task, strategy, samples, own.tests, own.risk_share)
    belief = Belief.restored(strategy, task, make_evidence(problem, np.empty((0, 2)), np.empty((0, 1))), {})
    space = Space((Interval.between(0, 0, 0.5), Interval.between(1, 0, 1)))
    if groups:
        space = Space((Polygon((0, 1), np.array([[0, 0], [0.5, 0], [0.5, 1], [0, 1]])),))
    plan = _tried(certifier, belief, space, problem, is_bad, seed)
    certificate = Memory.of(plan).findings.certificate(Samples.UNIFORM)
    return replace(plan, certificate=certificate or no_certificate(task.settings.confidence))


def striped(model: str, seed: int, bad_share: float, samples: int, purity: float, confidence: float) -> float:
    """The stated bound. A stripe runs across all rungs, so every rung is as impure."""
    believed = min(bad_share, 0.5 * (1 - purity))  # no ladder is built where the models expect it to fail
    plan = certified(
        lambda columns: MODELS[model](columns[1], believed),
        lambda designs: designs[:, 1] < bad_share,
        samples,
        seed,
        purity=purity,
        confidence=confidence,
    )
    assert plan.certificate
    return plan.certificate.purity_at_least


def ladders() -> None:
    """certificates at 95 % and a risk of 5 %, on spaces of 94.99 % purity"""
    for number, (model, samples) in enumerate(product(MODELS, (107, 400))):
        attempt = partial(striped, model, bad_share=0.0501, samples=samples, purity=0.95, confidence=0.95)
        bounds = np.array(list(pool().map(attempt, range(1000 * number, 1000 * number + 50), chunksize=10)))
        print(f"{model:<12} {samples} samples: {(bounds > 0.9499).sum()} of {len(bounds)} bounds too high", flush=True)


# Each is bad in 5.01 % of one test's designs, and in none of the other's. The outline is 3 long.
_FLAWS: dict[str, Callable[[Floats], Floats]] = {
    "on the edge": lambda x: (x[:, 0] == 0) & (x[:, 1] < 3 * 0.0501),
    "inside": lambda x: (np.abs(x[:, 0] - 0.25) < 0.125) & (np.abs(x[:, 1] - 0.5) < 0.0501),
}


def _passes(flaw: str, seed: int) -> bool:
    plan = certified(lambda columns: 0 * columns[0] - 14, _FLAWS[flaw], 120, seed, "everywhere", purity=0.95)
    return Memory.of(plan).findings.has_passed


def everywhere() -> None:
    """tries at 95 % and a risk of 5 %, with a blind model, on spaces of 94.99 % purity"""
    for number, flaw in enumerate(_FLAWS):
        seeds = range(1000 * number, 1000 * (number + 1))
        passed = sum(pool().map(partial(_passes, flaw), seeds, chunksize=200))
        print(f"bad designs {flaw}: {passed} of {len(seeds)} tries passed", flush=True)


def _raised_twice(seed: int) -> list[float]:
    rng, bounds = np.random.default_rng(seed), []

    def coin(designs: Floats) -> Floats:
        return np.where(rng.random(len(designs)) < 0.101, np.nan, 0.0)

    problem = ss.Problem(
        coin, {"a": [0, 1]}, {"f": {"max": 1}}, vectorized=True, settings={"purity": 0.9, "promise": "on-average"}
    )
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
    main(ladders, everywhere, raised_budgets)
