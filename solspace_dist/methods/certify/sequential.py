"""How far a ladder's samples have taken its test, and what that certifies."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Flags, Floats
from ...geometry.space import Space
from .bounds import Certificate
from .ladder import Ladder, Members
from .looks import certificate_short_of


class SequentialTest:
    """A fixed-sequence test of the rungs. Tables have a row per rung, and a column for each length of the stream.

    A rung of a weighted ladder passes once 1 - (ln(1 / risk) + penalty) / effective samples reaches the purity, which
    Ville's inequality allows at any length. One of a plain ladder passes at any of its looks.
    """

    def __init__(self, ladder: Ladder, simulated: Sequence[int], bad: Flags) -> None:
        """`simulated` are places in the ladder's designs, and `bad` says how each came out."""
        if not len(set(simulated)) == len(simulated) == len(bad):
            raise ValueError("a certificate holds only if each sample has one outcome")
        self.ladder = ladder
        self.waiting = np.ones(len(ladder.designs), dtype=bool)
        self.waiting[list(simulated)] = False
        self.bad = np.zeros_like(self.waiting)
        self.bad[list(simulated)] = bad
        self.missing = self.totals(self.waiting)
        self._conceded = self.totals(ladder.conceded.penalty, ladder.conceded)
        self._penalty = self._conceded + self.totals(ladder.samples.penalty * self.bad)
        shares = np.exp([rung.log_volume - ladder.rungs[-1].log_volume for rung in ladder.rungs])
        self._effective = ladder.stake * np.outer(shares, np.arange(1, ladder.groups + 1))
        self._bounds = 1 - (self._penalty - math.log(ladder.risk)) / self._effective
        # How much more penalty a rung could bear. Counts are whole, so half of one to spare changes no verdict.
        self.slack = (self._bounds - ladder.purity) * self._effective
        if ladder.looks:
            self.slack = (
                np.searchsorted(ladder.looks, self.totals(ladder.samples.penalty), "right") - 0.5 - self._penalty
            )
        self._passes = (self.slack >= 0) & (self.missing == 0)
        # A rung counts only if all below it have passed too. That is what lets each use the whole risk.
        self.passed = int(np.logical_and.accumulate(self._passes.any(axis=1)).sum())
        self._rung = max(self.passed - 1, 0)

    @property
    def space(self) -> Space:
        """The highest rung that has passed, or else the lowest."""
        return self.ladder.rungs[self._rung]

    def certificate(self, confidence: float) -> Certificate:
        """Of `space`. It never claims more than the purity that was tested."""
        ladder = self.ladder
        rung = self._rung
        if ladder.is_census:
            samples, bad = self._counts(ladder.groups)
            good_share = (samples - bad) / len(ladder.designs) if len(ladder.designs) else 1.0
            return Certificate(samples, bad, confidence, good_share, ladder.risk, exhaustive=not self.waiting.any())
        if ladder.looks and self.passed:
            return Certificate(*self._counts(int(self._passes[rung].argmax())), confidence, ladder.purity, ladder.risk)
        if ladder.looks:
            shown = certificate_short_of(ladder.looks, *self._counts(ladder.groups), confidence, ladder.risk)
            return replace(shown, purity_at_least=min(shown.purity_at_least, ladder.purity))
        complete = self.missing[rung] == 0
        at = int(np.where(complete, self._bounds[rung], -np.inf).argmax())
        bound = float(np.clip(self._bounds[rung, at], 0, ladder.purity)) if complete[at] else 0.0
        effective = float(self._effective[rung, at])
        penalty = float(self._penalty[rung, at])
        conceded = min(float(self._conceded[rung, at]) / effective, 1.0)
        return Certificate(*self._counts(at), confidence, bound, ladder.risk, effective, penalty, conceded)

    def totals(self, values: Floats | Flags, members: Members | None = None) -> Floats:
        """A table of the sums of a value of each sample, or of other `members`."""
        members = members or self.ladder.samples
        table = np.zeros((len(self.ladder.rungs), self.ladder.groups))
        np.add.at(table, (members.rung, members.group), values)
        return np.asarray(table.cumsum(axis=0).cumsum(axis=1))

    def _counts(self, last_group: int) -> tuple[int, int]:
        """Of the samples in `space`, and of the bad ones among them."""
        members = self.ladder.samples
        counted = (members.rung <= self._rung) & (members.group <= last_group) & ~self.waiting
        return int(counted.sum()), int((counted & self.bad).sum())
