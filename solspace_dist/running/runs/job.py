"""The one way to a run: check what is asked, claim its folder, and open each seed."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Self

from ... import limits
from ...errors import InputError
from ...methods.course import Course
from ...methods.evidence import make_evidence
from ...methods.guided.strategy import Strategy
from ...methods.task import Task, make_task
from ...results import words
from ...results.answer import Reuse
from ...storage.folder import RunFolder
from ...storage.manifest import claim, stored_problem
from ...storage.reuse import Source, keep_sources, read_source, stored_sources
from ...study.opening import Study
from ...study.problem import Problem
from ...study.settings import Settings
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
    study: Study | None = None  # noted in the folder, so that a later command finds the objective again
    overrides: Mapping[str, Any] = field(default_factory=dict)  # of the study's settings
    must_be_new: bool = False
    sources: Sequence[Source] = ()  # of reused evaluations
    notes: Mapping[str, Any] = field(default_factory=dict)  # further keys for run.json
    strategy: Strategy | None = None  # the guided method's tuning, for benchmarks

    @classmethod
    def checked(
        cls, problem: Problem, changes: Mapping[str, Any], seeds: Seeds, out: RunFolder | str | PathLike[str] | None
    ) -> Self:
        """Refuses what could not start, before a folder or a cluster exists. `changes` are to the settings."""
        if not isinstance(problem, Problem):
            raise InputError(f"expected a Problem, got {problem!r:.80}; `load_study` makes one from a study")
        task = make_task(problem, problem.settings.changed(**changes))
        if not isinstance(out, RunFolder):
            out = RunFolder.temporary() if out is None else RunFolder(Path(out).expanduser())
        sources = stored_sources(out) if out.exists() else []  # the folder's copy, since the originals may be gone
        sources = sources or [read_source(Path(path).expanduser(), problem) for path in task.settings.reuse]
        if not out.exists():
            Course(task, 0, [make_evidence(problem, source.designs, source.outputs) for source in sources])
            for source in sources:
                log.warning("%s", words.rows_used(Reuse(source.name, len(source.designs), source.skipped)))
        return cls(problem, task, seeds, out, sources=sources)

    @contextmanager
    def claimed(self) -> Iterator[list[Ticket]]:
        """Be the folder's only writer, and start it or check that it holds this very job."""
        with self.folder.locked():
            if self.must_be_new and self.folder.exists():
                raise InputError(
                    f"{self.folder.path} already holds a run; continue it with `solspace resume`, or use another --out"
                )
            self._copy_study()
            settings = self._claim(self.folder, self.task.settings, self.seeds)
            if isinstance(self.seeds, int):
                yield [Ticket(self.seeds, settings, partial(self._opened, self.folder, settings, self.seeds))]
            else:
                seeded = zip(self.seeds, self.folder.runs(), strict=True)
                yield [Ticket(s, settings, partial(self._opened_inner, run, settings, s)) for s, run in seeded]

    @contextmanager
    def _opened(self, folder: RunFolder, settings: Settings, seed: int) -> Iterator[Run]:
        run = Run(self.problem, replace(self.task, settings=settings), seed, folder, self.sources, self.strategy)
        if self.study and self.study.fingerprint != fingerprint_of(folder):
            run.doubt()  # before the folder forgets the old fingerprint, so that a kill cannot come between
            claim(folder, self.problem, settings, seed, study=self.study.origin(self.overrides))
        run.extend()
        yield run

    @contextmanager
    def _opened_inner(self, folder: RunFolder, settings: Settings, seed: int) -> Iterator[Run]:
        with folder.locked():
            own = folder.exists() and stored_problem(folder)[1].budget  # one seed may have been given more
            settings = settings.changed(budget=max(own or 0, settings.budget or 0) or None)
            with self._opened(folder, self._claim(folder, settings, seed), seed) as run:
                yield run

    def _claim(self, folder: RunFolder, settings: Settings, seeds: Seeds) -> Settings:
        notes = {**self.notes, "study": self.study.origin(self.overrides)} if self.study else self.notes
        if self.study and isinstance(seeds, int) and fingerprint_of(folder) not in (None, self.study.fingerprint):
            old = folder.manifest()["study"]  # until `_opened` has given up what rests on it
            notes["study"].update({key: old[key] for key in ("fingerprint", "contents") if key in old})
        settings = claim(folder, self.problem, settings, seeds, **notes)
        keep_sources(folder, self.sources)
        return settings

    def _copy_study(self) -> None:
        if self.study and self.study.copy and fingerprint_of(self.folder) != self.study.fingerprint:
            self.folder.keep_copy(self.study.copy)


def fingerprint_of(folder: RunFolder) -> str | None:
    return folder.manifest().get("study", {}).get("fingerprint") if folder.exists() else None


def checked_seed(seed: object) -> int:
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, got {seed!r}")
    return int(seed)


def seed_range(first: int, runs: int) -> range:
    if not isinstance(runs, Integral) or not 1 <= runs <= limits.RUNS:
        raise InputError(f"runs must be a whole number from 1 to {limits.RUNS:,}, got {runs!r}")
    return range(first, first + runs)
