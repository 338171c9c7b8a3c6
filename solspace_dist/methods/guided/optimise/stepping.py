"""From a noisy gradient to a step."""

from dataclasses import dataclass

import numpy as np

from ....arrays import Floats
from ....compiled import compiled


@dataclass(frozen=True)
class Stepping:
    """Momentum, with a gain for each coordinate by the delta-bar-delta rule (Jacobs 1988).

    A gradient is scaled by the gain that it found, so steps are linear in it and its noise adds no drift.

    momentum: the share of a step that the next one keeps.
    gain_factors: by which a gain changes while gradients agree with the momentum, and when they do not.
    gains: the least and the most.
    corner: the sine of the turn from which a polygon's vertex moves along its edges.
    slices: the most in a triple.
    mismatch: by how much of their width neighbouring slices may differ before one is split.
    """

    momentum: float = 0.3
    gain_factors: tuple[float, float] = (1.2, 0.72)
    gains: tuple[float, float] = (0.15, 8.0)
    corner: float = 0.55
    slices: int = 48
    mismatch: float = 0.14


class Momentum:
    """The state of that rule, for a table of coordinates."""

    def __init__(self, rule: Stepping, shape: tuple[int, ...]) -> None:
        self._rule = rule
        self.gain = np.ones(shape)
        self.velocity = np.zeros(shape)

    def step(self, gradient: Floats) -> Floats:
        rule = self._rule
        _advance(
            self.gain.ravel(), self.velocity.ravel(), gradient.ravel(), rule.momentum, rule.gain_factors, rule.gains
        )
        return self.velocity


@compiled
def _advance(
    gain: Floats,
    velocity: Floats,
    gradient: Floats,
    kept: float,
    factors: tuple[float, float],
    ends: tuple[float, float],
) -> None:
    for k in range(len(gain)):
        factor = factors[0] if gradient[k] * velocity[k] > 0 else factors[1]
        smoothed = kept * velocity[k] + (1 - kept) * gain[k] * gradient[k]
        velocity[k] = min(max(smoothed, -ends[1]), ends[1])
        gain[k] = min(max(gain[k] * factor, ends[0]), ends[1])
