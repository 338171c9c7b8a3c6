"""What a model of entries is fitted to."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ...arrays import Flags, Floats
from ..observations import Layout

_COMPONENTS = 12  # Principal ones, which stand for all entries while terms or a kernel are chosen.


@dataclass(frozen=True)
class EntrySet:
    """Scaled data, with a column for each design."""

    inputs: Floats
    targets: Floats  # A row for each entry.
    weights: Floats  # Of each design, up to 1.
    importance: Floats  # Of each entry.
    zeros: Floats  # The value of each input at which its variable is zero, or NaN.
    is_positive: Flags  # Which variables never reach zero.
    layout: Layout

    def most_relevant(self, count: int) -> "EntrySet":
        """So many of the designs: those that matter most, and of those the latest."""
        relevance = self.weights * np.linspace(0.3, 1, len(self.weights))
        rows = np.argsort(-relevance, kind="stable")[:count]
        return replace(self, inputs=self.inputs[:, rows], targets=self.targets[:, rows], weights=self.weights[rows])

    def components(self) -> Floats:
        """A few rows with nearly the same sums of squares as the entries, each less its mean and by its importance."""
        centred = self.targets - np.average(self.targets, axis=1, weights=self.weights)[:, None]
        centred *= self.importance[:, None]
        directions = np.linalg.eigh((centred * self.weights) @ centred.T)[1][:, -_COMPONENTS:]
        return np.asarray(directions.T @ centred)


class EntryFamily(Protocol):
    """As `Family`, for many entries."""

    @property
    def function(self) -> type[Any]:
        """A dataclass of arrays, with the methods of `SharedPolynomial`."""

    def fit(self, data: EntrySet, old: Any, rng: np.random.Generator) -> tuple[Any, Floats]:
        """The function, and the leave-one-out error of each entry."""
