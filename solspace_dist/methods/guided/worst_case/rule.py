"""The tuning of the promise "everywhere", and its acquisition rule."""

from dataclasses import dataclass, field

import numpy as np

from ....arrays import Floats
from ....geometry.space import Space
from ..surrogate import Surrogate
from .excess import Excess
from .reshaping import Reshaping


@dataclass(frozen=True)
class Everywhere:
    """Rounds of reshaping follow the usual learning. They simulate the worst designs of the space, and others like
    them, since only there can a model's error do harm (as in the exchange method, with a simulation as its oracle).

    deviations: of a model's error, by which the worst designs stay within their limits: at first, and if designs have
        a scatter.
    caution: the factor on those after a round with a bad design that they had passed, and after a failed try.
    boldest: the share of the deviations in the first round. Mistakes are what models learn from. It rises to 1.
    last_effort: of the reshaping before a try, against that of a round.
    usual_learning: the share of the learning that comes before reshaping.
    rounds: of reshaping.
    worst_share: of such a round. The usual acquisition rule gives the rest.
    searched: how many of the worst designs a try simulates: the fewest and the most.
    second_try: the share of the spare simulations that is kept for one, but no more than it needs.
    risk_share: of the risk that is left, for a try that another may follow.
    most_tries: whatever the budget, since a design that breaks a constraint costs none of it.
    draws: that stand for the tail of the scatter: while reshaping, and for the final space.
    candidates: draws of the scatter, for each design that is simulated to learn.
    tie: excesses within so many spreads count as equal. With a scatter, all that tie for the worst are tested.
    headroom: with a scatter, the share of the affordable bad share that is aimed for. No lower rung catches a miss.
    tests_share: with a scatter, of the simulations. More tolerate a bolder space.
    test_shares: with a scatter, of what is left: for the worst designs, the edges and the whole space.
    """

    reshaping: Reshaping = field(default_factory=Reshaping)
    deviations: tuple[float, float] = (2.5, 0.5)
    caution: tuple[float, float] = (1.1, 1.25)
    boldest: float = 0.1
    last_effort: float = 1.5
    usual_learning: float = 0.45
    rounds: int = 6
    worst_share: float = 0.75
    searched: tuple[int, int] = (10, 80)
    second_try: float = 0.25
    risk_share: float = 0.7
    most_tries: int = 8
    draws: tuple[int, int] = (64, 500)
    candidates: int = 32
    tie: float = 0.02
    headroom: float = 0.87
    tests_share: float = 0.7
    test_shares: tuple[float, float, float] = (0.45, 0.7, 1.0)

    def worst_designs(self, space: Space, excess: Excess, size: int, rng: np.random.Generator) -> Floats:
        """Up to a third are local maxima. The others are nearly worst, in modes that come close to their limits."""
        search = self.reshaping.search
        worst = search.thorough(space, excess, None, rng)
        maxima, close = worst.designs[: (size + 2) // 3], np.unique(worst.modes[worst.values >= worst.values[0] - 1])
        return np.vstack([maxima, search.varied(space, excess, rng.choice(close, size), rng)])[:size]

    def near_a_limit(
        self, designs: Floats, space: Space, uncertain: list[int], surrogate: Surrogate, rng: np.random.Generator
    ) -> Floats:
        """Each with the draw of the scatter whose outcome is least certain."""
        cases = np.repeat(designs, self.candidates, axis=0)
        cases[:, uncertain] = space.sample(len(cases), rng)[:, uncertain]
        closest = np.abs(surrogate.log_odds(cases.T)).reshape(len(designs), -1).argmin(axis=1)
        return np.asarray(cases[self.candidates * np.arange(len(designs)) + closest])
