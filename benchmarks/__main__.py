"""Every table of docs/benchmarks.md, in its order. Options are those of the single files."""

from . import everywhere, first_outcomes, guided, studies
from .common import main

if __name__ == "__main__":
    main(
        guided.targets,
        guided.suite_200,
        guided.suite_1000,
        guided.suite_3000,
        guided.large,
        everywhere.rosenbrock,
        everywhere.heat,
        everywhere.scatter,
        studies.constraints,
        studies.choices,
        studies.weights,
        first_outcomes.exceptions,
    )
