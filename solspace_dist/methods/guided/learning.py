"""One step of learning: refit the models, then move the space on them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc, expit

from ...arrays import Floats
from ...geometry import rings
from ...geometry.blocks import CutRule, Interval
from ...geometry.space import Space
from ...geometry.trim import trim
from ...models.surrogate import Surrogate
from ..evidence import Evidence
from ..plan import Pairing
from ..task import Task
from .ascent import LogOdds, ascend, settle
from .memory import Models
from .pairing import choose_pairs, regrouped
from .race import good_share, nearest, roomiest, seedling
from .sampling import informative, widened
from .survey import safest, survey

_BOLDNESS = 12  # times the final bad share, as learning begins
_ITERATIONS = 30
_FINAL_ITERATIONS = 120
_SURPRISE = -9.0  # a bad design with lower log-odds than this is one that the model cannot explain
_REACH = 0.5  # how far beyond a block designs are drawn, in units of its thickness
_CONTRADICTION = 2  # times the bad share allowed; samples lean toward doubtful places, so more of them are bad
_DOUBT_THAT_REMAINS = 0.25  # the share of the expected bad designs that is due to model error
_LEAST_STRIDE = 0.12  # how far a boundary may always move in the first round
_SHARPNESS = (3.0, 1.0)  # of the odds, as learning begins and as it ends
_LOST = 0.2  # the good share below which a space is given up


@dataclass(frozen=True)
class Guide:
    """Proposes spaces from the models, and corrects them by the evidence."""

    task: Task
    models: Models
    evidence: Evidence
    rng: np.random.Generator

    @property
    def surrogate(self) -> Surrogate:
        return self.models.surrogate

    def agreement(self) -> float:
        """How well the models foretold which of the newest designs are good, from 0 to 1."""
        latest = self.evidence[self.models.fitted :]
        expected = self.surrogate.consensus(latest.designs.T) < 0
        return float((latest.good & expected).sum() / max((latest.good | expected).sum(), len(latest) / 2, 1))

    def probe(self, space: Space, size: int) -> Floats:
        return informative(space, self.surrogate.log_odds, _REACH, size, self.rng)

    def odds_near(self, space: Space, gloom: float = 1.0) -> LogOdds:
        """Of a bad design. Hazards that threaten nowhere in `space` are left out, which saves their time."""
        surrogate = self.surrogate.focused(widened(space, 0.1).sample(3000, self.rng).T)
        return lambda columns: surrogate.log_odds(columns) / gloom**0.3

    def improve(self, space: Space, bad_share: float, progress: float, pace: float) -> Space:
        """A round of learning. Early spaces are bold, because their mistakes are what the models learn from.

        `pace` is 1 for a round of ordinary length, and more where a few large batches must do the work.
        """
        bold = min(bad_share * _BOLDNESS ** (1 - progress), 0.05)
        iterations = round(_ITERATIONS * min(pace, 4))
        space = self._rescued(space)
        fence = Space.of(
            b.grown(pace * max(2 * (1.25 - progress) * b.thickness, _LEAST_STRIDE * (1 - progress)))
            for b in space.blocks
        )
        moved = ascend(
            space, _sharpened(self.odds_near(fence), progress), bold, iterations, self.rng, fence, least_share=0.4**pace
        )
        return self._without_surprises(moved) if progress > 0.5 else moved

    def finish(self, space: Space, bad_share: float, pace: float) -> Space:
        """The space to certify. It stays within reach of the one that was last sampled."""
        space = self._rescued(space)
        fence = widened(space, max(_REACH * pace, 0.02))
        odds, bad_share = self.odds_near(fence), min(bad_share * self._pessimism(space), 0.5)
        moved = ascend(space, odds, bad_share, _FINAL_ITERATIONS, self.rng, fence, least_share=0.3)
        return self._without_surprises(settle(moved, odds, bad_share, self.rng))

    def supported(self, space: Space, purity: float) -> Space:
        """`space` itself, unless the designs evaluated in it contradict the purity; then a part that they support."""
        inside = self._inside(space)
        bad = inside.designs[~inside.good]
        if bdtrc(len(bad) - 1, len(inside), min(_CONTRADICTION * (1 - purity), 1)) > 0.05:
            return space
        chances = expit(self.surrogate.log_odds(space.sample(5000, self.rng).T))
        if len(bad) < len(inside) / 2 and np.quantile(chances, 0.1) > len(bad) / len(inside) / 3:
            return space  # designs turn bad wherever they lie, so no part is any better
        smaller = self.finish(space, (1 - purity) / 10, 0)
        if not smaller.contains(self._good).any():
            smaller = seedling(self.evidence.best_design(), space, self.task, self._consensus, self.rng)
        return self._cut_out(smaller, self._good, self.evidence.designs[~self.evidence.good])

    def has_learned_enough(self, space: Space) -> bool:
        """Whether the models' errors have become too small to matter beside the bad share that is allowed."""
        odds = self.surrogate.log_odds(space.sample(30_000, self.rng).T)
        chances = expit(odds)
        return bool(chances.mean() < 0.1 and (chances * (1 - chances)).sum() < _DOUBT_THAT_REMAINS * chances.sum())

    def roomiest(self, space: Space) -> Space:
        """Where the good region has the most room, be that near `space` or not."""
        return roomiest(space, self.task, self._good, self._consensus, self.rng)

    def survey(self, size: int) -> Floats:
        return survey(self._good, self.surrogate.consensus, size, self.rng)

    def paired(self, space: Space, bad_share: float, pace: float) -> tuple[Space, Pairing]:
        """Choose pairs, judged around the best box at the heart of `space`. It stays if they are its own."""
        odds, designs = _sharpened(self.surrogate.log_odds, 0), self._rescued(space).sample(2000, self.rng)
        safe = safest(designs, odds, 500)
        heart = nearest(safe, safe.mean(axis=0))
        singles = Space.of(Interval.between(k, 0, 1) for k in range(space.dimension))
        box = ascend(seedling(heart, singles, self.task, odds, self.rng), odds, 0.05, _ITERATIONS, self.rng)
        pairing = choose_pairs(box, odds, self.rng)
        new = regrouped(box, pairing, self.task.vertices)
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

    def _without_surprises(self, space: Space) -> Space:
        """Where the models cannot explain a bad design, fall back on the paper's way and cut it out."""
        inside = self._inside(space)
        bad = inside.designs[~inside.good]
        surprises = bad[self.surrogate.log_odds(bad.T) < _SURPRISE]
        if not len(surprises):
            return space
        return self._cut_out(space, space.sample(300, self.rng), surprises)

    def _cut_out(self, space: Space, anchors: Floats, bad: Floats) -> Space:
        return trim(space, anchors, bad, CutRule()).reshaped(lambda ring: rings.repaired(ring, len(ring)))


def _sharpened(log_odds: LogOdds, progress: float) -> LogOdds:
    # Taking a young model's large error at face value would leave no room to learn in.
    sharpness = np.interp(progress, (0, 1), _SHARPNESS)
    return lambda columns: sharpness * log_odds(columns)
