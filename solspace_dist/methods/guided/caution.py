"""The tuning of the promise "everywhere"."""

from dataclasses import dataclass, field

from .optimise.exchange import Exchange


@dataclass(frozen=True)
class Caution:
    """
    deviations: of a model's error, by which the worst designs stay within their limits: without and with a scatter.
    after_a_failure: the factor on those after a try that failed, and their largest growth in a round.
    steps: of the exchange method, as shares of a block's thickness: the first of a long pass and of a short one, and
        the last of either.
    final_steps: the first and the last for the space that is tested.
    iterations: of it in one pass. The final space gets three times as many, or twice after a failed try.
    penalty: the log volume per variable that a spread of excess counts for, where two spaces are compared.
    passes: the most long ones in a round. Another follows while one widens the space by `creeping`.
    worst_share: of a round's designs. The others go where the models are unsure.
    most_searched: how many of the worst designs a try simulates.
    reserve: the simulations that a tight budget keeps for those searches, and the largest share of the spare ones.
    risk_share: of the risk that is left, for a try that another may follow.
    tie: excesses within so many spreads count as equal.
    draws: that stand for the tail of a scatter.
    headroom: with a scatter, the share of the affordable bad share that is aimed for. No lower rung catches a miss.
    tests_share: with a scatter, of the simulations. More tolerate a bolder space.
    """

    exchange: Exchange = field(default_factory=Exchange)
    deviations: tuple[float, float] = (2.0, 0.5)
    after_a_failure: float = 1.25
    steps: tuple[float, float, float] = (1.2, 0.1, 0.015)
    final_steps: tuple[float, float] = (0.06, 0.003)
    iterations: int = 7
    penalty: float = 0.25
    passes: int = 10
    creeping: float = 0.04
    worst_share: float = 0.75
    most_searched: int = 80
    reserve: tuple[int, float] = (24, 0.15)
    risk_share: float = 0.7
    tie: float = 0.02
    draws: int = 100
    headroom: float = 0.87
    tests_share: float = 0.7
