"""Designs spread over all that a surrogate calls good, by Markov chain Monte Carlo."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, LogOdds
from ..domain import Domain
from ..start import mirrored

FINEST = 1e-5  # of the range; the models work in single precision


@dataclass(frozen=True)
class Walkers:
    """Metropolis chains whose density is the chance of a good design, with differential-evolution steps (ter Braak
    2006).

    The first good design often lies in a thin arm of the good region. Walkers end up where that region is roomiest.

    chains: the fewest that walk together.
    steps: of each chain.
    uniform: designs for each chain. Half of the chains start from the safest of those, and half from known designs.
    stuck: by so many nats a chain must lag behind the best to be moved to another's place.
    """

    chains: int = 200
    steps: int = 60
    uniform: int = 50
    stuck: float = 4.0

    def __call__(
        self, known: Floats, domain: Domain, log_odds: LogOdds, box: Floats, count: int, rng: np.random.Generator
    ) -> Floats:
        size = max(count, self.chains)
        low, high = box
        held = [k for k in domain.held_columns if k not in domain.late]
        uniform = domain.drawn(rng.uniform(low, high, (self.uniform * self.chains, len(low))), rng)
        promising = safest(uniform, log_odds, self.chains)
        chains = np.where(rng.random((size, 1)) < 0.5, rng.choice(promising, size), rng.choice(known, size))
        chains = domain.drawn(chains, rng)
        energy = np.logaddexp(0, log_odds(chains.T))
        for step in range(1, self.steps + 1):
            trials = jostled(_differential_step(chains, rng), box, rng)
            trials[:, held] = chains[:, held]
            trial_energy = np.logaddexp(0, log_odds(trials.T))
            accepted = trial_energy < energy + rng.exponential(size=size)
            chains[accepted] = trials[accepted]
            energy[accepted] = trial_energy[accepted]
            if step in (self.steps // 2, 3 * self.steps // 4):
                stuck = np.flatnonzero(energy > np.quantile(energy, 0.1) + self.stuck)
                leaders = rng.choice(np.delete(np.arange(size), stuck), len(stuck))
                chains[stuck] = chains[leaders]
                energy[stuck] = energy[leaders]
        apart = mirrored(chains + FINEST * rng.standard_normal(chains.shape))  # so that no design comes twice
        apart[:, held] = chains[:, held]
        return apart[:count]


def _differential_step(chains: Floats, rng: np.random.Generator) -> Floats:
    """The difference of two walkers points along the region, however thin or oblique that is."""
    differences = rng.permutation(chains) - rng.permutation(chains)
    draws = rng.random(chains.shape)
    crossover_rate = 2 * rng.random((len(chains), 1))
    crosses_over = draws < crossover_rate
    gamma = 0.05 ** rng.random((len(chains), 1))
    return np.asarray(chains + gamma * np.where(crosses_over, differences, 0))


def safest(designs: Floats, log_odds: LogOdds, count: int) -> Floats:
    return np.asarray(designs[np.argsort(log_odds(designs.T), kind="stable")[:count]])


def jostled(designs: Floats, box: Floats, rng: np.random.Generator) -> Floats:
    """Moved at random within the box: mostly by a hundredth of it, but now and then finely enough for any region."""
    scales = np.maximum(0.1 ** (1 + rng.exponential(size=(len(designs), 1))), FINEST)
    width = box[1] - box[0]
    shares = (designs - box[0]) / width
    moved = mirrored(shares + scales * rng.standard_normal(designs.shape))
    return np.asarray(box[0] + width * moved)
