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
    """Compute a solution space: a block for each team, such that all their designs meet the requirements.

    Parameters
    ----------
    problem : Problem
        The objective, its variables and its requirements.
    seed : int
        One seed gives one result, on any cluster.
    out : path or False, optional
        The run folder, which keeps every simulation; by default a new one in ./runs. False keeps nothing. If it holds
        this run already, the run continues there, provided that the objective still gives the same outputs.
    client : distributed.Client, optional
        A Dask client to simulate on. It is left running.
    workers : int, optional
        How many designs to simulate at once on this machine; by default one for each core. With 0, Dask is not used.
    scheduler : str or path, optional
        The address or the scheduler file of a running Dask scheduler.
    cluster : path, optional
        A cluster file. Its cluster is launched, and stopped at the end. Give at most one of these four options.
    progress : bool
        Whether to show the progress on stderr.
    **settings
        They override the problem's. The usual ones are ``budget``, the most simulations; ``purity``, the share of good
        designs that tests must show (0.99); ``promise``, which is "everywhere" or "on-average"; and ``reuse``, a list
        of earlier runs or tables to learn from.

    Returns
    -------
    Result
        Test its ``certified`` before you hand the space on.

    Raises
    ------
    InputError
        If the problem, a setting or the folder cannot be used.
    NoSolutionSpace
        If no good design was found.
    RunError
        If the run had to stop. The same call with the same ``out`` goes on.

    Examples
    --------
    >>> problem = ss.Problem(sum, {"a": [0, 1], "b": [0, 1]}, {"mass": {"max": 1}}, groups=[["a", "b"]])
    >>> result = ss.solve(problem, budget=200, purity=0.9, out="runs/mass")
    >>> result.space.contains({"a": 0.3, "b": 0.3})
    True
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
    """Solve a problem with several seeds, which share one cluster.

    Each certificate holds for its own run. Picking the best flatters it, so `verify` the one that you pick.

    Parameters
    ----------
    problem : Problem
        The objective, its variables and its requirements.
    runs : int
        How many seeds to run, from `seed` up. Each has a folder of its own in `out`.
    seed, out, client, workers, scheduler, cluster, progress, **settings
        As for `solve`.

    Returns
    -------
    list of Result
        One for each seed, in order.

    Examples
    --------
    >>> [result.seed for result in ss.solve_many(problem, 2, workers=0)]
    [0, 1]
    """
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
