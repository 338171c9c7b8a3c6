"""Laying out a try from the models. Poor choices here cost volume, but cannot make a bound wrong."""

import math
from itertools import product

import numpy as np

from ...geometry.space import Space
from ..certificate import most_bad
from ..room import Room
from .ascent import LogOdds
from .foresight import Pilot, Policy, chances_from, lowest_rung
from .ladder import Ladder, Members
from .looks import earliest_looks

# By about how much the log of each rung's volume differs from that of the space aimed for.
_STEPS = np.concatenate([-np.geomspace(2.5, 0.008, 26), [0], np.geomspace(0.008, 0.3, 11)])
_STAKES = (0.999, 0.95, 0.87, 0.75, 0.6, 0.4)  # a lower one forgives a surprise, but needs more samples
_THRIFT = (0.5, 2.0)  # how sparingly doubtful designs are simulated
_INSURED = 0.25  # of the bad designs allowed come unforeseen in the worst world, if samples are plenty
# Two levels of the pilot's doubt, and the room below a ladder at each, in log volume.
_FOOTING = ((0.02, 0.2), (0.08, 0.35))
# The same for a plain ladder, with few samples and with many. Far out in the tails, doubt says less of the true risk.
_PLAIN_DOUBT, _PLAIN_FOOTINGS = (0.5, 0.75), {120: (0.0, 0.75), 500: (0.2, 0.5)}
_FINENESS = 600_000  # designs in the stream; more make the conceded share less noisy
_GROUP_SIZES = (24, 256)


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
    pilot = Pilot(candidates, log_odds, 1 - purity, _INSURED * max(1 - 2 * price / (1 - purity), 0), rng)
    options = []
    for stake, thrift in product(_STAKES, _THRIFT):
        policy = Policy(stake, min(thrift * price, 0.2), pilot.may_concede)
        options.append((*pilot.best_stretch(policy, samples, -math.log(risk), failure_cost, rng), policy))
    value, bottom, top, policy = max(options, key=lambda option: option[0])
    # Where the models are poor and samples few, uniform ones forgive a surprise more cheaply.
    if (allowed := most_bad(samples, purity, risk)) < 0:  # too few for that purity, so they aim at what they can show
        allowed, purity = 0, risk ** (1 / samples) - 1e-9
    choices = [earliest_looks(samples, count, purity, risk) for count in range(max(allowed - 1, 0), allowed + 1)]
    plain, low, high, looks = max((*pilot.best_plain_stretch(own, samples, failure_cost, rng), own) for own in choices)
    if plain >= value:
        footings = [np.interp(pilot.doubt, _PLAIN_DOUBT, ends) for ends in _PLAIN_FOOTINGS.values()]
        rungs = _footed(candidates, low, high, float(np.interp(samples, list(_PLAIN_FOOTINGS), footings)))
        return _drawn_plainly(rungs, log_odds, looks, purity, risk, rng)
    rungs = _footed(candidates, bottom, top, np.interp(pilot.doubt, *_FOOTING))
    return _drawn(rungs, log_odds, policy, samples, purity, risk, rng)


def _footed(candidates: list[Space], bottom: int, top: int, footing: float) -> list[Space]:
    """Every rung counts only if the lowest passes. More room below is cheap, and covers a model that is biased."""
    volumes = np.array([candidate.log_volume for candidate in candidates])
    return candidates[int(np.searchsorted(volumes, volumes[bottom] - footing)) : top + 1]


def candidates_around(space: Space, room: Room) -> list[Space]:
    """Ever larger spaces, each within the next, with every free boundary moved by the same share."""
    keeper = room.keeper(space)
    spaces = [keeper.kept(space.inset(-_STEPS[-1] / space.freedom))]
    for step in _STEPS[-2::-1]:
        smaller = keeper.kept(space.inset(-step / space.freedom)).within(spaces[-1])
        if smaller.log_volume < spaces[-1].log_volume - 1e-4 and keeper.approves(smaller):
            spaces.append(smaller)
    return spaces[::-1]


def _drawn(
    rungs: list[Space],
    log_odds: LogOdds,
    policy: Policy,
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
        chances = chances_from(log_odds(designs.T))
        seats = policy.seats(chances)
        counts = (seats == 0) | (np.tile(np.arange(size), len(numbers)) < seats)
        pieces.append([part[counts] for part in (designs, chances, seats, np.repeat(numbers, size))])
    designs, chances, seats, group = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
    rung, penalty = lowest_rung(rungs, designs), policy.penalty(np.where(seats == 0, size, seats))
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
        designs, rung = np.vstack([designs, more]), np.append(rung, lowest_rung(rungs, more))
    places = (rung[:, None] <= np.arange(len(rungs))).cumsum(axis=0)[np.arange(len(rung)), rung]
    designs, rung = designs[places <= looks[-1]], rung[places <= looks[-1]]  # no look would reach the others
    samples, none = Members(np.arange(len(rung)), rung, np.ones(len(rung))), Members(rung[:0], rung[:0], np.empty(0))
    return Ladder(rungs, purity, risk, 1.0, len(rung), designs, chances_from(log_odds(designs.T)), samples, none, looks)
