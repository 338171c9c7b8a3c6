"""From a surrogate to the largest space in which it finds no bad design."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from ....arrays import Floats
from ....geometry import rings
from ....geometry.edges import is_a_teams
from ....geometry.space import Space
from ...task import Task
from .excess import Excess
from .handles import Reach, handles_of
from .programme import Programme
from .search import Worst, WorstSearch

_HAIR = np.array([1e-9, -1e-9])  # inward; the end of a discrete value is the start of the next


@dataclass(frozen=True)
class Reshaping:
    """An exchange method: find the worst designs, take a step of the `programme`, and so on with ever shorter steps.

    steps: at first and at last, as shares of a block's thickness.
    iterations: how many.
    designs: the most worst designs in one programme, beside two for each failure mode.
    short_edge: a polygon's edge below this share of the mean gives its vertex to the longest.
    insets: the least and the most by which a space finally moves in, until a thorough search finds nothing.
    """

    search: WorstSearch = field(default_factory=WorstSearch)
    programme: Programme = field(default_factory=Programme)
    steps: tuple[float, float] = (0.15, 0.005)
    iterations: int = 14
    designs: int = 16
    short_edge: float = 0.2
    insets: tuple[float, float] = (0.002, 0.5)

    def __call__(
        self, space: Space, task: Task, excess: Excess, box: Floats, rng: np.random.Generator, effort: float = 1
    ) -> Space:
        """Within the trust region `box`. More `effort` goes on to shorter steps."""
        worst = bundle = None
        steps = np.geomspace(self.steps[0], self.steps[1] / effort**2, round(effort * self.iterations))
        for step in steps:
            if step > steps[len(steps) // 2]:
                space = space.reshaped(self._remeshed)
            wishes = task.domain.fixed_boxes(space)
            space = wishes.kept(space)
            teams = [k for k, block in enumerate(space.blocks) if is_a_teams(block)]
            handles = {k: handles_of(space.blocks[k], Reach(task.domain, box, step), rng) for k in teams}
            for k, wished in wishes.boxes:  # no step can take these away
                handles[k] = handles[k].with_fixed(np.array(list(product(*(wished.T + _HAIR)))))
            choices = [(space.blocks[k].columns, own.points[own.is_held]) for k, own in handles.items()]
            most = round(self.designs / excess.cost**0.25) + 2 * len(excess.bounds)
            worst = self.search(space, excess, choices, worst, rng)[:most]
            bundle = worst.followed_by(bundle)[: most if len(teams) > 1 else len(worst.modes)]
            weights = [float(task.weights[list(columns)].mean()) for columns, _ in choices]
            blocks = [
                (space.blocks[k], handles[k], w / float(np.mean(weights))) for k, w in zip(teams, weights, strict=True)
            ]
            moved = dict(zip(teams, self.programme(blocks, bundle, excess, step), strict=True))
            # A block that all but vanishes was squeezed for a design that no step can mend.
            kept = (moved[k] if k in moved and moved[k].size > 1e-12 else old for k, old in enumerate(space.blocks))
            space = wishes.kept(Space.of(kept))
        return space

    def settled(self, space: Space, task: Task, excess: Excess, rng: np.random.Generator) -> Space:
        """Moved in just so far that no excess is left, unless no inset can do that."""
        wishes, worst = task.domain.fixed_boxes(space), self.search.thorough(space, excess, None, rng)

        def tried(share: float, earlier: Worst) -> tuple[Space, Worst]:
            smaller = wishes.kept(space.inset(share))
            return smaller, self.search.thorough(smaller, excess, earlier[: self.designs], rng)

        (low, high), best = self.insets, space
        for _ in range(5 * (worst.values[0] > 0)):
            smaller, worst = tried(middle := (low * high) ** 0.5, worst)
            low, high, best = (middle, high, best) if worst.values[0] > 0 else (low, middle, smaller)
        return best

    def _remeshed(self, ring: Floats) -> Floats:
        lengths = rings.lengths(rings.edges(ring))
        return rings.relocated(ring, 1) if lengths.min() < self.short_edge * lengths.mean() else ring
