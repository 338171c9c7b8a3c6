"""Laying out a try from the models. Poor choices here cost volume, but cannot make a bound wrong."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import expit

from ...arrays import Flags, Floats, Ints
from ...geometry.space import Space
from ..certificate import most_bad
from ..room import Room
from .ascent import LogOdds
from .ladder import Ladder, Members
from .looks import earliest_looks

# By about how much the log of each rung's volume differs from that of the space aimed for.
_STEPS = np.concatenate([-np.geomspace(2.5, 0.008, 26), [0], np.geomspace(0.008, 0.3, 11)])
_PILOT = 60_000  # designs from which the rungs' bad shares are foreseen
_STAKES = (0.999, 0.95, 0.87, 0.75, 0.6, 0.4)  # a lower one forgives a surprise, but needs more samples
_THRIFT = (0.5, 2.0)  # how sparingly doubtful designs are simulated
_SHARPNESS = (1.9, 1.35, 1.0, 0.85)  # of the true odds against the models', in equally likely worlds
_UNFORESEEN = 0.002  # bad designs that no model expects, as a share of those allowed
_UNFORESEEN_IN_DOUBT = 0.06  # so many more if the models are sure of no bad design
_INSURED = 0.25  # so many more in the worst world, if samples are plenty; they then buy little else
_CONCEDES_BELOW = 0.5  # of the bad share allowed, in the smallest rung
_FOOTING = 0.08  # in log volume
_TRIALS, _PLAIN_TRIALS = 50, 400  # in each world
_FINENESS = 600_000  # designs in the stream; more make the conceded share less noisy
_GROUP_SIZES = (24, 256)
_MOST_SEATS = 24


@dataclass(frozen=True)
class _Policy:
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


def design_try(
    candidates: list[Space],
    log_odds: LogOdds,
    samples: int,
    purity: float,
    risk: float,
    failure_cost: float,
    rng: np.random.Generator,
) -> Ladder:
    """The try on `candidates` with the best expected log volume. A failure costs so much of that."""
    price = -math.log(risk) / samples
    pilot = _Pilot(candidates, log_odds, 1 - purity, _INSURED * max(1 - 2 * price / (1 - purity), 0), rng)
    options = []
    for stake, thrift in product(_STAKES, _THRIFT):
        policy = _Policy(stake, min(thrift * price, 0.2), pilot.may_concede)
        options.append((*pilot.best_stretch(policy, samples, -math.log(risk), failure_cost, rng), policy))
    value, bottom, top, policy = max(options, key=lambda option: option[0])
    # Where the models are poor and samples few, uniform ones forgive a surprise more cheaply.
    allowed = max(most_bad(samples, purity, risk), 0)
    choices = [earliest_looks(samples, count, purity, risk) for count in range(max(allowed - 1, 0), allowed + 1)]
    plain, low, high, looks = max((*pilot.best_plain_stretch(own, samples, failure_cost, rng), own) for own in choices)
    if plain >= value:
        return _drawn_plainly(candidates[low : high + 1], log_odds, looks, purity, risk, rng)
    # Every rung counts only if the lowest passes. A little more room below is cheap, and covers a model that is biased.
    volumes = np.array([candidate.log_volume for candidate in candidates])
    bottom = int(np.searchsorted(volumes, volumes[bottom] - _FOOTING))
    return _drawn(candidates[bottom : top + 1], log_odds, policy, samples, purity, risk, rng)


def candidates_around(space: Space, room: Room) -> list[Space]:
    """Ever larger spaces, each within the next, with every free boundary moved by the same share."""
    keeper = room.keeper(space)
    spaces = [keeper.kept(space.inset(-_STEPS[-1] / space.freedom))]
    for step in _STEPS[-2::-1]:
        smaller = keeper.kept(space.inset(-step / space.freedom)).within(spaces[-1])
        if smaller.log_volume < spaces[-1].log_volume - 1e-4 and keeper.approves(smaller):
            spaces.append(smaller)
    return spaces[::-1]


def _chances(odds: Floats) -> Floats:
    return np.asarray(np.mean([expit(sharpness * odds) for sharpness in _SHARPNESS], axis=0))


def _lowest_rung(rungs: list[Space], designs: Floats) -> Ints:
    lowest, open_ = np.full(len(designs), len(rungs) - 1), np.arange(len(designs))
    for k, rung in enumerate(rungs[:-1]):
        inside = rung.contains(designs[open_])
        lowest[open_[inside]], open_ = k, open_[~inside]
    return lowest


class _Pilot:
    """The risky designs of a large uniform sample, each standing for a share of the largest rung."""

    def __init__(
        self, rungs: list[Space], log_odds: LogOdds, allowed: float, insured: float, rng: np.random.Generator
    ) -> None:
        designs = rungs[-1].sample(_PILOT, rng)
        odds = log_odds(designs.T)
        kept_share = np.clip(np.sqrt(_chances(odds) / allowed), 0.02, 1)
        kept_share *= min(4000 / kept_share.sum(), 1)
        kept = rng.random(_PILOT) < kept_share
        self._odds, self._mass = odds[kept], 1 / (kept_share[kept] * _PILOT)
        self._rung = _lowest_rung(rungs, designs[kept])
        self._log_volumes = np.array([rung.log_volume - rungs[-1].log_volume for rung in rungs])
        self._allowed = allowed
        self._chances = chances = _chances(self._odds)
        doubt = self._mass @ (chances * (1 - chances)) / (self._mass @ chances + 1e-300)
        unforeseen = allowed * (_UNFORESEEN + _UNFORESEEN_IN_DOUBT * doubt**2)
        self._worlds = [(s, unforeseen + allowed * insured * (s == min(_SHARPNESS))) for s in _SHARPNESS]
        # Models that condemn even the smallest rung are better tested than believed.
        self.may_concede = bool(self._share(self._odds > 0)[0] < _CONCEDES_BELOW * allowed)

    def best_stretch(
        self, policy: _Policy, samples: int, needed: float, failure_cost: float, rng: np.random.Generator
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
        for sharpness, unforeseen in self._worlds:
            rates = -np.log1p(-np.minimum(self._share(expit(sharpness * self._odds)) + unforeseen, 0.99))
            arrivals = rng.exponential(size=(_PLAIN_TRIALS, len(looks))).cumsum(axis=1)  # shared by all rungs
            worlds.append(np.where(arrivals > rates[:, None, None] * looks, looks, np.inf).min(axis=2))
        return _stretch(np.hstack(worlds) / samples, self._log_volumes, failure_cost)

    def _penalty_rates(self, policy: _Policy, seats: Ints, worth: Floats, rng: np.random.Generator) -> Floats:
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


def _drawn(
    rungs: list[Space],
    log_odds: LogOdds,
    policy: _Policy,
    samples: int,
    purity: float,
    risk: float,
    rng: np.random.Generator,
) -> Ladder:
    for_the_bottom = min(samples, 2.5 * math.log(risk) / (purity - 1))
    groups = math.ceil(max(1.3 * samples, 1.15 * for_the_bottom * math.exp(rungs[-1].log_volume - rungs[0].log_volume)))
    size = int(np.clip(_FINENESS // groups, *_GROUP_SIZES))
    pieces = []
    for numbers in np.array_split(np.arange(groups), groups * size // 30_000 + 1):
        designs = rungs[-1].sample(len(numbers) * size, rng)
        chances = _chances(log_odds(designs.T))
        seats = policy.seats(chances)
        counts = (seats == 0) | (np.tile(np.arange(size), len(numbers)) < seats)
        pieces.append([part[counts] for part in (designs, chances, seats, np.repeat(numbers, size))])
    designs, chances, seats, group = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
    rung, penalty = _lowest_rung(rungs, designs), policy.penalty(np.where(seats == 0, size, seats))
    simulated, conceded = (Members(group[rows], rung[rows], penalty[rows]) for rows in (seats > 0, seats == 0))
    return Ladder(
        rungs, purity, risk, policy.stake, groups, designs[seats > 0], chances[seats > 0], simulated, conceded
    )


def _drawn_plainly(
    rungs: list[Space], log_odds: LogOdds, looks: list[int], purity: float, risk: float, rng: np.random.Generator
) -> Ladder:
    designs, rung = np.empty((0, rungs[0].dimension)), np.empty(0, int)
    while (rung == 0).sum() < looks[-1]:
        more = rungs[-1].sample(4 * looks[-1], rng)
        designs, rung = np.vstack([designs, more]), np.append(rung, _lowest_rung(rungs, more))
    places = (rung[:, None] <= np.arange(len(rungs))).cumsum(axis=0)[np.arange(len(rung)), rung]
    designs, rung = designs[places <= looks[-1]], rung[places <= looks[-1]]  # no look would reach the others
    samples, none = Members(np.arange(len(rung)), rung, np.ones(len(rung))), Members(rung[:0], rung[:0], np.empty(0))
    return Ladder(rungs, purity, risk, 1.0, len(rung), designs, _chances(log_odds(designs.T)), samples, none, looks)
