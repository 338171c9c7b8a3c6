"""The one way to a run: check what is asked, claim its folder, and open each seed."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Self

from ... import limits
from ...dispatch.evaluator import Evaluator
from ...errors import InputError, RunError
from ...methods.course import Course, budget_note
from ...methods.guided.strategy import Strategy
from ...methods.task import Task, make_task
from ...results import words
from ...results.answer import Reuse
from ...results.stored import restate
from ...storage.folder import RunFolder
from ...storage.kept import KEPT, kept_blocks
from ...storage.manifest import budget_in_force, claim, refuse_changes, stored_problem, with_stored_promise
from ...storage.new_folders import Out, new_folder, refuse_other_files
from ...storage.reuse import Source, evidence_of, keep_sources, read_sources, stored_sources
from ...study.opening import Study
from ...study.problem import Problem
from ...study.settings import Settings
from .changes import ObjectiveCheck
from .inputs import InputWatch
from .run import Run

log = logging.getLogger(__name__)

Seeds = int | Sequence[int]  # one seed runs in the folder itself, and several each in a sub-folder


class Ticket(NamedTuple):
    """A run that may be opened. Of thousands, only a few are open at a time."""

    seed: int
    settings: Settings
    open: Callable[[], AbstractContextManager[Run]]


@dataclass(frozen=True)
class Job:
    problem: Problem
    task: Task
    seeds: Seeds
    folder: RunFolder
    inputs: InputWatch  # for all seeds, however late they begin
    study: Study | None = None  # noted in the folder, so that a later command finds the objective again
    overrides: Mapping[str, Any] = field(default_factory=dict)  # of the study's settings
    must_be_new: bool = False
    sources: Sequence[Source] = ()  # of reused evaluations
    kept: Sequence[Mapping[str, Any]] = ()  # the blocks of an earlier run that no team may lose
    accepts_changes: bool = False  # of the objective
    strategy: Strategy | None = None  # the guided method's tuning, for benchmarks

    @classmethod
    def checked(
        cls, problem: Problem, changes: Mapping[str, Any], seeds: Seeds, out: RunFolder | str | PathLike[str] | None
    ) -> Self:
        """Refuses what could not start, before a folder or a cluster exists. `changes` are to the settings."""
        settings = checked_problem(problem).settings.changed(**changes)
        if not isinstance(out, RunFolder):
            out = RunFolder.temporary() if out is None else RunFolder(Path(out).expanduser())
        kept = kept_blocks(problem, settings, out)
        task = make_task(problem, with_stored_promise(out, settings), kept)
        sources = stored_sources(out) if out.exists() else []  # the folder's copy, since the originals may be gone
        sources = sources or read_sources(problem, settings, out)
        if not out.exists():
            refuse_other_files(out)
            Course(task, 0, evidence_of(sources, problem, settings.preview))
            note = budget_note(task)
            if note:
                log.warning("%s", note)
            for source in sources:
                log.warning(
                    "%s",
                    words.rows_used(
                        Reuse(source.name, len(source.designs), source.skipped, estimated=source.estimated)
                    ),
                )
        return cls(problem, task, seeds, out, InputWatch(problem), sources=sources, kept=kept)

    @contextmanager
    def claimed(self, evaluator: Evaluator | None = None) -> Iterator[list[Ticket]]:
        """Be the folder's only writer, and start it or check that it holds this very job.

        Without an evaluator, as in a `Session`, nobody can ask the simulator whether it has changed.
        """
        with self.folder.locked():
            if self.folder.exists():
                self._admit(evaluator)
            elif self.study and self.study.copy:
                self.folder.keep_copy(self.study.copy)
            settings = self._claim(self.folder, self.task.settings, self.seeds)
            if isinstance(self.seeds, int):
                yield [Ticket(self.seeds, settings, partial(self._opened, self.folder, settings, self.seeds))]
            else:
                seeded = zip(self.seeds, self.folder.runs(), strict=True)
                yield [Ticket(s, settings, partial(self._opened_inner, run, settings, s)) for s, run in seeded]

    def _admit(self, evaluator: Evaluator | None) -> None:
        """Refuse another study than the folder's own, and another objective unless that is accepted."""
        folder = self.folder
        if self.must_be_new:
            raise InputError(
                f"{folder.path} already holds a run; continue it with `solspace resume`, or use another --out"
            )
        refuse_changes(folder, self.problem, self.task.settings, self.seeds)
        budget_in_force(folder, self.task.settings)
        if not evaluator:
            return
        check = ObjectiveCheck(self.problem, self.study, folder, evaluator)
        if not check.changed_objective:
            return
        is_a_repair = folder.awaits_repair() and not check.difference
        if not (self.accepts_changes or is_a_repair):
            raise check.refusal()
        # The folder notes the new files only after this, so that a kill in between leads here again.
        for run in filter(RunFolder.exists, folder.runs()):
            with nullcontext() if run is folder else run.locked():
                check.adopt(self._run(run, stored_problem(run)[1], run.manifest()["seed"]))
        if self.study and self.study.copy:
            folder.keep_copy(self.study.copy)

    def _run(self, folder: RunFolder, settings: Settings, seed: int) -> Run:
        task = replace(self.task, settings=settings)
        return Run(self.problem, task, seed, folder, self.sources, self.strategy, inputs=self.inputs)

    @contextmanager
    def _opened(self, folder: RunFolder, settings: Settings, seed: int) -> Iterator[Run]:
        run = self._run(folder, settings, seed)
        run.extend()
        try:
            yield run
        except BaseException:
            with suppress(RunError):  # a full disk must not hide the cause
                restate(folder)  # the result of a smaller budget may have met new evidence
            raise

    @contextmanager
    def _opened_inner(self, folder: RunFolder, settings: Settings, seed: int) -> Iterator[Run]:
        with folder.locked():
            own = folder.exists() and stored_problem(folder)[1].budget  # one seed may have been given more
            settings = settings.changed(budget=max(own or 0, settings.budget or 0) or None)
            with self._opened(folder, self._claim(folder, settings, seed), seed) as run:
                yield run

    def _claim(self, folder: RunFolder, settings: Settings, seeds: Seeds) -> Settings:
        notes: dict[str, Any] = {"study": self.study.origin(self.overrides)} if self.study else {}
        if self.kept:
            notes[KEPT] = self.kept
        settings = claim(folder, self.problem, settings, seeds, **notes)
        keep_sources(folder, self.sources)
        return settings


def placed_job(problem: Problem, changes: Mapping[str, Any], seeds: Seeds, out: Out, name: str = "run") -> Job:
    """A job in the folder that `out` names. None asks for a new one in ./runs, and False for a temporary one."""
    if out is not None and out is not False and not isinstance(out, str | PathLike):
        raise InputError(f"out must be a folder, or False to keep nothing, got {out!r:.80}")
    job = Job.checked(problem, changes, seeds, None if out is False else out)
    return replace(job, folder=new_folder(name)) if out is None else job


def checked_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, got {problem!r:.80}; `load_study` makes one from a study")
    return problem


def checked_seed(seed: object) -> int:
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, got {seed!r}")
    return int(seed)


def seed_range(first: int, runs: int) -> range:
    if not isinstance(runs, Integral) or not 1 <= runs <= limits.RUNS:
        raise InputError(f"runs must be a whole number from 1 to {limits.RUNS:,}, got {runs!r}")
    return range(first, first + runs)
