"""The survey: a look at the whole good region, before any space is drawn in it.

The first good design often lies in a thin arm of that region, along which a space could only creep.
Random walkers that stay where the models expect good designs end up where there is most room.
"""

import math
from heapq import nlargest

import numpy as np

from ...arrays import Floats
from ...geometry.space import Layout, Space
from ..start import mirrored
from .ascent import LogOdds, ascend

_SHARES = (0.15, 0.1, 0.75)  # uniform designs, neighbours of good ones, walkers
_WALKERS = 400
_STEPS = 200
_PROMISING_OF = 4000  # uniform designs, the best of which start walks too
_SEEDS = 5
_STAGES = ((25, 2), (45, 1))  # iterations of ascent, and how many spaces go on
_BAD_SHARE = 0.05
_FINEST = 1e-5  # of the range; the models work in single precision


def survey(good: Floats, log_odds: LogOdds, size: int, rng: np.random.Generator) -> Floats:
    """Designs to evaluate. Those that do not rely on the models catch what the models miss."""
    uniform, neighbours, walking = rng.multinomial(size, _SHARES)
    return np.vstack(
        [
            rng.random((uniform, good.shape[1])),
            _jostled(rng.choice(good, neighbours), rng),
            _walkers(good, log_odds, max(walking, _WALKERS), rng)[:walking],
        ]
    )


def roomiest(given: Space, good: Floats, log_odds: LogOdds, vertices: int, rng: np.random.Generator) -> Space:
    """The largest of several spaces: one grows from `given`, the others from seeds that lie far apart."""
    spaces = [seedling(seed, given.layout, vertices, log_odds, rng) for seed in _seeds(good, log_odds, rng)]
    if good_share(given, log_odds, rng) > 0.5:
        spaces.append(given)

    def worth(space: Space) -> float:
        # A space that is still too bold would have to shrink in every dimension.
        return space.log_volume + 2 * space.dimension * math.log(good_share(space, log_odds, rng) + 1e-9)

    for iterations, kept in _STAGES:
        spaces = nlargest(kept, [ascend(space, log_odds, _BAD_SHARE, iterations, rng) for space in spaces], worth)
    return spaces[0]


def seedling(design: Floats, layout: Layout, vertices: int, log_odds: LogOdds, rng: np.random.Generator) -> Space:
    """A space about the design that is small enough to be mostly good."""
    for radius in np.geomspace(0.03, _FINEST, 10):
        if good_share(space := Space.around(design, radius, layout, vertices), log_odds, rng) > 0.8:
            break
    return space


def good_share(space: Space, log_odds: LogOdds, rng: np.random.Generator) -> float:
    return float((log_odds(space.sample(2000, rng).T) < 0).mean())


def nearest(designs: Floats, point: Floats) -> Floats:
    return np.asarray(designs[np.linalg.norm(designs - point, axis=1).argmin()])


def _seeds(good: Floats, log_odds: LogOdds, rng: np.random.Generator) -> list[Floats]:
    """Of the safer good designs: the one nearest to the walkers' middle, then others far from those before."""
    safe = _safest(good, log_odds, max(len(good) // 2, _SEEDS))
    middle = _walkers(good, log_odds, _WALKERS, rng).mean(axis=0)
    seeds = [nearest(safe, middle)]
    for _ in range(min(_SEEDS, len(safe)) - 1):
        apart = np.linalg.norm(safe[:, None] - seeds, axis=2).min(axis=1) ** 2 + 1e-30
        seeds.append(rng.choice(safe, p=apart / apart.sum()))
    return seeds


def _safest(designs: Floats, log_odds: LogOdds, count: int) -> Floats:
    return np.asarray(designs[np.argsort(log_odds(designs.T), kind="stable")[:count]])


def _walkers(good: Floats, log_odds: LogOdds, count: int, rng: np.random.Generator) -> Floats:
    """Metropolis chains whose density is the chance of a good design."""
    promising = _safest(rng.random((_PROMISING_OF, good.shape[1])), log_odds, _WALKERS // 10)
    walkers = np.where(rng.random((count, 1)) < 0.2, rng.choice(promising, count), rng.choice(good, count))
    energy = np.logaddexp(0, log_odds(walkers.T))
    for _ in range(_STEPS):
        # The gap between two walkers points along the region, however thin or oblique that is.
        gaps = rng.permutation(walkers) - rng.permutation(walkers)
        strides = 0.05 ** rng.random((count, 1)) * (rng.random((count, 1)) < 0.5)
        trials = _jostled(walkers + strides * gaps, rng)
        trial_energy = np.logaddexp(0, log_odds(trials.T))
        accepted = trial_energy < energy + rng.exponential(size=count)
        walkers[accepted], energy[accepted] = trials[accepted], trial_energy[accepted]
    return walkers


def _jostled(designs: Floats, rng: np.random.Generator) -> Floats:
    """Moved at random: mostly by about a hundredth of the range, but now and then finely enough for any region."""
    scales = np.maximum(0.1 ** (1 + rng.exponential(1.3, (len(designs), 1))), _FINEST)
    return mirrored(designs + scales * rng.standard_normal(designs.shape))
