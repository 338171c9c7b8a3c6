"""From a surrogate to a space."""

import math
from dataclasses import dataclass, field, replace
from heapq import nlargest

import numpy as np

from ....arrays import Floats
from ....geometry.space import Space
from ...plan import Pairing
from .aim import Aim
from .ascent import Ascent
from .pairing import PairChoice, regrouped
from .starts import Starts, nearest, seed_space


@dataclass(frozen=True)
class Optimiser:
    """Local ascents, restarted for as long as they gain, from several starts where the place is still open.

    iterations: of one ascent. The last before a certificate takes `final_iterations`.
    restarts: the most ascents in a row. Along a narrow valley a space only creeps.
    tolerance: the gain in log volume per variable that is worth another ascent.
    rough_share: the bad share at which places are compared. It takes few designs to see.
    """

    ascent: Ascent = field(default_factory=Ascent)
    starts: Starts = field(default_factory=Starts)
    pairs: PairChoice = field(default_factory=PairChoice)
    iterations: int = 24
    final_iterations: int = 80
    restarts: int = 2
    tolerance: float = 0.01
    rough_share: float = 0.05

    def improved(self, space: Space, aim: Aim, rng: np.random.Generator, effort: int = 1) -> Space:
        for _ in range(self.restarts * (1 + (effort > 1))):
            before = space
            space = self.ascent(space, aim, effort * self.iterations, rng)
            if aim.log_volume(space) - aim.log_volume(before) < self.tolerance * space.freedom:
                break
        return space

    def finished(self, space: Space, aim: Aim, rng: np.random.Generator) -> Space:
        """With discrete variables on whole values, and on the end of a range where it is within a step of it."""
        space = self.ascent(aim.task.domain.on_whole_values(space), aim, self.final_iterations, rng)
        snapped = Space.of(block.onto_walls(self.ascent.steps[1]) for block in space.blocks)
        seed = rng.integers(2**31)

        def bad_share(own: Space) -> float:
            return float(aim.chances(own.sample(4 * self.ascent.pool_sizes[1], np.random.default_rng(seed))).mean())

        # No rung leaves the end of a range, so a limit that lies just short of it must not be crossed.
        is_safe = bad_share(snapped) < bad_share(space) + aim.bad_share / 4
        return aim.task.domain.honoured(snapped) if is_safe else space

    def relocated(self, given: Space, good: Floats, aim: Aim, rng: np.random.Generator) -> Space:
        """The best of `given` and of spaces from other starts, by successive halving."""
        aim = replace(aim, bad_share=self.rough_share)
        spaces = list[Space]()

        def merit(space: Space) -> float:
            # A space that is still too bold would have to shrink in every dimension.
            good_share = 1 - aim.chances(space.sample(self.ascent.pool_sizes[1], rng)).mean()
            return aim.log_volume(space) + 2 * space.freedom * math.log(good_share + 1e-9)

        for start in self.starts(good, aim, rng):
            if not any(space.contains(start[None])[0] for space in spaces):  # or else it would end up the same
                spaces.append(self.ascent(seed_space(start, given.layout, aim, rng), aim, self.iterations, rng))
        finalists = [*nlargest(2, spaces, merit), given]
        return max((self.ascent(space, aim, self.iterations, rng) for space in finalists), key=merit)

    def paired(self, space: Space, aim: Aim, rng: np.random.Generator) -> tuple[Space, Pairing]:
        """Choose pairs, judged around the best box. `space` stays if they are its own."""
        aim = replace(aim, bad_share=self.rough_share)
        designs = space.sample(self.ascent.pool_sizes[1], rng)
        safe = designs[aim.chances(designs).argsort()[: len(designs) // 4]]
        seed = seed_space(nearest(safe, safe.mean(axis=0)), aim.task.layout, aim, rng)
        box = self.improved(self.relocated(seed, safe, aim, rng), aim, rng)
        pairing = self.pairs(box, aim, rng)
        new = regrouped(box, pairing, aim.task.domain)
        return space if set(new.layout) == set(space.layout) else self.improved(new, aim, rng), pairing
