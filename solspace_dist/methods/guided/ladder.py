"""One try at a certificate: a ladder of spaces, tested from the smallest up on one stream of designs.

The stream is a run of groups of uniform designs of the largest space. The models only say which
members of a group are simulated, and which are conceded as bad. docs/methods.md has the proof.
A plain ladder has groups of one, concedes nothing, and tests each rung by its `looks`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...geometry.space import Space
from ..certificate import Certificate
from .looks import certificate_short_of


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
    stake: float  # what one group is worth, in uniform samples
    groups: int
    designs: Floats  # those that may be simulated
    chances: Floats  # that each is bad, by the models; only the order of work depends on them
    samples: Members
    conceded: Members
    looks: Sequence[int] = ()  # of a plain ladder, whose penalties only count the bad samples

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


class Climb:
    """How far a ladder has been climbed. Tables have a row per rung, and a column for each length of the stream."""

    def __init__(self, ladder: Ladder, simulated: Sequence[int], bad: Flags) -> None:
        self._ladder = ladder
        self._waiting = np.ones(len(ladder.designs), dtype=bool)
        self._waiting[list(simulated)] = False
        self._bad = np.zeros_like(self._waiting)
        self._bad[list(simulated)] = bad
        shares = np.exp([rung.log_volume - ladder.rungs[-1].log_volume for rung in ladder.rungs])
        self._worth = ladder.stake * np.outer(shares, np.arange(1, ladder.groups + 1))
        self._conceded = self._table(ladder.conceded, ladder.conceded.penalty)
        self._penalty = self._conceded + self._table(ladder.samples, ladder.samples.penalty * self._bad)
        self._missing = self._table(ladder.samples, self._waiting)
        self._bounds = 1 - (self._penalty - math.log(ladder.risk)) / self._worth
        self._slack = (self._bounds - ladder.purity) * self._worth  # how much more penalty a rung could bear
        if ladder.looks:  # with half a sample to spare, since a forecast counts them in fractions
            counts = self._table(ladder.samples, ladder.samples.penalty)
            self._slack = np.searchsorted(ladder.looks, counts, side="right") - 0.5 - self._penalty
        self._passes = (self._slack >= 0) & (self._missing == 0)
        # A rung counts only if all below it have passed too. That is what lets each use the whole risk.
        self.passed = int(np.logical_and.accumulate(self._passes.any(axis=1)).sum())

    @property
    def space(self) -> Space:
        """The highest rung that has passed, or else the lowest."""
        return self._ladder.rungs[max(self.passed - 1, 0)]

    def certificate(self, confidence: float) -> Certificate:
        ladder, rung = self._ladder, max(self.passed - 1, 0)
        complete = self._missing[rung] == 0
        if ladder.looks and not self.passed:
            outcomes = self._bad[(ladder.samples.rung == 0) & ~self._waiting]
            shown = certificate_short_of(ladder.looks, len(outcomes), int(outcomes.sum()), confidence, ladder.risk)
            return replace(shown, purity_at_least=min(shown.purity_at_least, ladder.purity))
        at = int((self._passes[rung] if ladder.looks else np.where(complete, self._bounds[rung], -np.inf)).argmax())
        counted = (ladder.samples.rung <= rung) & (ladder.samples.group <= at) & ~self._waiting
        samples, bad = int(counted.sum()), int((counted & self._bad).sum())
        if ladder.looks:
            return Certificate(samples, bad, confidence, ladder.purity, ladder.risk)
        bound = float(np.clip(self._bounds[rung, at], 0, ladder.purity)) if complete[at] else 0.0
        worth, penalty = float(self._worth[rung, at]), float(self._penalty[rung, at])
        conceded = min(float(self._conceded[rung, at]) / worth, 1.0)
        return Certificate(samples, bad, confidence, bound, ladder.risk, worth, penalty, conceded)

    def surprise(self) -> float:
        """How many times as bad as foretold the samples have been, allowing for luck."""
        done = ~self._waiting
        return float((self._bad.sum() + 2) / (self._ladder.chances[done].sum() + 2))

    def can_go_on(self, samples: int, gloom: float = 0.0) -> bool:
        """Whether so many samples could pass the next rung, if they are bad `gloom` times as often as foretold."""
        if self.passed == len(self._ladder.rungs):
            return False
        if self._ladder.looks and not self.passed and not gloom:  # without its last look, it would have no bound at all
            return bool(samples > 0 and self._missing[0, -1])
        return bool((self._foreseen(gloom, 0)[self.passed] & (self._missing[self.passed] <= samples)).any())

    def next_samples(self, most: int, margin: float = 0.7, is_thrifty: bool = False) -> list[int]:
        """Those that the lowest open rung is expected to need, then those for the next, and so on.

        If it `is_thrifty`, higher rungs get none until the lowest has passed, since a surprise there would need them.
        """
        ladder, members = self._ladder, self._ladder.samples
        foreseen = self._foreseen(self.surprise(), margin)
        needs = np.where(foreseen.any(axis=1), foreseen.argmax(axis=1), ladder.groups)
        turn = np.full(len(members.group), len(ladder.rungs))
        for rung in reversed(range(self.passed, 1 if is_thrifty and not self.passed else len(ladder.rungs))):
            turn[(members.rung <= rung) & (members.group <= needs[rung])] = rung
        order = np.lexsort((members.group, turn))
        return [int(k) for k in order[(self._waiting & (turn < len(ladder.rungs)))[order]][:most]]

    def _foreseen(self, gloom: float, margin: float) -> Flags:
        """Where a rung would pass once its missing samples are in."""
        ladder = self._ladder
        expected = self._waiting * np.minimum(gloom * ladder.chances, 1) * ladder.samples.penalty
        spread = np.sqrt(self._table(ladder.samples, expected * ladder.samples.penalty))
        return np.asarray(self._slack >= self._table(ladder.samples, expected) + margin * spread)

    def _table(self, members: Members, values: Floats | Flags) -> Floats:
        table = np.zeros(self._worth.shape)
        np.add.at(table, (members.rung, members.group), values)
        return np.asarray(table.cumsum(axis=0).cumsum(axis=1))
