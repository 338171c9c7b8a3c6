"""A run folder. docs/run-folder.md is its specification."""

import math
import shutil
import tempfile
import time
import weakref
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..methods.plan import Plan
from ..solvers.judging import table_of
from ..solvers.outcome import OK, VOID, Outcome
from ..study.copying import StudyCopy
from ..study.extremes import Extremes
from ..study.problem import Problem, formulas
from .array_store import ArrayStore, StoredArrays
from .files import Lines, interpreting, read_json, writing
from .lock import Lock
from .migration import upgraded_evaluation, upgraded_manifest
from .rounds import Key as Key
from .rounds import Rounds, Step
from .syncing import sync_now

STUDY_COPY = "study-copy"
CHANGED = "changed_objective"  # the fingerprint of an objective that is not the run's own
LATER_TESTS = {False: "verifications", True: "edge_verifications"}  # their folder and their key, by whether on edges
NOMINAL = "nominal"  # the folder of the searches for a nominal design
_DERIVED = ("report.html", "blocks.csv", "late.csv", "evaluations.csv", "space.png", "spaces.png")
_TEAM_MARK = b'<meta name="solspace-team"'
_JOURNALLED = ("status", "reason", "duration", "worker", "host")
_Entry = tuple[int, list[float], Outcome]  # with the index and the design


class Record(NamedTuple):
    design: list[float]
    outcome: Outcome
    finished: float


def as_arrays(records: Collection[Record], problem: Problem) -> tuple[Floats, Floats]:
    """The designs and the objective's outputs, a row for each record. A failed one has NaN for every output."""
    designs = np.array([record.design for record in records], dtype=float).reshape(-1, len(problem.variables))
    return designs, table_of(formulas(problem), designs, [record.outcome for record in records])


