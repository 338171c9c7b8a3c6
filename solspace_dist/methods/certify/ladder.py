"""One try at a certificate: a ladder of nested spaces, tested from the smallest up on one stream of designs.

The stream is a run of groups of uniform designs of the largest space. In a weighted ladder each design x has an
importance-sampling count n(x), and is simulated if it is among the first n(x) of its group. One that is conceded counts
as bad without a simulation. A plain ladder has groups of one, concedes nothing, and tests each rung by its `looks`.
docs/methods.md has the proof. Its conditions are checked here, so that no planner can break them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from ...arrays import Floats, Ints
from ...geometry.space import Space
from .looks import chance_to_pass

Chances = Callable[[Floats], Floats]  # that each design is bad, by anyone's guess; it may be wrong

_PIECE = 30_000  # designs that are in memory together


@dataclass(frozen=True)
class Members:
    """Designs of the stream that count against a rung if they are bad."""

    group: Ints
    rung: Ints  # the lowest that holds it; it counts for all from there up
    penalty: Floats


@dataclass(frozen=True)
class Ladder:
    """All of it is fixed before the first simulation."""

    rungs: Sequence[Space]  # ever larger, and all within the last
    purity: float
    risk: float
    stake: float  # the betting fraction: what one group is worth, in uniform samples
    groups: int
    designs: Floats  # those that may be simulated
    chances: Floats  # that each is bad; only the order of work depends on them
    samples: Members
    conceded: Members
    looks: Sequence[int] = ()  # of a plain ladder, whose penalties only count the bad samples
    is_census: bool = False  # its designs are all that there are, so it needs no luck

    def __post_init__(self) -> None:
        _require(0 < self.risk < 1 and 0 < self.purity < 1, "the risk and the purity are shares")
        _require(all(low.log_volume <= high.log_volume for low, high in pairwise(self.rungs)), "the rungs grow")
        if not self.looks:
            _require(0 < self.stake < 1, "the stake is a share")
            return
        _require(not len(self.conceded.group) and (self.samples.penalty == 1).all(), "plain samples count once each")
        is_safe = self.is_census or chance_to_pass(self.looks, 1 - self.purity) <= self.risk * (1 + 1e-9)
        _require(is_safe, "the looks are within the risk")

    @classmethod
    def census(cls, space: Space, designs: Floats, purity: float, risk: float) -> Self:
        """It passes if every one of these designs is good."""
        count = len(designs)
        samples = Members(np.arange(count), np.zeros(count, int), np.ones(count))
        none = Members(np.empty(0, int), np.empty(0, int), np.empty(0))
        return cls([space], purity, risk, 1.0, max(count, 1), designs, np.zeros(count), samples, none, [count], True)

    @classmethod
    def weighted(
        cls,
        rungs: Sequence[Space],
        purity: float,
        risk: float,
        stake: float,
        shape: tuple[int, int],
        chances: Chances,
        counts: Callable[[Floats], Ints],
        rng: np.random.Generator,
    ) -> Self:
        """`shape` is the number of groups and their size.

        `counts` gives n from a design's chance, or 0 to concede it.
        """
        _require_nested(rungs, rng)
        groups, size = shape
        pieces = []
        for numbers in np.array_split(np.arange(groups), groups * size // _PIECE + 1):
            designs = rungs[-1].sample(len(numbers) * size, rng)
            guesses = chances(designs)
            own = counts(guesses)
            _require(((own >= 0) & (own <= size)).all(), "a count is within its group")
            is_member = (own == 0) | (np.tile(np.arange(size), len(numbers)) < own)
            pieces.append([part[is_member] for part in (designs, guesses, own, np.repeat(numbers, size))])
        designs, guesses, own, group = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
        rung = lowest_rung(rungs, designs)
        penalties = penalty(stake, np.where(own == 0, size, own))
        simulated, conceded = (Members(group[rows], rung[rows], penalties[rows]) for rows in (own > 0, own == 0))
        return cls(rungs, purity, risk, stake, groups, designs[own > 0], guesses[own > 0], simulated, conceded)

    @classmethod
    def plain(
        cls,
        rungs: Sequence[Space],
        purity: float,
        risk: float,
        looks: Sequence[int],
        chances: Chances,
        rng: np.random.Generator,
    ) -> Self:
        _require_nested(rungs, rng)
        designs = np.empty((0, rungs[0].dimension))
        rung = np.empty(0, int)
        while (rung == 0).sum() < looks[-1]:
            more = rungs[-1].sample(max(looks[-1], len(designs) // 2), rng)
            designs = np.vstack([designs, more])
            rung = np.append(rung, lowest_rung(rungs, more))
        places = (rung[:, None] <= np.arange(len(rungs))).cumsum(axis=0)[np.arange(len(rung)), rung]
        designs = designs[places <= looks[-1]]
        rung = rung[places <= looks[-1]]  # no look would reach the others
        samples = Members(np.arange(len(rung)), rung, np.ones(len(rung)))
        none = Members(rung[:0], rung[:0], np.empty(0))
        return cls(rungs, purity, risk, 1.0, len(rung), designs, chances(designs), samples, none, list(looks))

    def to_json(self) -> dict[str, Any]:
        data: dict[str, Any] = vars(self) | {"rungs": [rung.to_json() for rung in self.rungs]}
        data |= {key: data[key].tolist() for key in ("designs", "chances")}
        return data | {key: {k: a.tolist() for k, a in vars(data[key]).items()} for key in ("samples", "conceded")}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        parts: dict[str, Any] = {key: np.array(data[key]) for key in ("designs", "chances")}
        for key in ("samples", "conceded"):
            own = data[key]
            parts[key] = Members(np.array(own["group"], int), np.array(own["rung"], int), np.array(own["penalty"]))
        return cls(**{**data, **parts, "rungs": [Space.from_json(rung) for rung in data["rungs"]]})


def penalty(stake: float, counts: Ints) -> Floats:
    """What a bad design with this importance-sampling count takes from the log of the test martingale."""
    return np.asarray(-np.log1p(-stake / counts))


def lowest_rung(rungs: Sequence[Space], designs: Floats) -> Ints:
    """For designs of the largest rung, by bisection."""
    lowest = np.zeros(len(designs), int)

    def place(rows: Ints, low: int, high: int) -> None:
        lowest[rows] = low
        if low < high and len(rows):
            middle = (low + high) // 2
            inside = rungs[middle].contains(designs[rows])
            place(rows[inside], low, middle)
            place(rows[~inside], middle + 1, high)

    place(np.arange(len(designs)), 0, len(rungs) - 1)
    return lowest


def _require_nested(rungs: Sequence[Space], rng: np.random.Generator) -> None:
    for low, high in pairwise(rungs):
        _require(high.contains(low.sample(len(rungs), rng)).all(), "each rung lies within the next")


def _require(holds: object, condition: str) -> None:
    if not holds:
        raise ValueError(f"a certificate holds only if {condition}")
