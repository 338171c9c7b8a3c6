"""The paper's three experiments, and the mean volumes that it reports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Experiment:
    study: str
    published: dict[str, float]  # by method
    normalized: bool  # whether those are shares of the design space
    guided_budget: int
    start: tuple[float, ...] | None = None


# The paper names no start. This one lies amid the polygons that it prints for Problem 3.
HEAT_START = (0.12, 50, 0.135, 52, 0.095, 70, 0.10, 95, 0.06, 30)

EXPERIMENTS = {
    1: Experiment("polygon", {"box": 0.15, "rotated-box": 0.2, "polytope": 0.27}, True, 1000),
    2: Experiment("rosenbrock", {"rotated-box": 3.26, "polytope": 16.4}, False, 2000),
    3: Experiment("heat", {"polytope": 11.37}, False, 5000, HEAT_START),
}
