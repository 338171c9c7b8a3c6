"""The asynchronous pace: new designs go out as others end, and the method plans meanwhile."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future

from ...dispatch.evaluator import Batch, Evaluator
from ...storage.rounds import Step
from ..progress.standing import Watch
from ..runs.run import Run

_QUEUED_SHARE = 0.25  # of the slots; designs are asked for in lots, and the later the better
_LEAST_NEWS = 0.25  # of a plan's size, for planning anew when the plan has no more to give
_CAUTION = 3  # the next plan may take this many times as long as the last, above all that of the certificate
_MOST_TURNOVER = 2  # designs queued for each slot meanwhile; the models will not have seen them


def overlap(run: Run, evaluator: Evaluator, batch: Batch, check: Callable[[], None], watch: Watch) -> None:
    """Until the run is done. The runs that are active share the slots evenly."""
    planning_seconds, submitted = 1.0, None
    while not run.done:
        if run.round != submitted or not batch.waiting:
            evaluator.submit(batch, {n: design for n, design in run.pending().items() if n not in batch.waiting})
            submitted = run.round
        evaluator.collect(batch)
        check()
        slots = max(round(evaluator.slots / watch.active), 1)
        queued = max(round(_QUEUED_SHARE * slots), 1)
        if len(batch.waiting) < slots + queued / 2:
            _fill(run, evaluator, batch, slots + queued)
        turnover = _CAUTION * planning_seconds * run.tally.count / max(run.tally.seconds, 1e-9)
        enough = slots + queued + round(slots * min(turnover, _MOST_TURNOVER))  # to last until there is a new plan
        runs_dry = not run.spare and len(batch.waiting) < enough
        if runs_dry and run.plan.phase == "search" and batch.waiting:
            continue  # the search may give up next, so it must have seen everything
        if not run.can_advance(_LEAST_NEWS if runs_dry else 1):
            continue
        _fill(run, evaluator, batch, enough)  # first, because a plan must know all that has been spent
        began, step = time.monotonic(), _in_a_thread(run.close_round())
        step.add_done_callback(lambda _: batch.inbox.put(None))
        while not step.done():
            evaluator.collect(batch)
            check()
        planning_seconds = max(time.monotonic() - began, 0.7 * planning_seconds)
        run.open_round(step.result())


def _fill(run: Run, evaluator: Evaluator, batch: Batch, wanted: int) -> None:
    if (size := min(wanted - len(batch.waiting), run.spare)) > 0:
        evaluator.submit(batch, run.more(size))


def _in_a_thread(work: Callable[[], Step]) -> Future[Step]:
    """A daemon, so that Ctrl-C need not wait for it."""
    future: Future[Step] = Future()

    def settle() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=settle, name="solspace-plan", daemon=True).start()
    return future
