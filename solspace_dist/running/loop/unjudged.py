"""The failure of a certificate's sample is journalled before it is judged, so that no kill can forgive it."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...dispatch.evaluator import Arrivals, Batch
from ...solvers.outcome import VOID, Outcome
from ..guards.output_watch import OutputWatch
from ..runs.run import Run

_SAMPLING = "certify"  # the phase


@contextmanager
def batch_of(run: Run, outputs: OutputWatch) -> Iterator[Batch]:
    """For all designs of a run. Its guards and its method learn of a failure only once that stands."""
    ledger = run.ledger  # a guard that replaces it also stops the run
    written: set[int] = set()

    def is_sample(ticket: int) -> bool:
        return run.plan.phase == _SAMPLING and ledger.out[ticket][0][0] == run.round

    def write_ahead(arrivals: Arrivals) -> None:
        for ticket, outcome in arrivals:
            (number, index), design = ledger.out[ticket]
            run.folder.journal(number, _SAMPLING, [(index, design.tolist(), outcome)], ahead=outcome.status != VOID)
            (written.discard if outcome.status == VOID else written.add)(ticket)

    batch = Batch(lambda arrivals: ledger.record(outputs.vetted(arrivals)), write_ahead, is_sample)
    try:
        yield batch
    finally:
        batch.close()
        # Those that a guard has kept from the ledger share the fault for which it stopped the run.
        write_ahead([(ticket, Outcome(VOID)) for ticket in written & ledger.out.keys()])
