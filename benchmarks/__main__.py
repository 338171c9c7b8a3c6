"""Every table of docs/benchmarks.md. `python -m benchmarks FILE.PART` makes one."""

from . import arrays, coarse, everywhere, first_outcomes, guided, honesty, late, reading, scaling, studies
from .common import main

if __name__ == "__main__":
    main(
        scaling.pool,
        scaling.thousand_slots,
        guided.suite_200,
        guided.targets,
        guided.large,
        guided.suite_1000,
        guided.suite_3000,
        everywhere.suite_80,
        everywhere.suite_300,
        everywhere.suite_1000,
        everywhere.suite_3000,
        everywhere.heat,
        everywhere.scatter,
        arrays.heat,
        arrays.suite,
        arrays.cost,
        late.shaft,
        late.heat,
        coarse.bracket,
        coarse.wrong_by_a_fifth,
        coarse.misleading,
        studies.constraints,
        studies.choices,
        studies.weights,
        guided.central,
        first_outcomes.exceptions,
        honesty.ladders,
        reading.large_table,
    )
