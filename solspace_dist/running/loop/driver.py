"""The one loop: ask the method, evaluate, journal, tell the method."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from functools import partial

from ...blas import one_thread
from ...dispatch.evaluator import Evaluator
from ...dispatch.resources import Resources
from ...errors import NoSolutionSpace
from ...results.answer import Answer
from ...storage.folder import RunFolder
from ...storage.rounds import Step
from ...system.processes import usable_cores
from ..guards.outage import OutageWatch
from ..guards.output_watch import OutputWatch
from ..progress.display import reporting
from ..progress.standing import Watch
from ..runs.conclusion import conclude
from ..runs.job import Job, Ticket
from .batch import batch_of
from .pacing import InLockstep, Overlapping
from .planner_pool import PlannerPool

_FEWEST_AT_ONCE = 8
_MOST_AT_ONCE = 256
_DESIGNS_PER_SLOT = 16  # in the batches of all active runs together: to hide their stragglers, and to fill tasks
_MOST_HELPERS = 16


def finish(job: Job, resources: Resources, shown: bool) -> list[Answer]:
    with resources.evaluator(job.problem, job.folder.failed_path) as evaluator, job.claimed(evaluator) as tickets:
        return drive(tickets, evaluator, shown, job.folder)


def drive(
    tickets: Sequence[Ticket], evaluator: Evaluator, shown: bool, folder: RunFolder | None = None
) -> list[Answer]:
    """Finish runs that share an objective. `folder` holds them all."""
    watch = Watch(len(tickets), evaluator)
    overlaps = tickets[0].settings.asynchronous
    cores = usable_cores()
    has_other_work = not evaluator.in_process and cores > 1 and (overlaps or len(tickets) > 1)
    helpers = min(cores, len(tickets), _MOST_HELPERS) if has_other_work else 0
    planners = PlannerPool(helpers, eager=overlaps)
    finish_one = partial(_finish, evaluator=evaluator, watch=watch, planners=planners)
    with closing(planners), reporting(watch, folder, shown), one_thread():
        if len(tickets) == 1:
            return [finish_one(tickets[0])]
        endings = _finish_all(tickets, evaluator, finish_one)
    empty = [(t.seed, ending) for t, ending in zip(tickets, endings, strict=True) if not isinstance(ending, Answer)]
    if empty:
        seeds = ", ".join(str(seed) for seed, _ in empty)
        first = empty[0][1]
        message = f"{len(empty)} of {len(tickets)} runs found no space (seeds {seeds}): {first}"
        raise NoSolutionSpace(message, first.conflict)
    return [ending for ending in endings if isinstance(ending, Answer)]


def _finish(ticket: Ticket, evaluator: Evaluator, watch: Watch, planners: PlannerPool) -> Answer:
    with ticket.open() as run, watch.watching(run):
        run.consult = planners.call
        outputs = OutputWatch(run, evaluator)
        with OutageWatch(run, evaluator) as outages, batch_of(run, outputs) as batch:
            overlaps = run.is_asynchronous and not evaluator.in_process
            pacing = Overlapping(run, evaluator, batch, watch) if overlaps else InLockstep(run)
            plan: Future[Step] | None = None  # the next, while it is being made
            submitted_round = None
            while not run.done:
                if plan is None and (run.round != submitted_round or not batch.waiting):
                    new = {number: design for number, design in run.pending().items() if number not in batch.waiting}
                    evaluator.submit(batch, new)
                    submitted_round = run.round
                if batch.waiting or plan:
                    evaluator.collect(batch)
                outputs.check()
                outages.check(batch)
                plan = plan or pacing.begin_plan()
                if plan and plan.done():
                    run.open_round(plan.result())
                    plan = None
        return conclude(run)


def _finish_all(
    tickets: Sequence[Ticket], evaluator: Evaluator, finish_one: Callable[[Ticket], Answer]
) -> list[Answer | NoSolutionSpace]:
    def attempt(ticket: Ticket) -> Answer | NoSolutionSpace:
        try:
            return finish_one(ticket)
        except NoSolutionSpace as error:
            return error

    if evaluator.in_process:
        return [attempt(ticket) for ticket in tickets]
    started: list[Future[Answer | NoSolutionSpace]] = []
    active: set[Future[Answer | NoSolutionSpace]] = set()
    with ThreadPoolExecutor(_MOST_AT_ONCE, thread_name_prefix="solspace-run") as pool:
        try:
            while active or len(started) < len(tickets):
                at_once = _at_once(len(tickets), evaluator.slots, tickets[0].settings.batch_size or 100)
                while len(started) < len(tickets) and len(active) < at_once:
                    started.append(pool.submit(attempt, tickets[len(started)]))
                    active.add(started[-1])
                finished, active = wait(active, timeout=0.1, return_when=FIRST_COMPLETED)
                for future in finished:
                    future.result()
        except BaseException:
            evaluator.stop()
            raise
    return [future.result() for future in started]


def _at_once(runs: int, slots: int, batch: int) -> int:
    """In waves of equal size, so that no few runs are left to end alone."""
    most = min(max(_DESIGNS_PER_SLOT * slots / batch, _FEWEST_AT_ONCE), _MOST_AT_ONCE)
    return math.ceil(runs / math.ceil(runs / most))
