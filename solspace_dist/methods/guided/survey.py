"""The survey: a look at the whole good region, before any space is drawn in it.

The first good design often lies in a thin arm of that region, along which a space could only creep.
Random walkers that stay where the models expect good designs end up where there is most room.
"""

import numpy as np

from ...arrays import Floats
from ..room import Room
from ..start import mirrored
from .ascent import LogOdds

FINEST = 1e-5  # of the range; the models work in single precision
_SHARES = (0.1, 0.1, 0.8)  # uniform designs, neighbours of good ones, walkers
_WALKERS = 200
_STEPS = 80
_FROM_AFAR = 0.5  # the share of walkers that start from the most promising of many uniform designs
_UNIFORM_PER_WALKER = 80


def survey(good: Floats, room: Room, log_odds: LogOdds, size: int, rng: np.random.Generator) -> Floats:
    """Designs to evaluate. Those that do not rely on the models catch what the models miss."""
    uniform, neighbours, walking = rng.multinomial(size, _SHARES)
    return np.vstack(
        [
            room.drawn(rng.random((uniform, good.shape[1])), rng),
            room.drawn(_jostled(rng.choice(good, neighbours), rng), rng),
            walkers(good, room, log_odds, max(walking, _WALKERS), rng)[:walking],
        ]
    )


def safest(designs: Floats, log_odds: LogOdds, count: int) -> Floats:
    return np.asarray(designs[np.argsort(log_odds(designs.T), kind="stable")[:count]])


def walkers(good: Floats, room: Room, log_odds: LogOdds, count: int, rng: np.random.Generator) -> Floats:
    """Metropolis chains whose density is the chance of a good design, in random order."""
    promising = safest(room.drawn(rng.random((_UNIFORM_PER_WALKER * _WALKERS, good.shape[1])), rng), log_odds, _WALKERS)
    chains = np.where(rng.random((count, 1)) < _FROM_AFAR, rng.choice(promising, count), rng.choice(good, count))
    chains, held = room.drawn(chains, rng), room.held_columns
    energy = np.logaddexp(0, log_odds(chains.T))
    for step in range(1, _STEPS + 1):
        # The gap between two walkers points along the region, however thin or oblique that is.
        gaps = rng.permutation(chains) - rng.permutation(chains)
        some = rng.random(chains.shape) < rng.choice([0.4, 1], (count, 1))
        trials = _jostled(chains + 0.8 * 0.05 ** rng.random((count, 1)) * gaps * some, rng)
        trials[:, held] = chains[:, held]
        trial_energy = np.logaddexp(0, log_odds(trials.T))
        accepted = trial_energy < energy + rng.exponential(size=count)
        chains[accepted], energy[accepted] = trials[accepted], trial_energy[accepted]
        if step in (_STEPS // 2, 3 * _STEPS // 4):  # those that are stuck in a bad hollow join the others
            stuck = np.flatnonzero(energy > np.quantile(energy, 0.1) + 4)
            leaders = rng.choice(np.delete(np.arange(count), stuck), len(stuck))
            chains[stuck], energy[stuck] = chains[leaders], energy[leaders]
    return _jostled(chains, rng, FINEST)


def _jostled(designs: Floats, rng: np.random.Generator, most: float = 1.0) -> Floats:
    """Moved at random: mostly by about a hundredth of the range, but now and then finely enough for any region."""
    scales = np.clip(0.1 ** (1 + rng.exponential(1.3, (len(designs), 1))), FINEST, most)
    return mirrored(designs + scales * rng.standard_normal(designs.shape))
