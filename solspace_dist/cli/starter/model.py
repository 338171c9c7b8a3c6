"""The simulation of study.toml. Put your own here."""

import math
from collections.abc import Sequence

LOAD = 5e3  # N, at the tip
MODULUS = 210e9  # Pa
DENSITY = 7850  # kg/m^3


def simulate(design: Sequence[float]) -> dict[str, float]:
    width, height, length = design
    area = width * height
    inertia = width * height**3 / 12
    return {
        "stress": LOAD * length * height / (2 * inertia),
        "frequency": 1.875**2 / (2 * math.pi * length**2) * math.sqrt(MODULUS * inertia / (DENSITY * area)),
        "mass": DENSITY * area * length,
    }
