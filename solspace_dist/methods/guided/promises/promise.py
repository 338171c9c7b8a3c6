"""What the loop asks of a promise."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ....arrays import Floats
from ....geometry.space import Space
from ..belief import Belief
from ..certifier import Test
from ..memory import Memory


class Promise(Protocol):
    tests: Sequence[Test]
    risk_share: float  # of the risk that is left, for a try that another may follow
    allows_bad_designs: bool  # if not, a single one refutes a space

    def learning(self, available: int, needed: int, risk: float) -> int:
        """How many of the `available` simulations may go into learning, if the tests take `needed` at the least."""

    def designs(self, space: Space, belief: Belief, memory: Memory, size: int, rng: np.random.Generator) -> Floats:
        """Those that teach the models most about this space."""

    def judged(
        self, space: Space, belief: Belief, memory: Memory, was_tried: bool, rng: np.random.Generator
    ) -> tuple[Space, Belief, Memory]:
        """Refit the models and move the trust region, after a round or, if the space `was_tried`, after a failed try.

        The space becomes the belief's incumbent if the new designs confirm it.
        """

    def located(self, space: Space, belief: Belief, memory: Memory, rng: np.random.Generator) -> tuple[Belief, Space]:
        """The best of this space and of others elsewhere."""

    def is_sure(self, space: Space, belief: Belief, rng: np.random.Generator) -> bool:
        """Whether better models would hardly give a larger space."""

    def moved(
        self, space: Space, belief: Belief, memory: Memory, progress: float, is_sure: bool, rng: np.random.Generator
    ) -> Space:
        """The best space in the trust region. It is the bolder, the less `progress` the learning has made."""

    def finished(self, space: Space, belief: Belief, memory: Memory, samples: int, rng: np.random.Generator) -> Space:
        """The space to test with so many samples."""

    def worst(self, space: Space, belief: Belief, memory: Memory, spare: int, rng: np.random.Generator) -> Floats:
        """The designs for the test of that name, which may take some of the `spare` simulations."""
