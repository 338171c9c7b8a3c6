"""Foreseeing how a try would go, in a few worlds in which the models are more or less right."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ...arrays import Flags, Floats, Ints
from ...geometry.space import Space
from .ascent import LogOdds

_PILOT = 60_000  # designs from which the rungs' bad shares are foreseen
_SHARPNESS = (1.9, 1.35, 1.0, 0.85)  # of the true odds against the models', in equally likely worlds
_PLAIN_SHARPNESS = (3.0, 1.9, 1.35, 1.0)  # a plain ladder stands far out in the tails, where odds are mostly too gloomy
_UNFORESEEN = 0.002  # bad designs that no model expects, as a share of those allowed
_UNFORESEEN_IN_DOUBT = 0.1  # so many more if the models are sure of no bad design
_HARDLY_ANY = 0.1  # of the bad share allowed, in the largest rung
_CONCEDES_BELOW = 0.5  # of the bad share allowed, in the smallest rung
_TRIALS, _PLAIN_TRIALS = 50, 400  # in each world
_MOST_SEATS = 24


@dataclass(frozen=True)
class Policy:
    """A design with the chance p is best simulated 1 + sqrt(p / price) times as often as it counts."""

    stake: float
    price: float  # of a sample, in units of penalty
    concedes: bool

    def seats(self, chances: Floats) -> Ints:
        """How many places in a group get a design simulated; 0 if it is conceded."""
        seats = np.rint(self.stake * (1 + np.sqrt(chances / self.price))).clip(1, _MOST_SEATS).astype(int)
        return np.where(self.concedes & (np.sqrt(chances) + math.sqrt(self.price) > 1), 0, seats)

    def penalty(self, seats: Ints) -> Floats:
        return np.asarray(-np.log1p(-self.stake / seats))


def chances_from(odds: Floats) -> Floats:
    return np.asarray(np.mean([expit(sharpness * odds) for sharpness in _SHARPNESS], axis=0))


def lowest_rung(rungs: list[Space], designs: Floats) -> Ints:
    lowest, open_ = np.full(len(designs), len(rungs) - 1), np.arange(len(designs))
    for k, rung in enumerate(rungs[:-1]):
        inside = rung.contains(designs[open_])
        lowest[open_[inside]], open_ = k, open_[~inside]
    return lowest


class Pilot:
    """The risky designs of a large uniform sample, each standing for a share of the largest rung."""

    def __init__(
        self, rungs: list[Space], log_odds: LogOdds, allowed: float, insured: float, rng: np.random.Generator
    ) -> None:
        designs = rungs[-1].sample(_PILOT, rng)
        odds = log_odds(designs.T)
        kept_share = np.clip(np.sqrt(chances_from(odds) / allowed), 0.02, 1)
        kept_share *= min(4000 / kept_share.sum(), 1)
        kept = rng.random(_PILOT) < kept_share
        self._odds, self._mass = odds[kept], 1 / (kept_share[kept] * _PILOT)
        self._rung = lowest_rung(rungs, designs[kept])
        self._log_volumes = np.array([rung.log_volume - rungs[-1].log_volume for rung in rungs])
        self._allowed = allowed
        self._chances = chances = chances_from(self._odds)
        # The share of the expected bad designs that is due to model error. It says little if hardly any are expected.
        doubt = self._mass @ (chances * (1 - chances)) / ((expected := self._mass @ chances) + 1e-300)
        self.doubt = doubt * min(expected / (_HARDLY_ANY * allowed), 1)
        unforeseen = allowed * (_UNFORESEEN + _UNFORESEEN_IN_DOUBT * doubt)
        self._worlds = [(s, unforeseen + allowed * insured * (s == min(_SHARPNESS))) for s in _SHARPNESS]
        # Models that condemn even the smallest rung are better tested than believed.
        self.may_concede = bool(self._share(self._odds > 0)[0] < _CONCEDES_BELOW * allowed)

    def best_stretch(
        self, policy: Policy, samples: int, needed: float, failure_cost: float, rng: np.random.Generator
    ) -> tuple[float, int, int]:
        """The expected log volume, and the lowest and the highest rung for it."""
        seats = policy.seats(self._chances)
        worth = samples * policy.stake / np.maximum(1 + self._share(seats - 1), 0.5)
        room = self._allowed - self._penalty_rates(policy, seats, worth, rng)  # by rung and trial
        usage = np.where(room > 0, needed / (np.abs(room) + 1e-300) / worth[:, None], np.inf)  # of all the samples
        return _stretch(usage, self._log_volumes, failure_cost)

    def best_plain_stretch(
        self, looks: list[int], samples: int, failure_cost: float, rng: np.random.Generator
    ) -> tuple[float, int, int]:
        worlds = []
        for sharpness, (_, unforeseen) in zip(_PLAIN_SHARPNESS, self._worlds, strict=True):
            rates = -np.log1p(-np.minimum(self._share(expit(sharpness * self._odds)) + unforeseen, 0.99))
            arrivals = rng.exponential(size=(_PLAIN_TRIALS, len(looks))).cumsum(axis=1)  # shared by all rungs
            worlds.append(np.where(arrivals > rates[:, None, None] * looks, looks, np.inf).min(axis=2))
        return _stretch(np.hstack(worlds) / samples, self._log_volumes, failure_cost)

    def _penalty_rates(self, policy: Policy, seats: Ints, worth: Floats, rng: np.random.Generator) -> Floats:
        kinds = np.arange(1, _MOST_SEATS + 1)
        worlds = []
        for sharpness, unforeseen in self._worlds:
            bad = np.zeros((len(worth), _MOST_SEATS + 1))
            np.add.at(bad, (self._rung, seats), self._mass * expit(sharpness * self._odds))
            shares = bad.cumsum(axis=0)[:, 1:] / np.exp(self._log_volumes)[:, None]
            shares[:, 0] += unforeseen
            # One Poisson process for all rungs, read off at each one's mean, so that they share their luck.
            means = shares * kinds * worth[:, None] / policy.stake
            order = means.argsort(axis=0)
            steps = np.diff(np.take_along_axis(means, order, axis=0), axis=0, prepend=0)
            counts = rng.poisson(steps, (_TRIALS, *means.shape)).cumsum(axis=1)
            worlds.append(
                np.take_along_axis(counts, order.argsort(axis=0)[None], axis=1) @ policy.penalty(kinds) / worth
            )
        return np.asarray(np.vstack(worlds).T + self._share(seats == 0)[:, None])

    def _share(self, values: Floats | Ints | Flags) -> Floats:
        """The mean over each rung."""
        sums = np.bincount(self._rung, self._mass * values, len(self._log_volumes))
        return np.asarray(sums.cumsum() / np.exp(self._log_volumes))


def _stretch(usage: Floats, log_volumes: Floats, failure_cost: float) -> tuple[float, int, int]:
    """`usage` is the share of all samples that each rung would need on its own, in each trial."""
    volumes, rungs = np.exp(log_volumes)[:, None, None], np.arange(len(usage))
    is_above = rungs >= rungs[:, None]
    # By a rung, a top and a trial: how densely the rung is sampled for its own sake, or that of any up to the top.
    density = np.maximum.accumulate(np.minimum(usage, 2) / volumes[:, 0] * is_above[..., None], axis=1)
    shells = np.diff(volumes, axis=0, prepend=0) * density
    cost = volumes * density + shells.sum(axis=0) - shells.cumsum(axis=0)
    reached = (cost <= 1 + 1e-9).mean(axis=2) * is_above
    gains = np.where(rungs > rungs[:, None], np.diff(log_volumes, prepend=0), failure_cost)
    values = log_volumes + (reached * gains).sum(axis=1)
    if not reached.any():
        return -np.inf, 0, 0
    bottom = int(np.where(reached.diagonal() > 0, values, -np.inf).argmax())
    return float(values[bottom]), bottom, int(np.flatnonzero(reached[bottom])[-1])
