"""How far a ladder has been climbed, what that certifies, and which samples should come next."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...arrays import Flags, Floats
from ...geometry.space import Space
from ..certificate import Certificate
from .ladder import Ladder, Members
from .looks import certificate_short_of

# In standard deviations of a rung's penalty: if another round can top it up, and if not. Samples beyond a low rung's
# need serve no higher one, so it pays to hope for luck.
_MARGINS = (-0.3, 2.0)


def climb_of(ladder: Ladder, simulated: Sequence[int], bad: Flags) -> "Climb":
    return (_ByLooks if ladder.looks else _ByPenalty)(ladder, simulated, bad)


class Climb(ABC):
    """Tables have a row per rung, and a column for each length of the stream."""

    def __init__(self, ladder: Ladder, simulated: Sequence[int], bad: Flags) -> None:
        self._ladder = ladder
        self._waiting = np.ones(len(ladder.designs), dtype=bool)
        self._waiting[list(simulated)] = False
        self._bad = np.zeros_like(self._waiting)
        self._bad[list(simulated)] = bad
        self._conceded = self._table(ladder.conceded, ladder.conceded.penalty)
        self._penalty = self._conceded + self._table(ladder.samples, ladder.samples.penalty * self._bad)
        self._missing = self._table(ladder.samples, self._waiting)
        self._slack = self._bearable()
        self._passes = (self._slack >= 0) & (self._missing == 0)
        # A rung counts only if all below it have passed too. That is what lets each use the whole risk.
        self.passed = int(np.logical_and.accumulate(self._passes.any(axis=1)).sum())
        self._rung = max(self.passed - 1, 0)

    @abstractmethod
    def _bearable(self) -> Floats:
        """How much more penalty a rung could bear."""

    @abstractmethod
    def certificate(self, confidence: float) -> Certificate: ...

    @property
    def space(self) -> Space:
        """The highest rung that has passed, or else the lowest."""
        return self._ladder.rungs[self._rung]

    def surprise(self) -> float:
        """How many times as bad as foretold the samples have been, allowing for luck."""
        done = ~self._waiting
        return float((self._bad.sum() + 2) / (self._ladder.chances[done].sum() + 2))

    def can_go_on(self, samples: int, gloom: float = 0.0) -> bool:
        """Whether so many samples could pass the next rung, if they are bad `gloom` times as often as foretold."""
        if self.passed == len(self._ladder.rungs):
            return False
        return bool((self._foreseen(gloom, 0)[self.passed] & (self._missing[self.passed] <= samples)).any())

    def next_samples(self, most: int, is_thrifty: bool) -> list[int]:
        """Those that the lowest open rung is expected to need, then those for the next, and so on.

        If it `is_thrifty`, higher rungs get none until the lowest has passed, since a surprise there would need them.
        """
        ladder, members = self._ladder, self._ladder.samples
        foreseen = self._foreseen(self.surprise(), _MARGINS[not is_thrifty])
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
        table = np.zeros((len(self._ladder.rungs), self._ladder.groups))
        np.add.at(table, (members.rung, members.group), values)
        return np.asarray(table.cumsum(axis=0).cumsum(axis=1))

    def _counts(self, last_group: int) -> tuple[int, int]:
        """Of the samples in `space`, and of the bad ones among them."""
        members = self._ladder.samples
        counted = (members.rung <= self._rung) & (members.group <= last_group) & ~self._waiting
        return int(counted.sum()), int((counted & self._bad).sum())


class _ByPenalty(Climb):
    def _bearable(self) -> Floats:
        return np.asarray((self._bounds - self._ladder.purity) * self._worth)

    def certificate(self, confidence: float) -> Certificate:
        ladder, rung = self._ladder, self._rung
        complete = self._missing[rung] == 0
        at = int(np.where(complete, self._bounds[rung], -np.inf).argmax())
        bound = float(np.clip(self._bounds[rung, at], 0, ladder.purity)) if complete[at] else 0.0
        worth, penalty = float(self._worth[rung, at]), float(self._penalty[rung, at])
        conceded = min(float(self._conceded[rung, at]) / worth, 1.0)
        return Certificate(*self._counts(at), confidence, bound, ladder.risk, worth, penalty, conceded)

    @cached_property
    def _worth(self) -> Floats:
        ladder = self._ladder
        shares = np.exp([rung.log_volume - ladder.rungs[-1].log_volume for rung in ladder.rungs])
        return np.asarray(ladder.stake * np.outer(shares, np.arange(1, ladder.groups + 1)))

    @cached_property
    def _bounds(self) -> Floats:
        return np.asarray(1 - (self._penalty - math.log(self._ladder.risk)) / self._worth)


class _ByLooks(Climb):
    def _bearable(self) -> Floats:
        """With half a sample to spare, since a forecast counts them in fractions."""
        counts = self._table(self._ladder.samples, self._ladder.samples.penalty)
        return np.asarray(np.searchsorted(self._ladder.looks, counts, side="right") - 0.5 - self._penalty)

    def certificate(self, confidence: float) -> Certificate:
        ladder = self._ladder
        if self.passed:
            at = int(self._passes[self._rung].argmax())
            return Certificate(*self._counts(at), confidence, ladder.purity, ladder.risk)
        shown = certificate_short_of(ladder.looks, *self._counts(ladder.groups), confidence, ladder.risk)
        return replace(shown, purity_at_least=min(shown.purity_at_least, ladder.purity))

    def can_go_on(self, samples: int, gloom: float = 0.0) -> bool:
        if not self.passed and not gloom:  # without its last look, it would have no bound at all
            return bool(samples > 0 and self._missing[0, -1])
        return super().can_go_on(samples, gloom)
