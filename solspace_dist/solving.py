"""`solve` and `solve_many`: from the user's arguments to running jobs."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import limits
from .errors import InputError
from .evaluation.resources import Resources
from .loop import Job, drive
from .methods.course import Course
from .problem import Problem
from .progress import display
from .result import Result
from .settings import Settings
from .storage.folder import RunFolder
from .storage.manifest import claim, stored_problem
from .task import make_task

if TYPE_CHECKING:
    from distributed import Client


def solve(
    problem: Problem,
    *,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    client: "Client | None" = None,
    workers: int | None = None,
    scheduler: str | PathLike[str] | None = None,
    cluster: str | PathLike[str] | None = None,
    progress: bool = False,
    **settings: Any,
) -> Result:
    """Compute a solution space. If `out` holds this run already, it continues there.

    Designs are evaluated on `client`, through the scheduler at an address or in a scheduler file, on
    the cluster that a cluster file describes, or else on `workers` local processes (default: one per
    core; 0: in this process). Other keywords override the problem's settings.
    """
    resources = Resources(client, workers, scheduler, cluster)
    chosen = checked_settings(problem, [seed], settings)
    return _solve(problem, chosen, int(seed), folder_for(out), resources, progress)[0]


def solve_many(
    problem: Problem,
    runs: int,
    *,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    client: "Client | None" = None,
    workers: int | None = None,
    scheduler: str | PathLike[str] | None = None,
    cluster: str | PathLike[str] | None = None,
    progress: bool = False,
    **settings: Any,
) -> list[Result]:
    """`solve` for the seeds `seed`, `seed + 1`, ..., several at a time on one cluster."""
    resources = Resources(client, workers, scheduler, cluster)
    chosen = checked_settings(problem, [seed], settings)
    return _solve(problem, chosen, seed_range(int(seed), runs), folder_for(out), resources, progress)


def seed_range(first: int, runs: int) -> range:
    if not isinstance(runs, Integral) or not 1 <= runs <= limits.RUNS:
        raise InputError(f"runs must be a whole number from 1 to {limits.RUNS:,}, got {runs!r}")
    return range(first, first + runs)


def checked_settings(problem: Problem, seeds: Sequence[object], changes: Mapping[str, Any]) -> Settings:
    """The settings of a run, refused here if it could not start: before a folder or a cluster exists."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, got {problem!r:.80}; `load_study` makes one from a study")
    for seed in seeds:
        if not isinstance(seed, Integral) or int(seed) < 0:
            raise InputError(f"the seed must be a whole number, 0 or more, got {seed!r}")
    settings = problem.settings.changed(**changes)
    Course(make_task(problem, settings), 0)
    return settings


def folder_for(out: str | PathLike[str] | None) -> RunFolder:
    return RunFolder.temporary() if out is None else RunFolder(Path(out).expanduser())


def jobs_in(
    folder: RunFolder, problem: Problem, settings: Settings, seeds: int | Sequence[int], **more: Any
) -> list[Job]:
    """Claim a folder that the caller has locked, and list its runs."""
    settings = claim(folder, problem, settings, seeds, **more)
    each = [seeds] if isinstance(seeds, int) else seeds
    jobs = []
    for seed, run in zip(each, folder.runs(), strict=True):
        own = run.exists() and stored_problem(run)[1].budget  # one seed may have been given more
        jobs.append(Job(problem, settings.changed(budget=max(own or 0, settings.budget or 0) or None), seed, run, more))
    return jobs


def _solve(
    problem: Problem,
    settings: Settings,
    seeds: int | Sequence[int],
    folder: RunFolder,
    resources: Resources,
    progress: bool,
) -> list[Result]:
    resources.enlist()
    with folder.locked(), resources.evaluator(problem, folder) as evaluator, display(progress) as show:
        return drive(jobs_in(folder, problem, settings, seeds), evaluator, show)
