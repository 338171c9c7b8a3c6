"""When a run plans its next round: once the last has ended, or while its designs are still out."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future

from ...dispatch.evaluator import Batch, Evaluator
from ...methods.plan import Phase
from ...storage.rounds import Step
from ..progress.standing import Watch
from ..runs.run import Run

_QUEUED_SHARE = 0.25  # of the slots; designs are asked for in lots, and the later the better
_LEAST_NEWS = 0.25  # of a plan's size, for planning anew when the plan has no more to give
_CAUTION = 3  # The next plan may take this many times as long as the last, above all that of the certificate.
_MOST_TURNOVER = 2  # designs queued for each slot meanwhile; the models will not have seen them


class InLockstep:
    """Each round waits for its slowest design, so the result does not depend on the workers."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def begin_plan(self) -> Future[Step] | None:
        """None if it is too early."""
        if self._run.ledger.out:
            return None
        plan: Future[Step] = Future()
        plan.set_result(self._run.close_round()())
        return plan


class Overlapping:
    """New designs go out as others end, and the method plans meanwhile. Active runs share the slots evenly."""

    def __init__(self, run: Run, evaluator: Evaluator, batch: Batch, watch: Watch) -> None:
        self._run = run
        self._evaluator = evaluator
        self._batch = batch
        self._watch = watch
        self._planning_seconds = 1.0

    def begin_plan(self) -> Future[Step] | None:
        """None if it is too early. Either way, it keeps the slots supplied."""
        run = self._run
        waiting = self._batch.waiting
        slots = max(round(self._evaluator.slots / self._watch.active), 1)
        queued = max(round(_QUEUED_SHARE * slots), 1)
        if len(waiting) < slots + queued / 2:
            self._fill(slots + queued)

        turnover = _CAUTION * self._planning_seconds * run.tally.count / max(run.tally.seconds, 1e-9)
        enough = slots + queued + round(slots * min(turnover, _MOST_TURNOVER))  # to last until there is a new plan
        runs_dry = not run.spare and len(waiting) < enough
        if runs_dry and run.plan.phase == Phase.SEARCH and waiting:
            return None  # The search may give up next, so it must have seen everything.
        if not run.can_advance(_LEAST_NEWS if runs_dry else 1):
            return None
        self._fill(enough)  # This comes first, because a plan must know all that has been spent.
        return self._in_a_thread(run.close_round())

    def _fill(self, wanted: int) -> None:
        size = min(wanted - len(self._batch.waiting), self._run.spare)
        if size > 0:
            self._evaluator.submit(self._batch, self._run.more(size))

    def _in_a_thread(self, work: Callable[[], Step]) -> Future[Step]:
        """A daemon, so that Ctrl-C need not wait for it."""
        plan: Future[Step] = Future()

        def make() -> None:
            began = time.monotonic()
            try:
                step = work()
                self._planning_seconds = max(time.monotonic() - began, 0.7 * self._planning_seconds)
                plan.set_result(step)
            except Exception as error:
                plan.set_exception(error)
            self._batch.inbox.put(None)

        threading.Thread(target=make, name="solspace-plan", daemon=True).start()
        return plan
