"""The steps of learning: where to sample, and how to move the space on the models."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc, expit

from ...arrays import Floats
from ...geometry.blocks import Block, CutRule
from ...geometry.space import Space
from ...geometry.stack import Stack
from ...geometry.trim import trim
from ..evidence import Evidence
from ..plan import Pairing
from ..task import Task
from .ascent import LogOdds, ascend, settle
from .gliding import glided
from .listing import listed
from .memory import Models
from .pairing import choose_pairs, regrouped
from .race import good_share, nearest, roomiest, seedling
from .repeats import overruled
from .sampling import REACH, informative, widened
from .steadying import steadied
from .survey import safest, survey

_ITERATIONS = 24
_MORE_ASCENTS = 8
_STILL_RISING = 0.01  # in log volume per block
_FINAL_ITERATIONS = 100
# Early spaces are bold, because their mistakes are what the models learn from.
_BOLDNESS = 12  # times the final bad share, as learning begins
_BOLDEST = 0.05
_SHARPNESS = (3.0, 1.0)  # of the odds, as learning begins and ends; a young model's error would leave no room
_RACE_SHARPNESS = 6.0  # a race compares places, so doubt that all of them share should not count
# How far a boundary may move in a round, as learning begins and ends. Beyond that, the models have seen nothing.
_STRIDE = (2.5, 0.5)  # in units of the block's thickness
_LEAST_STRIDE = (0.12, 0.0)  # in units of the range
_LONG_STRIDE = 0.3  # of its length, once the models leave no doubt
_LEAST_KEPT = 0.4  # of a block's size in one round, so that one bad fit cannot ruin it
_STEADY_FROM = 0.5  # of the learning; earlier spaces are bold enough to shrink by far
_LOST = (0.2, 0.5)  # the good share below which a space is given up, as learning begins and ends
_LITTLE_DOUBT, _NO_DOUBT = 0.25, 0.1  # at which a space may move far on the models alone, and learning may end
_CONTRADICTION = 2  # times the bad share allowed; samples lean toward doubtful places, so more of them are bad
_LAST_STRIDE = 0.1  # further on, the ascent would find the models' errors rather than room
_CASES = 3000  # uniform designs that stand for a space


@dataclass(frozen=True)
class Guide:
    """Proposes spaces from the models, and corrects them by the evidence."""

    task: Task
    models: Models
    evidence: Evidence
    rng: np.random.Generator

    def log_odds(self, columns: Floats) -> Floats:
        """Of a bad design, for designs given as columns."""
        return self.models.surrogate.log_odds(self.task.room.features(columns))

    def odds_near(self, space: Space, sharpness: float = 1.0, is_pooled: bool = False) -> LogOdds:
        """Hazards that threaten nowhere in `space` are left out, which saves their time."""
        features = self.task.room.features
        surrogate = self.models.surrogate.focused(features(widened(space, 0.1).sample(_CASES, self.rng).T))
        log_odds = surrogate.pooled if is_pooled else surrogate.log_odds
        return overruled(lambda columns: sharpness * log_odds(features(columns)), self.task.room, self.evidence)

    def survey(self, size: int) -> Floats:
        return survey(self._good, self.task.room, self._consensus, size, self.rng)

    def agreement(self) -> float:
        """How well the models foretold which of the newest designs are good, from 0 to 1."""
        latest = self.evidence[self.models.fitted :]
        expected = self._consensus(latest.designs.T) < 0
        return float((latest.good & expected).sum() / max((latest.good | expected).sum(), len(latest) / 2, 1))

    def roomiest(self, space: Space) -> Space:
        """Where the good region has the most room, be that near `space` or not."""
        return roomiest(space, self.task.room, self._good, lambda c: _RACE_SHARPNESS * self._consensus(c), self.rng)

    def probe(self, space: Space, size: int) -> Floats:
        return informative(space, self.task.room, self._pooled, self.evidence, size, self.rng)

    def improve(self, space: Space, bad_share: float, progress: float, pace: float) -> Space:
        """A round of learning. `pace` is 1 for one of ordinary length, and more where a few must do the work."""
        sharpness, stride, least, lost = (
            float(np.interp(progress, (0, 1), ends)) for ends in (_SHARPNESS, _STRIDE, _LEAST_STRIDE, _LOST)
        )
        space = self._rescued(space, lost)
        space = Space.of(block.refined() if isinstance(block, Stack) else block for block in space.blocks)
        fence = Space.of(block.grown(pace * max(stride * block.thickness, least)) for block in space.blocks)
        bold, iterations = min(bad_share * _BOLDNESS ** (1 - progress), _BOLDEST), round(_ITERATIONS * min(pace, 4))

        def move(sharper: float) -> Space:
            odds = self.odds_near(fence, sharper * sharpness)
            return ascend(space, self.task.room, odds, bold, iterations, self.rng, fence, _LEAST_KEPT**pace)

        moved = steadied(space, move, self.evidence, pace)[0] if progress >= _STEADY_FROM else move(1)
        # Along a thin ridge a space only creeps. Where the models leave no doubt, it need not wait for new designs.
        may_glide = True
        for _ in range(_MORE_ASCENTS):
            if self._doubt(moved) >= _LITTLE_DOUBT:
                break
            space = moved
            if may_glide:
                moved = glided(space, self.task.room, self.log_odds, self.rng)
                may_glide = moved is not space
            fence = Space.of(map(_far_fence, moved.blocks))
            odds = self.odds_near(fence, sharpness)
            moved = ascend(moved, self.task.room, odds, bold, 2 * iterations, self.rng, fence, _LEAST_KEPT)
            if moved.log_volume - space.log_volume < _STILL_RISING * len(space.blocks):
                break
        return moved

    def paired(self, space: Space, bad_share: float, pace: float) -> tuple[Space, Pairing]:
        """Choose pairs, judged around the best box at the heart of `space`. It stays if they are its own."""
        room, odds = self.task.room, lambda columns: _SHARPNESS[0] * self.log_odds(columns)
        safe = safest(self._rescued(space, _LOST[0]).sample(_CASES, self.rng), odds, _CASES // 4)
        box = seedling(nearest(safe, safe.mean(axis=0)), self.task.layout, room, odds, self.rng)
        box = ascend(box, room, odds, _BOLDEST, 2 * _ITERATIONS, self.rng)
        pairing = choose_pairs(box, room, odds, self.rng)
        new = regrouped(box, pairing, room)
        return space if set(new.layout) == set(space.layout) else self.improve(new, bad_share, 0.25, pace), pairing

    def is_sure(self, space: Space) -> bool:
        """Whether the models' errors have become too small to matter beside the bad share that is allowed."""
        return self._doubt(space) < _NO_DOUBT

    def finish(self, space: Space, bad_share: float, pace: float, sharpness: float = 1.0) -> Space:
        """The space to certify. It stays within reach of the one that was last sampled."""
        space = self._rescued(space, _LOST[1])
        fence = widened(space, max((REACH if self.is_sure(space) else _LAST_STRIDE) * pace, 0.02))
        room, odds = self.task.room, self.odds_near(fence, sharpness, is_pooled=True)
        moved = ascend(space, room, odds, bad_share, _FINAL_ITERATIONS, self.rng, fence, _LEAST_KEPT**1.3)
        if any(kind.steps > 1 for kind in room.kinds):
            moved = ascend(listed(moved, room, odds, bad_share, self.rng), room, odds, bad_share, _ITERATIONS, self.rng)
        return room.keeper(moved).kept(settle(moved, odds, bad_share, self.rng))

    def supported(self, space: Space, purity: float) -> Space:
        """`space` itself, unless the designs evaluated in it contradict the purity; then a part that they support."""
        inside = self.inside(space)
        bad = inside.designs[~inside.good]
        if not len(bad) or bdtrc(len(bad) - 1, len(inside), min(_CONTRADICTION * (1 - purity), 1)) > 0.05:
            return space
        chances = self.chances_in(space)
        if len(bad) < len(inside) / 2 and np.quantile(chances, 0.1) > len(bad) / len(inside) / 3:
            return space  # designs turn bad wherever they lie, so no part is any better
        smaller = self.finish(space, (1 - purity) / 10, 0)
        if not smaller.contains(self._good).any():
            smaller = seedling(self.evidence.best_design(), space.layout, self.task.room, self._consensus, self.rng)
            smaller = listed(smaller, self.task.room, self.log_odds, 1 - purity, self.rng)
        cut = trim(smaller, self._good, self.evidence.designs[~self.evidence.good], CutRule())
        return self.task.room.keeper(smaller).kept(cut.tidied())

    def inside(self, space: Space) -> Evidence:
        return self.evidence[space.contains(self.evidence.designs)]

    def chances_in(self, space: Space, count: int = _CASES) -> Floats:
        """That each of so many uniform designs is bad."""
        return np.asarray(expit(self.log_odds(space.sample(count, self.rng).T)))

    @property
    def _good(self) -> Floats:
        return np.asarray(self.evidence.designs[self.evidence.good])

    def _doubt(self, space: Space) -> float:
        """The share of the expected bad designs that is due to model error; 1 if they are none, or far too many."""
        chances = self.chances_in(space, 10 * _CASES)
        return float((chances * (1 - chances)).sum() / chances.sum()) if 0 < chances.mean() < 0.1 else 1.0

    def _pooled(self, columns: Floats) -> Floats:
        return self.models.surrogate.pooled(self.task.room.features(columns))

    def _consensus(self, columns: Floats) -> Floats:
        return self.models.surrogate.consensus(self.task.room.features(columns))

    def _rescued(self, space: Space, lost: float) -> Space:
        """A space that proved mostly bad has no slope to follow. Start again from the good designs."""
        return space if good_share(space, self.log_odds, self.rng) > lost else self.roomiest(space)


def _far_fence(block: Block) -> Block:
    return block.grown(max(_STRIDE[0] * block.thickness, _LONG_STRIDE * np.ptp(block.bounding_box, axis=0).max()))
