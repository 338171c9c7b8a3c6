"""Spaces that hold everywhere, judged by a search for the worst design on the true objective."""

from collections.abc import Iterable

import numpy as np
from scipy.special import ndtr, ndtri

import solspace_dist as ss
from solspace_dist.arrays import Floats

from .cache import cached
from .common import REPORTED_SEEDS, Trial, main, pool, timed_solve, trials
from .references import best_known
from .suite import SUITE

_APART = ("noisy", "verdict")  # no search can find the worst design of noise, and a verdict has no margin to follow
_SMOOTH = ("arm", "welded-beam", "absorber", "islands", "drive", "ridge", "low-pass")  # of up to six variables
_SD = 0.1  # of the load in the problem with a closed form


def widths(name: str, volumes: Iterable[float]) -> Floats:
    """(volume / best known) ** (1 / d), which is what a team feels in each variable."""
    shares = np.array(list(volumes)) / best_known(name, "everywhere")
    return np.asarray(shares ** (1 / len(SUITE[name].problem.variables)))


def _judged(runs: list[Trial]) -> str:
    worst = [100 * run.worst for run in runs if run.volume] or [np.nan]
    return (
        f"worst design median {np.median(worst):+.2f} %, highest {max(worst):+.2f} %; "
        f"certified {sum(run.certified for run in runs)} of {len(runs)}; "
        f"{np.median([run.evaluations for run in runs]):.0f} evaluations, "
        f"{np.nanmedian([run.central_seconds for run in runs]):.1f} central s"
    )


def _suite(names: Iterable[str], budget: int, purity: float, needs_a_certificate: bool = True) -> None:
    medians = {}
    for name in names:
        runs = trials(name, REPORTED_SEEDS, budget=budget, purity=purity)
        own = widths(name, (run.score if needs_a_certificate else run.volume for run in runs))
        medians[name] = np.median(own)
        print(f"{name:<12} width median {medians[name]:.3f}, least {own.min():.3f}; {_judged(runs)}", flush=True)
    mean = np.mean([median for name, median in medians.items() if name not in _APART])
    print(f"mean of the medians, without {' and '.join(_APART)}: {mean:.3f}")


def suite_80() -> None:
    """widths of the smooth problems from 80 simulations, uncertified"""
    _suite(_SMOOTH, 80, 0.99, needs_a_certificate=False)


def suite_300() -> None:
    """certified widths at 95 %"""
    _suite(SUITE, 300, 0.95)


def suite_1000() -> None:
    """certified widths at 99 %"""
    _suite(SUITE, 1000, 0.99)


def suite_3000() -> None:
    """the same from 3,000 simulations"""
    _suite(SUITE, 3000, 0.99)


def heat() -> None:
    """certified volumes, of which the best known is 41.4"""
    for budget, purity in ((300, 0.95), (1000, 0.99), (3000, 0.99)):
        runs = trials("heat", REPORTED_SEEDS, budget=budget, purity=purity)
        volumes = [run.score for run in runs]
        print(f"{budget}: median {np.median(volumes):.3g}, least {min(volumes):.3g}; {_judged(runs)}", flush=True)


@cached
def _disc(seed: int) -> str:
    problem = ss.Problem(
        lambda x: np.hypot(x[:, 0], x[:, 1]) + x[:, 2],
        {"x": [-1.5, 1.5], "y": [-1.5, 1.5], "load": {"mean": 0, "sd": _SD}},
        {"reach": {"max": 1}},
        [["x", "y"]],
        vectorized=True,
    )
    result, _ = timed_solve(problem, seed, budget=1500, purity=0.95)
    least = ndtr((1 - np.hypot(*np.transpose(result.space.blocks[0].corners)).max()) / _SD)
    share = result.volume / (np.pi * (1 - _SD * ndtri(0.95)) ** 2)
    return f"{100 * share:.1f} % of the best area, least reliability {least:.4f}, certified: {result.certified}"


def scatter() -> None:
    """a disc whose radius scatters, at 95 % from 1,500 simulations; the reliability of each design is known"""
    print(*pool().map(_disc, REPORTED_SEEDS), sep="\n")


if __name__ == "__main__":
    main(suite_80, suite_300, suite_1000, suite_3000, heat, scatter)
