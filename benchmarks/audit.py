"""How often the audit of a continued folder refuses an objective that is the same, and one that has changed.

python -m benchmarks.audit
"""

import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import solspace_dist as ss
from solspace_dist.running.runs.audit import audit
from solspace_dist.solvers.outcome import OK, Outcome
from solspace_dist.storage.folder import Record

from .common import main

JOURNALLED = 40


def stress(a, rng):
    return [100 + 900 * a]


def with_noise(draw):
    return lambda a, rng: [(100 + 900 * a) * (1 + draw(a, rng))]


# Each gives the outputs of one simulation, or None if that fails. All have the limit 400.
UNCHANGED = {
    "repeatable": stress,
    "last digits, 1e-6": with_noise(lambda a, rng: 1e-6 * rng.normal()),
    "four printed digits": lambda a, rng: [float(f"{(100 + 900 * a) * (1 + 1e-4 * rng.normal()):.4g}")],
    "noise of 0.1 %": with_noise(lambda a, rng: 0.001 * rng.normal()),
    "noise of 5 %": with_noise(lambda a, rng: 0.05 * rng.normal()),
    "noise with heavy tails": with_noise(lambda a, rng: 0.02 * rng.standard_t(2)),
    "noise in half of the range": with_noise(lambda a, rng: 0.05 * rng.normal() if a > 0.5 else 0),
    "twenty noisy outputs": lambda a, rng: (100 + 900 * a + 20 * rng.normal(size=20)).tolist(),
    "a noisy verdict": lambda a, rng: [500.0 if a + 0.2 * rng.normal() > 0.5 else 0.0],
    "a sixth fail by chance": lambda a, rng: None if rng.random() < 1 / 6 else stress(a, rng),
    "a third fail by chance": lambda a, rng: None if rng.random() < 1 / 3 else stress(a, rng),
}
CHANGED = {
    "5 % more": (stress, with_noise(lambda a, rng: 0.05)),
    "1 % less": (stress, with_noise(lambda a, rng: -0.01)),
    "5 % more in half of the range": (stress, with_noise(lambda a, rng: 0.05 if a > 0.5 else 0)),
    "5 % more in one of three outputs": (lambda a, rng: 3 * [a], lambda a, rng: [a, 1.05 * a, a]),
    "50 % more under noise of 2 %": (
        with_noise(lambda a, rng: 0.02 * rng.normal()),
        with_noise(lambda a, rng: 0.5 + 0.02 * rng.normal()),
    ),
}


def refusals(before, after, trials, seed):
    """The share of audits that refuse, and the mean number of their simulations."""
    rng, refused, simulations = np.random.default_rng(seed), 0, []
    count = len(next(filter(None, (before(0.5, rng) for _ in range(100)))))
    problem = ss.Problem(None, {"a": [0, 1]}, {f"stress{k}": {"max": 400} for k in range(count)})

    def outcome(objective, a):
        outputs = objective(a, rng)
        return Outcome(OK, tuple(outputs)) if outputs else Outcome("exception")

    def evaluate(designs, record, check):
        record([(k, outcome(after, design[0])) for k, design in designs.items()])

    for _ in range(trials):
        journal = {(0, k): Record([a], outcome(before, a), 0) for k, a in enumerate(rng.random(JOURNALLED))}
        run = SimpleNamespace(records=journal.copy, path=Path(os.devnull))
        folder = SimpleNamespace(runs=[run].copy, write_audit=simulations.extend)
        refused += bool(audit(problem, folder, SimpleNamespace(evaluate=evaluate)))
    return refused / trials, len(simulations) / trials


def refusal_rates():
    """2,000 audits of each objective"""
    print(f"{'objective':<36}{'refused':>9}{'simulations':>13}")
    for name, pair in ({name: (same, same) for name, same in UNCHANGED.items()} | CHANGED).items():
        share, cost = refusals(*pair, trials=2000, seed=0)
        print(f"{name:<36}{100 * share:>7.2f} %{cost:>13.1f}")


if __name__ == "__main__":
    main(refusal_rates)
