"""One step of learning: refit the models, then move the space on them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ...arrays import Floats
from ...geometry import rings
from ...geometry.blocks import CutRule
from ...geometry.space import Space
from ...geometry.trim import trim
from ...models.surrogate import Surrogate
from ..evidence import Evidence
from ..plan import Pairing
from .ascent import LogOdds, ascend, settle
from .pairing import choose_pairs, regrouped
from .sampling import widened
from .survey import good_share, nearest, roomiest, seedling, survey

_ITERATIONS = 60
_FINAL_ITERATIONS = 200
_SURPRISE = -9.0  # a bad design with lower log-odds than this is one that the model cannot explain
_BENEFIT_OF_DOUBT = 2  # bad designs
_DOUBT_THAT_REMAINS = 0.25  # the share of the expected bad designs that is due to model error
_LEAST_STRIDE = 0.12  # how far a boundary may always move in the first round
_LOST = 0.2  # the good share below which a space is given up


@dataclass(frozen=True)
class Guide:
    """Proposes spaces from the models, and corrects them by the evidence."""

    surrogate: Surrogate
    evidence: Evidence
    vertices: int
    rng: np.random.Generator

    def improve(self, space: Space, bad_share: float, progress: float, pace: float) -> Space:
        """A round of learning. Early spaces are bold, because their mistakes are what the models learn from.

        `pace` is 1 for a round of ordinary length, and more where a few large batches must do the work.
        """
        bold = min(bad_share * 12 ** (1 - progress), 0.05)
        iterations = round(_ITERATIONS * min(pace, 4))
        space = self._rescued(space)
        fence = Space.of(
            b.grown(pace * max(2 * (1.25 - progress) * b.thickness, _LEAST_STRIDE * (1 - progress)))
            for b in space.blocks
        )
        moved = ascend(space, self._sharpened(progress), bold, iterations, self.rng, fence, least_share=0.4**pace)
        return self._without_surprises(moved) if progress > 0.5 else moved

    def finish(self, space: Space, bad_share: float, reach: float) -> Space:
        """The space to certify. It stays within `reach` of the one that was last sampled."""
        odds, space = self.surrogate.log_odds, self._rescued(space)
        bad_share = min(bad_share * self._pessimism(space), 0.5)
        moved = ascend(space, odds, bad_share, _FINAL_ITERATIONS, self.rng, widened(space, reach), least_share=0.3)
        return self._without_surprises(settle(moved, odds, bad_share, self.rng))

    def shrink(self, space: Space, samples: int, bad: int, bad_share: float) -> Space:
        """After a failed certificate. The models are held to its count, allowing for bad luck."""
        expected = samples * float(expit(self.surrogate.log_odds(space.sample(20_000, self.rng).T)).mean())
        honesty = (expected + _BENEFIT_OF_DOUBT) / (bad + _BENEFIT_OF_DOUBT)
        return self.finish(space, bad_share * float(np.clip(honesty, 0.1, 1)), reach=0.02)

    def has_learned_enough(self, space: Space) -> bool:
        """Whether the models' errors have become too small to matter beside the bad share that is allowed."""
        odds = self.surrogate.log_odds(space.sample(30_000, self.rng).T)
        chances = expit(odds)
        return bool(chances.mean() < 0.1 and (chances * (1 - chances)).sum() < _DOUBT_THAT_REMAINS * chances.sum())

    def roomiest(self, space: Space) -> Space:
        """Where the good region has the most room, be that near `space` or not."""
        return roomiest(space, self._good, self._consensus, self.vertices, self.rng)

    def survey(self, size: int) -> Floats:
        return survey(self._good, self._consensus, size, self.rng)

    def paired(self, space: Space, bad_share: float, pace: float) -> tuple[Space, Pairing]:
        """Choose pairs, judged around the best box at the heart of `space`. It stays if they are its own."""
        odds, designs = self._sharpened(0), self._rescued(space).sample(2000, self.rng)
        safe = designs[odds(designs.T).argsort()[:500]]
        heart = nearest(safe, safe.mean(axis=0))
        singles = [(k,) for k in range(space.dimension)]
        box = ascend(seedling(heart, singles, 0, odds, self.rng), odds, 0.05, _ITERATIONS, self.rng)
        pairing = choose_pairs(box, odds, self.rng)
        new = regrouped(box, pairing, self.vertices)
        if set(new.layout) == set(space.layout):
            return space, pairing
        return self.improve(new, bad_share, 0.25, pace), pairing

    @property
    def _good(self) -> Floats:
        return np.asarray(self.evidence.designs[self.evidence.good])

    def _inside(self, space: Space) -> Evidence:
        return self.evidence[space.contains(self.evidence.designs)]

    def _rescued(self, space: Space) -> Space:
        """A space that proved mostly bad has no slope to follow. Start again from the good designs."""
        return space if good_share(space, self.surrogate.log_odds, self.rng) > _LOST else self.roomiest(space)

    def _pessimism(self, space: Space) -> float:
        """The factor by which the models expect more bad designs in the space than were seen, beyond mere luck."""
        inside = self._inside(space)
        seen, expected = (~inside.good).sum(), expit(self.surrogate.log_odds(inside.designs.T)).sum()
        return float(np.clip(expected / (seen + 2 * np.sqrt(seen) + 3), 1, 10))

    def _consensus(self, columns: Floats) -> Floats:
        return 3 * self.surrogate.consensus(columns)

    def _sharpened(self, progress: float) -> LogOdds:
        # Taking a young model's large error at face value would leave no room to learn in.
        sharpness = 3 ** max(1 - progress / 0.8, 0)
        return lambda columns: sharpness * self.surrogate.log_odds(columns)

    def _without_surprises(self, space: Space) -> Space:
        """Where the models cannot explain a bad design, fall back on the paper's way and cut it out."""
        inside = self._inside(space)
        bad = inside.designs[~inside.good]
        surprises = bad[self.surrogate.log_odds(bad.T) < _SURPRISE]
        if not len(surprises):
            return space
        anchors = space.sample(300, self.rng)
        return trim(space, anchors, surprises, CutRule()).reshaped(lambda ring: rings.repaired(ring, len(ring)))
