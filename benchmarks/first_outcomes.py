"""Certificates of an objective that fails by chance, a little more often than the purity allows."""

import logging
import random
import signal
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import solspace_dist as ss
from solspace_dist.arrays import Floats
from solspace_dist.dispatch.clusters import local

from .common import main

_PURITY = 0.95
_FAILING = 0.055
_SAMPLES = 59  # the fewest that can certify that purity at a risk of 5 %
_WORDS = ["solver", "mesh", "matrix", "diverged", "singular", "socket", "reset", "corrupt", "cell", "negative"]


def _objective(crashes: bool, log: Path) -> Callable[[Floats], float]:
    """It uses no function of this module, so that the slots' processes need not import it."""

    def simulate(design: Floats) -> float:
        chance = random.SystemRandom()
        fails = chance.random() < _FAILING
        with log.open("a") as file:
            file.write(f"{design[0]} {fails}\n")
        if fails and crashes:
            signal.raise_signal(chance.choice([signal.SIGSEGV, signal.SIGABRT]))
        if fails:
            raise chance.choice([OSError, RuntimeError, ValueError])(" ".join(chance.sample(_WORDS, 3)))
        return design[0] / 2

    return simulate


def _certificates(crashes: bool, count: int) -> None:
    """Each is a call of its own, so that none learns from the failures of another."""
    logging.getLogger("solspace_dist").setLevel(logging.ERROR)
    settings = {"method": "box", "exploration_steps": 0, "consolidation_steps": 0, "certificate_samples": _SAMPLES}
    settings |= {"purity": _PURITY, "start": [{"variables": ["a"], "interval": [0, 1]}]}
    too_high = failed = forgiven = calls = 0
    with ExitStack() as stack:
        client = local.launch(4, None, stack).client
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        for seed in range(count):
            log = home / f"calls-{seed}"
            problem = ss.Problem(_objective(crashes, log), {"a": [0, 1]}, {"f": {"max": 1}}, settings=settings)
            certificate = ss.solve(problem, seed=seed, client=client, out=False).certificate
            lines = log.read_text().splitlines()
            first_failures = list(dict(map(str.split, reversed(lines))).values()).count("True")
            too_high += certificate.purity_at_least > 1 - _FAILING
            failed += first_failures
            forgiven += max(first_failures - certificate.bad, 0)
            calls += len(lines)
    print(f"bounds too high: {too_high} of {count}; a risk of 5 % allows {0.05 * count:g} on average")
    print(f"samples that first failed: {failed}; forgiven: {forgiven}")
    print(f"simulations for each sample: {calls / count / _SAMPLES:.3f}")


def exceptions() -> None:
    """200 certificates on 4 workers; 5.5 % of simulations raise, in changing words; at most 15 may be too high"""
    _certificates(crashes=False, count=200)


def crashes() -> None:
    """10 certificates on 4 workers; 5.5 % of simulations end their process by SIGSEGV or SIGABRT"""
    _certificates(crashes=True, count=10)


if __name__ == "__main__":
    main(exceptions, crashes)
