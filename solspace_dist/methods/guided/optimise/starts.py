"""Where to start an ascent: at the designs that have most room around them."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import log_expit

from ....arrays import Floats, LogOdds
from ....geometry.space import Layout, Space
from ...domain import START_RADIUS, Domain
from ..walkers import FINEST, Walkers, safest
from .aim import Aim


@dataclass(frozen=True)
class Starts:
    """A population climbs the sum of the logs of the good chords along the axes through each design.

    Its members move toward the middles of their chords, by the gap between two others, or by taking values from one.

    population: its size.
    work: generations times variables.
    count: of the starts that are returned.
    draws: of all that a space cannot choose. The worst counts, so that no start owes its room to luck.
    """

    walkers: Walkers = field(default_factory=Walkers)
    population: int = 80
    work: int = 140
    count: int = 5
    draws: int = 5

    def __call__(self, good: Floats, aim: Aim, rng: np.random.Generator) -> list[Floats]:
        """A design that is known to be good, and the roomiest others, each well apart from those before it."""
        log_odds = self._whatever_is_held(aim.task.domain, aim.log_odds, rng)
        crowd = self.walkers(good, aim.task.domain, log_odds, aim.box, self.population, rng)
        known = nearest(safest(good, log_odds, len(good) // 2 + 1), crowd.mean(axis=0))
        designs, scores = self._climbed(np.vstack([crowd, known]), log_odds, aim.box, aim.task.domain.varying, rng)
        starts = []
        apart = np.full(len(designs), np.inf)
        for _ in range(self.count - 1):
            starts.append(
                designs[(scores + len(aim.task.domain.varying) / 3 * np.log(np.minimum(apart, 0.5) + 1e-9)).argmax()]
            )
            apart = np.minimum(apart, np.abs(designs - starts[-1]).max(axis=1))
        return [*starts, known]

    def _climbed(
        self, designs: Floats, log_odds: LogOdds, box: Floats, axes: list[int], rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        count, dimension = designs.shape
        scores, middles = _chords(designs, log_odds, box, axes)
        for generation in range(max(self.work // len(axes), 3)):
            trials = designs + rng.random((count, 1)) * (middles - designs)
            if generation % 3:
                leaps = _leaps(designs, box, rng)
                is_good = log_odds(leaps.reshape(-1, dimension).T).reshape(len(leaps), count) < 0
                trials = leaps[is_good.argmax(axis=0), np.arange(count)]
            new_scores, new_middles = _chords(trials, log_odds, box, axes)
            better = new_scores > scores
            designs[better] = trials[better]
            scores[better] = new_scores[better]
            middles[better] = new_middles[better]
        return designs, scores

    def _whatever_is_held(self, domain: Domain, log_odds: LogOdds, rng: np.random.Generator) -> LogOdds:
        cases = domain.drawn(np.full((self.draws, len(domain.kinds)), np.nan), rng)
        for k, wish in enumerate(domain.wishes):
            rows = (np.arange(self.draws) % len(domain.wishes) == k)[:, None] | np.isnan(cases)
            cases = np.where(np.isfinite(wish.point) & rows, wish.point, cases)
        given = [k for k in domain.varying if np.isfinite(cases[0, k])]
        if not given:
            return log_odds
        cases = np.unique(cases[:, given], axis=0)

        def worst(columns: Floats) -> Floats:
            tiled = np.tile(columns, len(cases))
            tiled[given] = np.repeat(cases.T, columns.shape[1], axis=1)
            return np.asarray(log_odds(tiled).reshape(len(cases), -1).max(axis=0))

        return worst


def seed_space(design: Floats, layout: Layout, aim: Aim, rng: np.random.Generator) -> Space:
    """A space about the design that is small enough to be mostly good, or a usual one if the surrogate sees none."""
    radius = 4 * START_RADIUS
    last = math.inf
    while radius > FINEST:
        space = aim.task.domain.around(design, radius, layout)
        chances = aim.chances(space.sample(200, rng))
        # Mere uncertainty is no reason to go below the usual size, from which a space would take many rounds to regrow.
        if (chances < 0.5).mean() > 0.8 or (radius <= START_RADIUS and (chances * (1 - chances)).mean() > 0.05):
            return space
        if space.log_volume > last - 0.2:  # the wishes let it get no smaller
            break
        radius = radius / 2
        last = space.log_volume
    return aim.task.domain.around(design, START_RADIUS, layout)


def nearest(designs: Floats, point: Floats) -> Floats:
    return np.asarray(designs[np.linalg.norm(designs - point, axis=1).argmin()])


def _leaps(designs: Floats, box: Floats, rng: np.random.Generator) -> Floats:
    """Several for each design: a few values drawn anew or taken from another, or all moved by the gap between two."""
    shape = (8, *designs.shape)
    one, other = designs[rng.integers(len(designs), size=(2, *shape[:2]))]
    kind = rng.integers(3, size=(*shape[:2], 1))
    targets = np.where(kind == 0, rng.uniform(box[0], box[1], shape), one)
    changed = rng.random(shape).argsort(axis=2) < rng.integers(1, 4, kind.shape)
    shifted = designs + rng.random(kind.shape) ** 2 * (one - other)
    return np.where(kind == 2, shifted, np.where(changed, targets, designs)).clip(*box)


def _chords(designs: Floats, log_odds: LogOdds, box: Floats, axes: list[int]) -> tuple[Floats, Floats]:
    """The log of the product of the good chords along these axes through each design, and their middles."""
    offsets = np.outer([-1, 1], 3.0 ** np.arange(-5, 1))[..., None]
    own = log_odds(designs.T)
    middles = designs.copy()
    scores = len(axes) / 2 * log_expit(-own / 2)
    for axis in axes:
        ends = np.clip(designs[:, axis] + offsets, *box[:, axis])  # by side, step and design
        columns = np.tile(designs.T.astype(np.float32), offsets.size)
        columns[axis] = ends.ravel()
        odds = np.hstack([np.broadcast_to(own, (2, 1, len(own))), log_odds(columns).reshape(ends.shape)])
        lengths = np.hstack([np.zeros((2, 1, len(own))), np.abs(ends - designs[:, axis])])
        before = np.minimum(odds[:, :-1], -1e-9)
        after = np.maximum(odds[:, 1:], 0)
        crossings = lengths[:, :-1] + np.diff(lengths, axis=1) * before / (before - after)
        down, up = np.where(after > 0, crossings, lengths[:, -1:]).min(axis=1)
        scores = scores + np.log(down + up + 1e-12)
        middles[:, axis] += (up - down) / 2
    return scores, middles
