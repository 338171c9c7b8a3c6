"""The one loop: ask the method, evaluate, journal, tell the method."""

import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .blas import one_thread
from .errors import InputError, NoSolutionSpace
from .evaluation.evaluator import Arrivals, Evaluator
from .outage import OutageWatch
from .outcome import MISSHAPEN
from .problem import Problem
from .progress import Display
from .result import Result
from .run import Run
from .settings import Settings
from .storage.folder import RunFolder
from .storage.manifest import claim

_FEWEST_AT_ONCE = 8
_MOST_AT_ONCE = 128
_DESIGNS_PER_SLOT = 4  # in the batches of all active runs together; enough to hide their stragglers
_fitting = threading.Lock()


@dataclass(frozen=True)
class Job:
    problem: Problem
    settings: Settings
    seed: int
    folder: RunFolder
    notes: Mapping[str, Any] = field(default_factory=dict)  # for the folder's manifest


def drive(jobs: Sequence[Job], evaluator: Evaluator, show: Display) -> list[Result]:
    """Finish jobs that share an objective."""
    show.begin(len(jobs), evaluator)
    with one_thread():
        if len(jobs) == 1:
            return [_finish(jobs[0], evaluator, show)]
        endings = _finish_all(jobs, evaluator, show)
    empty = [(job.seed, ending) for job, ending in zip(jobs, endings, strict=True) if not isinstance(ending, Result)]
    if empty:
        seeds = ", ".join(str(seed) for seed, _ in empty)
        raise NoSolutionSpace(f"{len(empty)} of {len(jobs)} runs found no space (seeds {seeds}): {empty[0][1]}")
    return [ending for ending in endings if isinstance(ending, Result)]


def _finish(job: Job, evaluator: Evaluator, show: Display) -> Result:
    with job.folder.locked():
        settings = claim(job.folder, job.problem, job.settings, job.seed, **job.notes)
        run = Run(job.problem, settings, job.seed, job.folder)
        run.extend()
        with show.watching(run), OutageWatch(run, evaluator) as watch:
            while not run.done:
                _evaluate_round(run, evaluator, watch)
                with _turn_of(run):
                    run.advance()
        return run.result()


def _turn_of(run: Run) -> AbstractContextManager[object]:
    """Models make many small NumPy calls. Threads that do so at once spend most of their time passing the GIL."""
    return _fitting if run.settings.method == "guided" or run.plan.phase == "pair" else nullcontext()


def _evaluate_round(run: Run, evaluator: Evaluator, watch: OutageWatch) -> None:
    misshapen: list[str] = []

    def record(arrivals: Arrivals) -> None:
        misshapen.extend(f"{o.reason} (design {pending[k].tolist()})" for k, o in arrivals if o.status == MISSHAPEN)
        run.record([arrival for arrival in arrivals if arrival[1].status != MISSHAPEN])

    def check() -> None:
        if misshapen:
            error = InputError(misshapen[0])
            if run.working_design:
                error.add_note("Nothing is lost: mend the objective and resume, with --accept-changed-objective.")
            raise error
        watch.check()

    with _turn_of(run):
        pending = run.pending()
    if pending:
        evaluator.evaluate(pending, record, check)
    check()


def _finish_all(jobs: Sequence[Job], evaluator: Evaluator, show: Display) -> list[Result | NoSolutionSpace]:
    def attempt(job: Job) -> Result | NoSolutionSpace:
        try:
            return _finish(job, evaluator, show)
        except NoSolutionSpace as error:
            return error

    if evaluator.in_process:
        return [attempt(job) for job in jobs]
    started: list[Future[Result | NoSolutionSpace]] = []
    active: set[Future[Result | NoSolutionSpace]] = set()
    with ThreadPoolExecutor(_MOST_AT_ONCE, thread_name_prefix="solspace-run") as pool:
        try:
            while active or len(started) < len(jobs):
                wanted = _DESIGNS_PER_SLOT * evaluator.slots / (jobs[0].settings.batch_size or 100)
                while len(started) < len(jobs) and len(active) < np.clip(wanted, _FEWEST_AT_ONCE, _MOST_AT_ONCE):
                    started.append(pool.submit(attempt, jobs[len(started)]))
                    active.add(started[-1])
                finished, active = wait(active, timeout=0.5, return_when=FIRST_COMPLETED)
                for future in finished:
                    future.result()
        except BaseException:
            evaluator.stop()
            raise
    return [future.result() for future in started]
