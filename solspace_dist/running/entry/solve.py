"""`solve` and `solve_many`: runs from Python."""

from os import PathLike
from typing import TYPE_CHECKING, Any

from ...dispatch.resources import Resources
from ...results.result import Result
from ...study.problem import Problem
from ..loop.driver import finish
from ..runs.job import Job, checked_seed, seed_range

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
    resources.enlist()
    return Result(finish(Job.checked(problem, settings, checked_seed(seed), out), resources, progress)[0])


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
    resources.enlist()
    job = Job.checked(problem, settings, seed_range(checked_seed(seed), runs), out)
    return [Result(answer) for answer in finish(job, resources, progress)]
