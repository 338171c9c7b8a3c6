"""Choosing the one design to build."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ...dispatch.resources import Resources
from ...errors import RunError
from ...methods.best_design import BestDesign, Goal
from ...results.findings import nominal_searches_in
from ...results.nominal import Nominal
from ...results.simulations import records_in, simulations
from ...results.stored import read_answer
from ...storage.folder import NOMINAL, RunFolder, as_arrays
from ...storage.manifest import refuse_another_problem
from ...study.opening import Study
from ...study.problem import Problem, formulas
from ..loop.driver import drive
from ..runs.changes import ObjectiveCheck
from ..runs.job import checked_problem
from ..runs.nominal_search import MOST_SIMULATIONS, NominalSearch
from .resume import reopen
from .verify import finished_answer, ticket_of

if TYPE_CHECKING:
    from distributed import Client


def nominal(
    problem: Problem,
    folder: str | PathLike[str],
    minimize: str | None = None,
    maximize: str | None = None,
    *,
    client: "Client | None" = None,
    workers: int | None = None,
    scheduler: str | PathLike[str] | None = None,
    cluster: str | PathLike[str] | None = None,
    progress: bool = False,
) -> Nominal:
    """Find the design inside a run's space whose least margin is largest, each as a share of its limit.

    It takes 40 simulations at most, which are kept in the run's folder. A bad one can end the certificate.

    Parameters
    ----------
    problem : Problem
        The problem that the run was given.
    folder : path
        The run folder, such as ``result.folder``.
    minimize, maximize : str, optional
        Find the good design inside that is best in this output instead.
    client, workers, scheduler, cluster, progress
        As for `solve`.

    Returns
    -------
    Nominal
        It has ``design``, ``outputs`` and ``margins``, each a mapping by name, from a simulation.

    Examples
    --------
    >>> best = ss.nominal(problem, result.folder, maximize="mass", workers=0)
    >>> result.space.contains(best.design)
    True
    """
    goal = Goal.checked(checked_problem(problem), minimize, maximize)
    resources = Resources(client, workers, scheduler, cluster)
    resources.enlist()
    run = read_answer(folder).folder
    refuse_another_problem(run, problem)
    return _found(run, problem, None, goal, resources, progress)


def nominal_of_run(
    path: Path, minimize: str | None, maximize: str | None, resources: Resources, moved_to: str | None
) -> tuple[Nominal, Goal]:
    """The same for a folder that remembers its study."""
    run = read_answer(path).folder
    study, _ = reopen(run, moved_to)
    goal = Goal.checked(study.problem, minimize, maximize)
    return _found(run, study.problem, study, goal, resources, shown=True), goal


def _found(
    run: RunFolder, problem: Problem, study: Study | None, goal: Goal, resources: Resources, shown: bool
) -> Nominal:
    answer = finished_answer(run.path)
    with run.locked(), resources.evaluator(problem, run.failed_path) as evaluator:
        check = ObjectiveCheck(problem, study, run, evaluator)
        if check.changed_objective:
            raise check.refusal()
        search = BestDesign(problem, answer.space, goal, *simulations(problem, run))
        number = 1 + max((int(earlier.path.name) for earlier in nominal_searches_in(run)), default=0)
        confidence = answer.certificate.confidence
        course = NominalSearch(run, answer.space, MOST_SIMULATIONS, False, confidence, answer.seed, problem, search)
        drive([ticket_of(course, answer, problem, run.inner(f"{NOMINAL}/{number}"), {})], evaluator, shown, run)

    records = records_in(run)
    designs, outputs = as_arrays(records, problem)
    best = search.best(designs, outputs)
    if best is None:
        needed = f" and has a value of {goal.output}" if goal.output else ""
        raise RunError(f"no design that was simulated inside the space is good{needed}")
    variables = zip(problem.variables.items(), designs[best].tolist(), strict=True)
    outcome = records[best].outcome
    values = formulas(problem).of_one(designs[best], outcome.outputs or (), outcome.arrays)
    return Nominal(
        design={name: int(value) if kind.is_whole else kind.written(value) for (name, kind), value in variables},
        outputs={name: values[name] if values[name].ndim else float(values[name]) for name in problem.requirements},
        margins=search.margins(designs[best], outputs[best]),
    )
