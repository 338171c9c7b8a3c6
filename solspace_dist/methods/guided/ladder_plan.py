"""The plan of a try: which ladder, and which test. Poor choices here cost volume, but cannot make a bound wrong."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit

from ...arrays import Floats, Ints, LogOdds
from ...geometry.space import Space
from ...models.calibration import Calibration
from ..certify.bounds import most_bad
from ..certify.ladder import Ladder, lowest_rung, penalty
from ..certify.looks import earliest_looks
from ..domain import Domain
from .surrogate import uncertainty


@dataclass(frozen=True)
class Terms:
    purity: float
    risk: float
    samples: int  # that may be simulated
    failure_cost: float  # in log volume
    chance_failures: tuple[int, int] = (0, 1)  # so many simulations failed, of so many that seemed safe


@dataclass(frozen=True)
class LadderPlanner:
    """Every test on every stretch of the candidates is tried out in scenarios, and the best expected log volume wins.

    Scenarios come from the calibration's posterior. So the lowest rung is one that the designs observed so far support.
    A design with the chance p gets the importance-sampling count 1 + sqrt(p / c), where c is what a sample is worth
    (Neyman allocation), and is conceded where simulating it would cost more than it could save.

    rungs: how many candidates there are. Their log volumes are spaced geometrically about that of the space aimed for.
    widths: the least and the largest candidate, against that space.
    stakes: the betting fractions that are tried. A lower one forgives a surprise, but needs more samples.
    strides: a plain ladder may take only every so many candidates.
        One long step needs fewer samples than many short ones.
    tallest: the most log volume between a ladder's ends. Its stream grows with their ratio.
    unforeseen: the mean bad share that no model expects, of that allowed: if the models are exact, and if they know
        nothing.
    scenarios: how many.
    pilot: uniform designs from which bad shares are foreseen. Every twentieth is kept, mostly the risky ones.
    stream: designs in a weighted ladder's stream. More make the conceded share less noisy.
    most_count: the highest importance-sampling count.
    """

    rungs: int = 36
    widths: tuple[float, float] = (0.55, 1.06)
    stakes: tuple[float, ...] = (0.999, 0.95, 0.87, 0.75, 0.6, 0.4)
    strides: tuple[int, ...] = (1, 2, 4)
    tallest: float = 5.0
    unforeseen: tuple[float, float] = (0.004, 0.08)
    scenarios: int = 300
    pilot: int = 50_000
    stream: int = 300_000
    most_count: int = 16

    def candidates(self, space: Space, domain: Domain) -> list[Space]:
        """Ever larger spaces, each within the next, with every free boundary moved by the same share."""
        least, largest = np.log(self.widths)
        boxes = domain.fixed_boxes(space)
        finest = 0.01 / space.freedom
        insets = (
            np.sinh(np.linspace(-math.asinh(largest / finest), -math.asinh(least / finest), 2 * self.rungs)) * finest
        )
        spaces = [boxes.kept(space.inset(insets[0]))]
        for inset in insets[1:]:
            smaller = boxes.kept(space.inset(inset))
            if smaller.log_volume > spaces[-1].log_volume - 0.01:
                continue
            smaller = smaller.within(spaces[-1])
            if smaller.log_volume < spaces[-1].log_volume and boxes.approves(smaller):
                spaces.append(smaller)
        return spaces[::-1]

    def __call__(
        self,
        candidates: list[Space],
        log_odds: LogOdds,
        calibration: Calibration,
        terms: Terms,
        rng: np.random.Generator,
    ) -> Ladder:
        pilot = _Pilot(self, candidates, log_odds, calibration, terms, rng)
        weighted, stretch, stake = max((*pilot.best_ladder(pilot.weighted(s, rng), (1,)), s) for s in self.stakes)
        purity = terms.purity
        risk = terms.risk
        samples = terms.samples
        allowed = most_bad(samples, purity, risk)
        if (allowed) < 0:  # too few for that purity, so they aim at what they can show
            allowed = 0
            purity = risk ** (1 / samples) - 1e-9
        choices = [earliest_looks(samples, count, purity, risk) for count in range(max(allowed - 2, 0), allowed + 1)]
        plain, spaced, looks = max((*pilot.best_ladder(pilot.plain(own, rng), self.strides), own) for own in choices)

        def chances(designs: Floats) -> Floats:
            return np.asarray(expit(log_odds(designs.T)))

        if plain >= weighted:
            return Ladder.plain([candidates[k] for k in spaced], purity, risk, looks, chances, rng)
        rungs = [candidates[k] for k in stretch]
        for_the_lowest = min(samples, 3 * math.log(risk) / (purity - 1)) * rungs[-1].volume_over(rungs[0])
        groups = math.ceil(1.2 * max(samples, for_the_lowest))
        shape = groups, max(min(self.stream // groups, 256), self.most_count)
        return Ladder.weighted(rungs, purity, risk, stake, shape, chances, partial(pilot.counts, stake), rng)


class _Pilot:
    """Tables have a row for each candidate, and a column for each scenario."""

    def __init__(
        self,
        planner: LadderPlanner,
        rungs: list[Space],
        log_odds: LogOdds,
        calibration: Calibration,
        terms: Terms,
        rng: np.random.Generator,
    ) -> None:
        self._planner = planner
        self._terms = terms
        allowed = 1 - terms.purity
        self._log_volumes = np.array([rung.log_volume - rungs[-1].log_volume for rung in rungs])
        # Each rung gives as many designs, and the balance heuristic weighs them (Veach and Guibas 1995).
        each = planner.pilot // len(rungs)
        designs = np.vstack([rung.sample(each, rng) for rung in rungs])
        odds = log_odds(designs.T)
        kept_share = np.clip(np.sqrt(expit(odds) / allowed), 0.02, 1)
        kept_share *= min(planner.pilot / 20 / kept_share.sum(), 1)
        kept = rng.random(len(odds)) < kept_share
        lowest = lowest_rung(rungs, designs[kept])
        inverse_volumes = np.exp(-self._log_volumes)
        mass = 1 / (each * inverse_volumes[::-1].cumsum()[::-1][lowest] * kept_share[kept])
        self._shares = (
            mass * (lowest <= np.arange(len(rungs))[:, None]) * inverse_volumes[:, None]
        )  # by rung and design
        self._chances = expit(odds[kept])
        slopes, offsets = calibration.scenarios(planner.scenarios, rng)
        # By design and scenario. A Bayesian bootstrap stands for the pilot's own luck.
        self._luck = rng.exponential(size=(kept.sum(), planner.scenarios))
        self._truths = self._luck * expit(np.outer(odds[kept], slopes) + offsets)
        typical = np.interp(uncertainty(expit(odds)), (0, 1), planner.unforeseen)
        self._unforeseen = allowed * typical * rng.exponential(size=planner.scenarios)
        failed = terms.chance_failures[0]
        if failed > 0:  # no rung escapes them, so the test must bear them
            rates = rng.gamma(failed, 1 / terms.chance_failures[1], planner.scenarios)
            self._unforeseen += np.minimum(rates, allowed * 2 / 3)
        # A surrogate that condemns even the smallest rung is better tested than believed.
        self._concedes = bool(self._shares[0] @ (self._chances > 0.5) < allowed / 2)

    def counts(self, stake: float, chances: Floats) -> Ints:
        """Powers of two, or 0 for a design that is conceded."""
        worth = min(-math.log(self._terms.risk) / self._terms.samples, 0.2)
        counts = 2 ** np.rint(np.log2(stake * (1 + np.sqrt(chances / worth))).clip(0)).astype(int)
        is_conceded = self._concedes & (np.sqrt(chances) + math.sqrt(worth) > 1)
        return np.where(is_conceded, 0, np.minimum(counts, self._planner.most_count))

    def weighted(self, stake: float, rng: np.random.Generator) -> Floats:
        """The share of all samples that each rung would need on its own."""
        counts = self.counts(stake, self._chances)
        groups = self._terms.samples / np.maximum(1 + self._shares @ (counts - 1), 0.5)[:, None]
        penalties = stake * groups * (self._shares[:, counts == 0] @ self._luck[counts == 0])
        for count in np.unique([1, *counts[counts > 0]]):
            bad = self._shares[:, counts == count] @ self._truths[counts == count] + self._unforeseen * (count == 1)
            # One Poisson process for all rungs, so that they share their luck.
            steps = np.diff(np.maximum.accumulate(count * groups * bad), axis=0, prepend=0)
            penalties = penalties + rng.poisson(steps).cumsum(axis=0) * penalty(stake, count)
        growth = stake * groups * (1 - self._terms.purity) - penalties
        return np.where(growth > 0, -math.log(self._terms.risk) / (np.abs(growth) + 1e-300), np.inf)

    def plain(self, looks: list[int], rng: np.random.Generator) -> Floats:
        rates = -np.log1p(-np.minimum(self._shares @ self._truths + self._unforeseen, 0.99))
        arrivals = rng.exponential(size=(self._planner.scenarios, len(looks))).cumsum(axis=1)  # shared by all rungs
        return np.asarray(
            np.where(arrivals > rates[..., None] * looks, looks, np.inf).min(axis=2) / self._terms.samples
        )

    def best_ladder(self, needs: Floats, strides: tuple[int, ...]) -> tuple[float, list[int]]:
        """The expected log volume, and the rungs for it."""
        choices = (np.arange(first, len(needs), stride) for stride in strides for first in range(stride))
        return max(self._best_stretch(needs[rungs], rungs) for rungs in choices if len(rungs))

    def _best_stretch(self, needs: Floats, rungs: Ints) -> tuple[float, list[int]]:
        logs = self._log_volumes[rungs]
        volumes = np.exp(logs)[:, None, None]
        heights = logs - logs[:, None]
        # By a rung, a top and a scenario: how densely the rung is sampled, for its own sake or for one above it.
        density = np.maximum.accumulate(np.minimum(needs, 2) / volumes[:, 0] * (heights >= 0)[..., None], axis=1)
        shells = np.diff(volumes, axis=0, prepend=0) * density
        cost = volumes * density + shells[::-1].cumsum(axis=0)[::-1] - shells
        reached = (cost <= 1 + 1e-9).mean(axis=2) * (heights >= 0) * (heights <= self._planner.tallest)
        if not reached.any():
            return -np.inf, [int(rungs[0])]
        gains = np.where(heights > 0, np.diff(logs, prepend=0), self._terms.failure_cost)
        values = np.where(reached.diagonal() > 0, logs + (reached * gains).sum(axis=1), -np.inf)
        bottom = int(values.argmax())
        return float(values[bottom]), rungs[bottom : np.flatnonzero(reached[bottom])[-1] + 1].tolist()
