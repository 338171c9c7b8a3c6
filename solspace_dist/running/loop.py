"""The one loop: ask the method, evaluate, journal, tell the method."""

import threading
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from ..blas import one_thread
from ..dispatch.evaluator import Evaluator
from ..dispatch.resources import Resources
from ..errors import NoSolutionSpace
from ..results.answer import Answer
from .job import Job, Ticket
from .outage import OutageWatch
from .output_watch import OutputWatch
from .progress import Display, display
from .run import Run

_FEWEST_AT_ONCE = 8
_MOST_AT_ONCE = 128
_DESIGNS_PER_SLOT = 4  # in the batches of all active runs together; enough to hide their stragglers
_fitting = threading.Lock()


def finish(job: Job, resources: Resources, shown: bool) -> list[Answer]:
    with resources.evaluator(job.problem, job.folder.failed_path) as evaluator, job.claimed() as tickets:
        return drive(tickets, evaluator, shown)


def drive(tickets: Sequence[Ticket], evaluator: Evaluator, shown: bool) -> list[Answer]:
    """Finish runs that share an objective."""
    with display(shown) as show, one_thread():
        show.begin(len(tickets), evaluator)
        if len(tickets) == 1:
            return [_finish(tickets[0], evaluator, show)]
        endings = _finish_all(tickets, evaluator, show)
    empty = [(t.seed, ending) for t, ending in zip(tickets, endings, strict=True) if not isinstance(ending, Answer)]
    if empty:
        seeds = ", ".join(str(seed) for seed, _ in empty)
        raise NoSolutionSpace(f"{len(empty)} of {len(tickets)} runs found no space (seeds {seeds}): {empty[0][1]}")
    return [ending for ending in endings if isinstance(ending, Answer)]


def _finish(ticket: Ticket, evaluator: Evaluator, show: Display) -> Answer:
    with ticket.open() as run, show.watching(run), OutageWatch(run, evaluator) as outages:
        outputs = OutputWatch(run, evaluator)

        def check() -> None:
            outputs.check()
            outages.check()

        while not run.done:
            with _turn_of(run):
                pending = run.pending()
            if pending:
                evaluator.evaluate(pending, lambda arrivals: run.record(outputs.vetted(arrivals)), check)
            check()
            with _turn_of(run):
                run.advance()
        return run.answer()


def _turn_of(run: Run) -> AbstractContextManager[object]:
    """Models make many small NumPy calls. Threads that do so at once spend most of their time passing the GIL."""
    return _fitting if run.settings.method == "guided" or run.plan.phase == "pair" else nullcontext()


def _finish_all(tickets: Sequence[Ticket], evaluator: Evaluator, show: Display) -> list[Answer | NoSolutionSpace]:
    def attempt(ticket: Ticket) -> Answer | NoSolutionSpace:
        try:
            return _finish(ticket, evaluator, show)
        except NoSolutionSpace as error:
            return error

    if evaluator.in_process:
        return [attempt(ticket) for ticket in tickets]
    started: list[Future[Answer | NoSolutionSpace]] = []
    active: set[Future[Answer | NoSolutionSpace]] = set()
    with ThreadPoolExecutor(_MOST_AT_ONCE, thread_name_prefix="solspace-run") as pool:
        try:
            while active or len(started) < len(tickets):
                wanted = _DESIGNS_PER_SLOT * evaluator.slots / (tickets[0].settings.batch_size or 100)
                while len(started) < len(tickets) and len(active) < np.clip(wanted, _FEWEST_AT_ONCE, _MOST_AT_ONCE):
                    started.append(pool.submit(attempt, tickets[len(started)]))
                    active.add(started[-1])
                finished, active = wait(active, timeout=0.5, return_when=FIRST_COMPLETED)
                for future in finished:
                    future.result()
        except BaseException:
            evaluator.stop()
            raise
    return [future.result() for future in started]
