"""`solve` and `solve_many`: runs from Python."""

from os import PathLike
from typing import TYPE_CHECKING, Any

from ...dispatch.resources import Resources
from ...errors import InputError
from ...results.result import Result
from ...storage.new_folders import Out
from ...study.problem import Problem
from ..loop.driver import finish
from ..runs.job import Job, checked_seed, placed_job, seed_range

if TYPE_CHECKING:
    from distributed import Client


def solve(
    problem: Problem,
    *,
    seed: int = 0,
    out: Out = None,
    client: "Client | None" = None,
    workers: int | None = None,
    scheduler: str | PathLike[str] | None = None,
    cluster: str | PathLike[str] | None = None,
    progress: bool = False,
    **settings: Any,
) -> Result:
    """Compute a solution space.

    The run is kept in `out`, by default a new folder in ./runs; False keeps nothing. If `out` holds this run already,
    it continues there, provided that the objective still gives the same outputs.

    Designs are evaluated on `client`, through the scheduler at an address or in a scheduler file, on
    the cluster that a cluster file describes, or else on `workers` local processes (default: one per
    core; 0: in this process). Other keywords override the problem's settings.
    """
    resources = Resources(client, workers, scheduler, cluster)
    resources.enlist()
    return _solved(placed_job(problem, settings, checked_seed(seed), out), resources, progress)[0]


def solve_many(
    problem: Problem,
    runs: int,
    *,
    seed: int = 0,
    out: Out = None,
    client: "Client | None" = None,
    workers: int | None = None,
    scheduler: str | PathLike[str] | None = None,
    cluster: str | PathLike[str] | None = None,
    progress: bool = False,
    **settings: Any,
) -> list[Result]:
    """`solve` for the seeds `seed`, `seed + 1`, ..., several at a time on one cluster."""
    resources = Resources(client, workers, scheduler, cluster)
    resources.enlist()
    return _solved(placed_job(problem, settings, seed_range(checked_seed(seed), runs), out), resources, progress)


def _solved(job: Job, resources: Resources, progress: bool) -> list[Result]:
    had_begun = job.folder.exists()
    try:
        return [Result(answer) for answer in finish(job, resources, progress)]
    except BaseException as error:
        was_refused = had_begun and isinstance(error, InputError)
        if job.folder.exists() and not job.folder.is_temporary and not was_refused:
            path = str(job.folder.path)
            error.add_note(
                f"Finished evaluations are kept in {path}. The same call with out={path!r} goes on from there."
            )
        raise