class RunFolder:
    def __init__(self, path: Path, parent: "RunFolder | None" = None) -> None:
        self.path = path = path.absolute()  # an objective may change the working directory
        self.manifest_path = path / "run.json"
        self.result_path = path / "result.json"
        self.status_path = path / "status.json"
        self.lock = Lock(path)
        self._handouts = Lines(path / "handouts.jsonl")
        self._journal = Lines(path / "journal.jsonl")
        self._arrays = ArrayStore(path / "arrays.bin")
        self._ahead: dict[Key, Outcome] = {}
        self._rounds = Rounds(path / "rounds.jsonl")
        self._parent = parent  # keeps a temporary parent alive
        self.is_temporary: bool = parent is not None and parent.is_temporary

    @classmethod
    def temporary(cls) -> Self:
        """A folder that is removed when nothing refers to it any more."""
        folder = cls(Path(tempfile.mkdtemp(prefix="solspace-run-")))
        folder.is_temporary = True
        weakref.finalize(folder, shutil.rmtree, folder.path, ignore_errors=True)
        return folder

    def inner(self, name: str) -> "RunFolder":
        return RunFolder(self.path / name, self)

    @property
    def failed_path(self) -> Path | None:
        """Where the scratch folders of failed commands are kept, if this folder lasts."""
        return None if self.is_temporary else self.path.resolve() / "failed"

    @property
    def has_arrays(self) -> bool:
        return self._arrays.path.exists()

    def exists(self) -> bool:
        return self.manifest_path.is_file()

    def manifest(self) -> dict[str, Any]:
        if not self.exists():
            raise InputError(f"{self.path} is not a run folder: it has no {self.manifest_path.name}")
        with interpreting(self.manifest_path):
            return upgraded_manifest(read_json(self.manifest_path))

    def seeds(self) -> int | list[int]:
        """The folder's own seed, or those of its sub-folders."""
        manifest = self.manifest()
        with interpreting(self.manifest_path):
            return list(map(int, manifest["seeds"])) if "seeds" in manifest else int(manifest["seed"])

    def runs(self) -> list["RunFolder"]:
        """This folder, or the folder of each of its seeds."""
        seeds = self.seeds()
        return [self] if isinstance(seeds, int) else [self.inner(f"seed-{seed}") for seed in seeds]

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep all other writers out of the folder meanwhile."""
        with self.lock.held():
            try:
                yield
            finally:
                sync_now()

    def remove_derived_files(self) -> None:
        """Those that were made from the result, here and in the folder of all seeds."""
        parent = RunFolder(self.path.parent)
        is_a_seed = self.path.name.startswith("seed-") and parent.exists()
        for folder in (self, parent) if is_a_seed else (self,):
            for path in (*(folder.path / name for name in _DERIVED), *_pages_of_teams(folder.path)):
                with writing(path):
                    path.unlink(missing_ok=True)

    def mend(self) -> None:
        self._journal.mend()
        self._rounds.mend()

    def keep_arrays(self, outcomes: Sequence[Outcome]) -> Sequence[Outcome]:
        """The same outcomes, with their arrays moved to the disk. That comes before their lines in the journal."""
        if not any(outcome.arrays for outcome in outcomes):
            return outcomes
        self.lock.check()
        stored = self._arrays.keep([outcome.arrays for outcome in outcomes])
        return [outcome._replace(arrays=own) for outcome, own in zip(outcomes, stored, strict=True)]

    def journal(self, number: int, phase: str, entries: Iterable[_Entry], ahead: bool = False) -> None:
        """An outcome that was written `ahead` of its verdict gets no second line when it stands."""
        self.lock.check()
        entries = [entry for entry in entries if self._ahead.pop((number, entry[0]), None) != entry[2]]
        if ahead:
            self._ahead |= {(number, index): outcome for index, _, outcome in entries}
        now = round(time.time(), 4)
        self._journal.append(
            {"round": number, "index": index, "phase": phase} | _as_line(design, outcome, now)
            for index, design, outcome in entries
        )

    def journal_size(self) -> int:
        """In bytes. A journal only grows."""
        return self._journal.path.stat().st_size if self._journal.path.exists() else 0

    def write_audit(self, records: Iterable[Record]) -> None:
        """Keep the repeats of journalled designs, for an owner who wants to see what has changed."""
        now = round(time.time(), 4)
        Lines(self.path / "audits.jsonl").append(_as_line(record.design, record.outcome, now) for record in records)

    def records(self) -> dict[Key, Record]:
        """The evaluations that stand, in their order of arrival."""
        records: dict[Key, Record] = {}
        with interpreting(self._journal.path):
            for row in map(upgraded_evaluation, self._journal):
                key = (row["round"], row["index"])
                records.pop(key, None)
                if row["status"] != VOID:
                    outputs = row["outputs"] and tuple(math.nan if x is None else x for x in row["outputs"])
                    facts = row["reason"], row["duration"], row["worker"]
                    outcome = Outcome(row["status"], outputs, *facts, host=row["host"])
                    if "arrays" in row:
                        extremes = {name: Extremes.from_json(own) for name, own in row["extremes"].items()}
                        outcome = outcome._replace(arrays=self._arrays.restored(row["arrays"]), extremes=extremes)
                    records[key] = Record(row["design"], outcome, row["finished"])
        return records

    def statuses(self) -> list[str]:
        return [str(row.get("status")) for row in self._journal]

    def awaits_repair(self) -> bool:
        """Whether the objective has never worked here, or last stopped the run by failing altogether."""
        histories = [run.statuses() for run in self.runs()]
        return not any(OK in statuses for statuses in histories) or [VOID] in (h[-1:] for h in histories)

    def write_step(self, number: int, step: Step) -> None:
        """Store the plan of a round. It replaces any earlier plan of that round and of later ones."""
        self.lock.check()
        self._rounds.write(number, step)

    def steps(self) -> list[Step]:
        return self._rounds.read()

    def plans(self) -> list[Plan]:
        return [step.plan for step in self.steps()]

    def write_handout(self, number: int, first: int, designs: list[list[float]]) -> None:
        """Store the designs of a round from the place `first` on, where they could not be asked for again."""
        plain = [[x if math.isfinite(x) else None for x in design] for design in designs]
        self._handouts.append([{"round": number, "first": first, "designs": plain}])

    def handouts(self) -> dict[int, list[list[float]]]:
        rounds: dict[int, list[list[float]]] = {}
        with interpreting(self._handouts.path):
            for row in self._handouts:
                designs = rounds.setdefault(row["round"], [])
                if row["first"] <= len(designs):
                    designs[row["first"] :] = np.array(row["designs"], dtype=float).tolist()
        return rounds

    def keep_copy(self, copy: StudyCopy) -> None:
        home = self.path / STUDY_COPY
        if (home / copy.study).exists() and (home / copy.study).samefile(copy.files[copy.study]):
            return
        for name in sorted([*copy.files, *copy.links]):
            target = home / name
            source = copy.files.get(name)
            with writing(target):
                # A link of an earlier copy must not be written through.
                for inner in (*reversed(Path(name).parents), Path(name)):
                    if (home / inner).is_symlink():
                        (home / inner).unlink()
                target.parent.mkdir(parents=True, exist_ok=True)
                if source and source.is_dir():
                    target.mkdir(exist_ok=True)
                elif not source:
                    _remove(target)
                    target.symlink_to(copy.links[name])
                elif not (target.exists() and target.samefile(source)):
                    _remove(target)
                    shutil.copy(source, target)


def _as_line(design: list[float], outcome: Outcome, finished: float) -> dict[str, Any]:
    facts = {key: getattr(outcome, key) for key in _JOURNALLED}
    outputs = outcome.outputs and [x if math.isfinite(x) else None for x in outcome.outputs]
    if outcome.arrays or outcome.extremes:
        facts["arrays"] = outcome.arrays.to_json() if isinstance(outcome.arrays, StoredArrays) else {}
        facts["extremes"] = {name: extremes.to_json() for name, extremes in outcome.extremes.items()}
    return {"design": design, **facts, "outputs": outputs, "finished": finished}


def _pages_of_teams(folder: Path) -> list[Path]:
    """A file of the user's own may have such a name too."""
    return [path for path in folder.glob("report-*.html") if path.is_file() and _TEAM_MARK in path.read_bytes()]


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)
