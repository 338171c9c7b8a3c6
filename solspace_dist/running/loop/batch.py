"""A run's designs as the evaluator sees them.

A failure is journalled before it is judged, so that no kill can forgive it.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...dispatch.evaluator import Arrivals, Batch
from ...methods.plan import Phase
from ...solvers.outcome import VOID, Outcome
from ..guards.output_watch import OutputWatch
from ..runs.run import Run


@contextmanager
def batch_of(run: Run, outputs: OutputWatch) -> Iterator[Batch]:
    """For all designs of a run. Its guards and its method learn of a failure only once that stands."""
    ledger = run.ledger  # A guard that replaces it also stops the run.
    written: set[int] = set()

    def is_sample(ticket: int) -> bool:
        (number, _), _ = ledger.out[ticket]
        return run.plan.phase == Phase.CERTIFY and number == run.round

    def seed_of(ticket: int) -> int:
        """The same on any cluster, and another for each place in each run, also where a design is repeated."""
        key, design = ledger.out[ticket]
        return int.from_bytes(hashlib.sha256(f"{run.seed} {key}".encode() + design.tobytes()).digest()[:16])

    def write_ahead(arrivals: Arrivals) -> None:
        for ticket, outcome in arrivals:
            (number, index), design = ledger.out[ticket]
            is_failure = outcome.status != VOID
            run.folder.journal(number, ledger.phase_of(number), [(index, design.tolist(), outcome)], ahead=is_failure)
            if is_failure:
                written.add(ticket)
            else:
                written.discard(ticket)

    batch = Batch(lambda arrivals: ledger.record(outputs.vetted(arrivals)), write_ahead, is_sample, seed_of)
    if run.tally.working_design is not None:
        batch.working_design = np.array(run.tally.working_design)
    try:
        yield batch
    finally:
        batch.close()
        # Those that a guard has kept from the ledger share the fault for which it stopped the run.
        write_ahead([(ticket, Outcome(VOID)) for ticket in written & ledger.out.keys()])
