"""A fresh test of a finished space."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from copy import copy
from functools import partial
from itertools import count
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import limits
from ...dispatch.resources import Resources
from ...errors import InputError
from ...methods.certify.bounds import Certificate
from ...methods.task import make_task
from ...results.answer import Answer
from ...results.result import Result
from ...results.stored import read_answer, restate
from ...storage.folder import CHANGED, LATER_TESTS, RunFolder
from ...storage.manifest import claim, refuse_another_problem
from ...study.opening import Study
from ...study.problem import Problem
from ...study.settings import Settings, plain_start
from ..loop.driver import drive
from ..runs.changes import ObjectiveCheck
from ..runs.job import Ticket, checked_problem
from ..runs.run import Run
from ..runs.space_test import SpaceTest
from .resume import reopen

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger(__name__)


def verify(
    problem: Problem,
    folder: str | PathLike[str],
    samples: int = 1000,
    edges: bool = False,
    *,
    client: "Client | None" = None,
    workers: int | None = None,
    scheduler: str | PathLike[str] | None = None,
    cluster: str | PathLike[str] | None = None,
    progress: bool = False,
) -> Result:
    """Test the space of a finished run with new simulations.

    The test is kept in the run's folder. Bad designs, or an objective that has changed, can end the certificate.

    Parameters
    ----------
    problem : Problem
        The problem that the run was given.
    folder : path
        The run folder, such as ``result.folder``.
    samples : int
        How many designs to simulate.
    edges : bool
        Whether every team is on the edge of its block.
    client, workers, scheduler, cluster, progress
        As for `solve`.

    Returns
    -------
    Result
        The run's result, with the verdict that now holds.

    Examples
    --------
    >>> verified = ss.verify(problem, result.folder, samples=50, edges=True, workers=0)
    >>> reasons = verified.uncertified_because
    """
    resources = Resources(client, workers, scheduler, cluster)
    resources.enlist()
    run = read_answer(folder).folder
    refuse_another_problem(run, checked_problem(problem))
    _verified(run, problem, None, samples, bool(edges), resources, accepts_changes=False, shown=progress)
    return Result(read_answer(run.path))


def verify_runs(
    path: Path, samples: int, resources: Resources, moved_to: str | None, accept_changes: bool, on_edges: bool = False
) -> dict[int, Certificate]:
    """The same for a folder that remembers its study."""
    folder = RunFolder(path)
    study, _ = reopen(folder, moved_to)
    return _verified(folder, study.problem, study, samples, on_edges, resources, accept_changes, shown=True)


def _verified(
    folder: RunFolder,
    problem: Problem,
    study: Study | None,
    samples: int,
    on_edges: bool,
    resources: Resources,
    accepts_changes: bool,
    shown: bool,
) -> dict[int, Certificate]:
    """A new certificate for the space of each seed in the folder."""
    if not isinstance(samples, Integral) or not 1 <= samples <= limits.EVALUATIONS:
        raise InputError(f"samples must be a whole number from 1 to {limits.EVALUATIONS:,}, got {samples!r}")
    with folder.locked(), ExitStack() as stack:
        answers = [finished_answer(run.path) for run in folder.runs()]
        evaluator = stack.enter_context(resources.evaluator(problem, folder.failed_path))
        check = ObjectiveCheck(problem, study, folder, evaluator)
        if check.edits and not accepts_changes:
            raise check.refusal()
        if check.changed_objective:
            check.note_in_results()
            log.warning(
                "the objective has changed (%s), so the run's certificate is set aside until the old one is back",
                check.difference or ", ".join(check.edits),
            )
        tickets = [_ticket(answer, problem, int(samples), on_edges, check.changed_objective) for answer in answers]
        tests = drive(tickets, evaluator, shown, folder)
    return {answer.seed: test.certificate for answer, test in zip(answers, tests, strict=True)}


def finished_answer(path: Path) -> Answer:
    answer = read_answer(path)
    if not answer.is_finished:
        raise InputError(f"the run in {path} has not finished; continue it with `solspace resume`")
    return answer


def _ticket(answer: Answer, problem: Problem, samples: int, on_edges: bool, changed: str | None) -> Ticket:
    notes: dict[str, Any] = {"tested_space": plain_start(answer.space), "samples": samples}
    if changed:
        notes[CHANGED] = changed
    folder, number = _folder_of_the_test(answer.folder, on_edges, notes)
    # The offset keeps the samples apart from those of any run, whose seeds are small.
    seed = int(np.random.SeedSequence(answer.seed, spawn_key=(number,)).generate_state(1)[0]) + 2**32 * (1 + on_edges)
    test = SpaceTest(answer.folder, answer.space, samples, on_edges, answer.certificate.confidence, seed)
    return ticket_of(test, answer, problem, folder, notes)


def ticket_of(test: SpaceTest, answer: Answer, problem: Problem, folder: RunFolder, notes: dict[str, Any]) -> Ticket:
    """For simulations inside the answer's space, which are kept in `folder` with these `notes`."""
    purity = answer.purity_asked
    settings = Settings(budget=test.samples, purity=purity, confidence=test.confidence, promise="on-average")
    grouped = copy(problem)  # the run may have chosen its pairs itself
    grouped.groups = tuple(tuple(block.variables) for block in answer.space.blocks if len(block.variables) > 1)
    return Ticket(test.seed, settings, partial(_opened, test, grouped, settings, folder, notes))


@contextmanager
def _opened(
    test: SpaceTest, problem: Problem, settings: Settings, folder: RunFolder, notes: dict[str, Any]
) -> Iterator[Run]:
    with folder.locked():
        claim(folder, problem, settings, test.seed, **notes)
        try:
            yield Run(problem, make_task(problem, settings), test.seed, folder, test=test)
        finally:
            restate(test.tested)  # the samples of a test that was cut short are evidence too


def _folder_of_the_test(run: RunFolder, on_edges: bool, notes: dict[str, Any]) -> tuple[RunFolder, int]:
    """That of the same test, if one was cut short, and else a new one. Each has a number."""
    for number in count(1):
        folder = run.inner(f"{LATER_TESTS[on_edges]}/{number}")
        if not folder.exists():
            break
        stored = folder.manifest()
        is_the_same = all(stored.get(key) == notes.get(key) for key in ("tested_space", "samples", CHANGED))
        if is_the_same and not folder.result_path.exists():
            break
    return folder, number
