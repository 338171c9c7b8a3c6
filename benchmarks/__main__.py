"""Every table of docs/benchmarks.md. `python -m benchmarks FILE.PART` makes one."""

from . import arrays, audit, central, everywhere, guided, honesty, interfaces, month, reading, scaling
from .common import main

if __name__ == "__main__":
    main(
        scaling.pool,
        scaling.thousand_slots,
        scaling.asynchronous,
        guided.suite_200,
        guided.targets,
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
        month.keeping,
        month.choosing,
        month.conflict,
        month.concepts,
        central.kinds,
        central.variables,
        honesty.ladders,
        honesty.everywhere,
        audit.refusal_rates,
        reading.large_table,
        interfaces.table,
    )
