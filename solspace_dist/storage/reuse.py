"""Earlier evaluations: read from run folders and tables, and copied into the folder that uses them."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..errors import InputError
from ..methods.carrying import can_be_carried, carried
from ..methods.evidence import CoarseSource, Evidence, make_evidence
from ..study.formulas import Formulas
from ..study.kinds import Choice
from ..study.problem import Problem, formulas
from ..study.requirements import Requirement
from ..study.settings import Settings
from ..study.tables.reading import read_designs
from ..study.variables import SAME_VALUE, Variable
from . import reused_arrays
from .files import interpreting, read_json, write_json
from .folder import CHANGED, LATER_TESTS, NOMINAL, Record, RunFolder, as_arrays
from .manifest import stored_problem

log = logging.getLogger(__name__)

_FILE = "reused.json"
_MOST_ROWS = 4000  # of one source; a fit sees fewer still


@dataclass(frozen=True)
class Source:
    name: str
    designs: Floats  # in the order and the units of the study that reuses them
    outputs: Floats  # NaN where the evaluation failed
    skipped: Mapping[str, int]  # how many rows were left out, by reason
    blocks: list[dict[str, Any]] | None = None  # of the earlier run's space, if it had one
    requirements: dict[str, dict[str, Any]] | None = None  # of the earlier run
    arrays: Sequence[Mapping[str, Floats]] = ()  # of each row, or of none
    estimated: int = 0  # so many of the last rows were carried into the study's ranges, and have predicted outputs

    @property
    def simulated(self) -> int:
        return len(self.designs) - self.estimated


class NothingToLearn(InputError):
    """A source fits the study, but none of its rows can be judged by it."""


def read_sources(problem: Problem, settings: Settings, out: RunFolder) -> list[Source]:
    """For the run in `out`. It keeps an earlier run's blocks even if that run's rows teach it nothing."""
    sources = []
    for path in settings.sources:
        if path == settings.keep and out.exists() and not Path(path).expanduser().exists():
            continue
        try:
            sources.append(read_source(Path(path).expanduser(), problem))
        except NothingToLearn as error:
            if path != settings.keep or settings.preview:
                raise
            log.warning("%s. Only its blocks are kept", error)
    return sources


def evidence_of(sources: Sequence[Source], problem: Problem, is_preview: bool) -> list[Evidence]:
    """Estimated rows are a coarse model. Only a preview, which cannot correct that, takes them as facts."""
    found = []
    for place, source in enumerate(sources):
        rows = make_evidence(problem, source.designs, source.outputs, source.arrays)
        if source.estimated and not is_preview:
            coarse = CoarseSource(place, rows[source.simulated :], tuple(range(rows.margins.shape[1])))
            rows = replace(rows[: source.simulated], coarse=(coarse,))
        found.append(rows)
    return found


def read_source(path: Path, problem: Problem) -> Source:
    """What a run folder or a table can teach about the problem. It is only read."""
    path = path.parent if path.name == "result.json" else path
    known = formulas(problem)
    content = _content_of_runs(RunFolder(path), problem) if path.is_dir() else _content_of_table(path, problem)
    designs, outputs = _designs_and_outputs(content, path, problem)
    sieve = _Sieve(len(designs))
    if not path.is_dir():
        needed = [content.columns[name] for name in _needed(problem) if name in content.columns]
        sieve.skip(np.asarray(~np.isfinite(needed).all(axis=0)), "have an empty or unreadable cell")

    is_beyond = np.zeros(len(designs), bool)
    for (name, kind), values in zip(problem.variables.items(), designs.T, strict=True):
        is_outside = ~kind.allows(values)
        sieve.skip(is_outside & ~can_be_carried(kind, np.where(sieve.usable, values, np.nan)), _why_not(name, kind))
        is_beyond |= is_outside
    designs[sieve.usable] = known.completed(designs[sieve.usable])
    for name, own in zip(problem.variables, designs.T, strict=True):
        if name in known.derived and name in content.columns:
            is_the_same = np.isclose(content.columns[name], own, rtol=SAME_VALUE, atol=0)
            sieve.skip(~is_the_same, f"have another value of {name}")
    sieve.skip_excluded(known, designs, among=~is_beyond)

    arrays = content.arrays or [({}, set())] * len(designs)
    outputs, flaws = reused_arrays.rejudged(known, designs, outputs, arrays, sieve.usable.tolist())
    for flaw in filter(None, dict.fromkeys(flaws)):
        sieve.skip(np.array(flaws) == flaw, flaw)
    rows = sieve.rows
    sieve.keep_only(rows[np.unique(designs[rows], axis=0, return_index=True)[1]], "repeat a design")
    rows = sieve.rows
    rows = rows[_most_telling(problem, designs[rows], outputs[rows])]
    sieve.keep_only(rows, f"would teach less than the {_MOST_ROWS:,} that were kept")

    moving = rows[is_beyond[rows]]
    if len(moving):
        designs[moving], outputs[moving] = carried(problem, designs[rows], outputs[rows], is_beyond[rows])
        sieve.skip_excluded(known, designs, among=is_beyond)
    rows = rows[sieve.usable[rows]]
    rows = rows[is_beyond[rows].argsort(kind="stable")]
    skipped = dict(+sieve.skipped)
    if not len(rows):
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in skipped.items()) or "it has none"
        raise NothingToLearn(f"reuse: no row of {path} can be used: {reasons}{content.first_flaw}")
    own_arrays: list[Mapping[str, Floats]] = [{} if is_beyond[row] else arrays[row][0] for row in rows]
    estimated = int(is_beyond[rows].sum())
    return Source(
        str(path), designs[rows], outputs[rows], skipped, content.blocks, content.requirements, own_arrays, estimated
    )


def keep_sources(folder: RunFolder, sources: Sequence[Source]) -> None:
    if sources and not (folder.path / _FILE).exists():
        entries = [
            vars(s)
            | {"arrays": reused_arrays.copied(folder, s.arrays)}
            | {"designs": s.designs.tolist(), "outputs": np.where(np.isfinite(s.outputs), s.outputs, None).tolist()}  # type: ignore[call-overload]
            for s in sources
        ]
        requirements = [entry.pop("requirements") for entry in entries]
        write_json(folder.path / _FILE, {"sources": entries, "requirements": requirements})


def stored_sources(folder: RunFolder) -> list[Source]:
    path = folder.path / _FILE
    if not path.exists():
        return []
    with interpreting(path):
        stored = read_json(path)
        return [
            Source(
                **entry
                | {key: np.array(entry[key], dtype=float) for key in ("designs", "outputs")}
                | {"arrays": reused_arrays.restored(folder, entry.get("arrays", ()))},
                requirements=r,
            )
            for entry, r in zip_longest(stored["sources"], stored.get("requirements", ()))
        ]


@dataclass(frozen=True)
class _Content:
    """All that a source holds, under the names of the study that reuses it."""

    columns: dict[str, Floats]
    first_flaw: str = ""  # of a table, as the end of a message
    arrays: Sequence[tuple[Mapping[str, Floats], set[str]]] = ()
    blocks: list[dict[str, Any]] | None = None
    requirements: dict[str, dict[str, Any]] | None = None


class _Sieve:
    """Which rows are still usable, and how many were left out for each reason."""

    def __init__(self, count: int) -> None:
        self.usable = np.ones(count, dtype=bool)
        self.skipped = Counter[str]()

    @property
    def rows(self) -> Ints:
        return np.flatnonzero(self.usable)

    def skip(self, rows: Flags, reason: str) -> None:
        self.skipped[reason] += int((rows & self.usable).sum())
        self.usable[rows] = False

    def keep_only(self, rows: Ints, reason: str) -> None:
        self.skip(~np.isin(np.arange(len(self.usable)), rows), reason)

    def skip_excluded(self, known: Formulas, designs: Floats, among: Flags) -> None:
        is_excluded = among & self.usable
        is_excluded[is_excluded] = known.excluded(designs[is_excluded])
        self.skip(is_excluded, "are bad before any simulation")


def _content_of_runs(folder: RunFolder, problem: Problem) -> _Content:
    earlier = stored_problem(folder)[0]
    records = _records_of(folder)
    old = formulas(earlier)
    new = formulas(problem)
    return _Content(
        _columns_of_runs(folder, records, earlier, problem, _units(problem)),
        arrays=[reused_arrays.renamed(record.outcome, old, new) for record in records],
        blocks=read_json(folder.result_path)["blocks"] if folder.result_path.exists() else None,
        requirements={name: own.model_dump(exclude_defaults=True) for name, own in earlier.requirements.items()},
    )


def _content_of_table(path: Path, problem: Problem) -> _Content:
    known = formulas(problem)
    units = _units(problem)
    wanted = [*(name for name in problem.variables if name not in known.derived), *known.outputs]
    table = read_designs(path, {name: units[name] for name in wanted}, kinds=problem.variables)
    first_flaw = next((f" ({flaw})" for flaw in table.unreadable.values()), "")
    return _Content(dict(zip(table.columns, table.values.T, strict=True)), first_flaw)


def _units(problem: Problem) -> dict[str, str]:
    return {name: entry.unit for name, entry in (problem.variables | problem.requirements).items()}


def _needed(problem: Problem) -> list[str]:
    """The variables that vary, and the outputs on which a limit depends."""
    known = formulas(problem)
    varying = [name for name, kind in problem.variables.items() if kind.steps != 1]
    return varying + [name for name in known.outputs if name not in known.recorded]


def _designs_and_outputs(content: _Content, path: Path, problem: Problem) -> tuple[Floats, Floats]:
    """A variable that the source lacks has the value that it `was`, or that it always has."""
    kinds = problem.variables
    for name in _needed(problem):
        if name in content.columns or (name in kinds and kinds[name].was is not None):
            continue
        message = f"reuse: {path} has no values of {name!r}, so its designs cannot be judged"
        if name in kinds:
            raise InputError(f"{message}. If the variable is new, give the value that it had then, as in was = 0")
        raise NothingToLearn(message)
    count = len(next(iter(content.columns.values())))
    designs = [content.columns.get(name, np.full(count, _earlier_value(kind))) for name, kind in kinds.items()]
    outputs = [content.columns.get(name, np.full(count, np.nan)) for name in formulas(problem).outputs]
    return np.transpose(designs), np.transpose(outputs)


def _earlier_value(kind: Variable) -> float:
    if kind.was is None:
        return kind.ends[0]
    return float(kind.place_of(kind.was) if isinstance(kind, Choice) else kind.was)


def _records_of(folder: RunFolder) -> list[Record]:
    runs = [run for seed in folder.runs() for run in (seed, *_verifications(seed))]
    return [record for run in runs for record in run.records().values()]


def _columns_of_runs(
    folder: RunFolder, records: Sequence[Record], earlier: Problem, problem: Problem, units: Mapping[str, str]
) -> dict[str, Floats]:
    folded = {name.strip().casefold(): name for name in units}
    designs, outputs = as_arrays(records, earlier)
    entries: list[tuple[str, Variable | Requirement]] = [*earlier.variables.items(), *earlier.requirements.items()]
    columns: dict[str, Floats] = {}
    table = np.hstack([designs, formulas(earlier).values(designs, outputs)])
    for (name, entry), column in zip(entries, table.T, strict=True):
        own = name if name in units else folded.get(name.strip().casefold(), name)
        if isinstance(entry, Variable) and entry.steps != 1 and own not in problem.variables:
            raise InputError(
                f"reuse: {folder.path} varied {name!r}, which this study lacks, so its outputs do not apply"
            )
        if entry.unit and units.get(own) and entry.unit != units[own]:
            raise InputError(f"reuse: {folder.path} has {name} in {entry.unit}, but the study has it in {units[own]}")
        if isinstance(entry, Variable) and own in problem.variables:
            columns[own] = _translated(column, entry, problem.variables[own], f"{folder.path} has {name}")
        elif own not in problem.variables or own in formulas(problem).outputs:
            columns[own] = column
    return columns


def _translated(column: Floats, old: Variable, new: Variable, where: str) -> Floats:
    """Options are matched by name. One that is gone, or has other properties now, becomes NaN."""
    if old.is_ordered != new.is_ordered:
        raise InputError(f"reuse: {where} as {'a number' if old.is_ordered else 'a choice'}, unlike this study")
    if not (isinstance(old, Choice) and isinstance(new, Choice)):
        return column
    places = np.full(old.steps, np.nan)
    for k, (name, own) in enumerate(old.choices.items()):
        if name in new.choices and all(new.choices[name].get(key, value) == value for key, value in own.items()):
            places[k] = new.names.index(name)
    return np.asarray(places[column.astype(int)])


def _verifications(run: RunFolder) -> list[RunFolder]:
    """Those of the run's own objective. A few rows of another would pass the test of a source unnoticed."""
    tests = [
        RunFolder(path) for name in (*LATER_TESTS.values(), NOMINAL) for path in sorted(run.path.glob(f"{name}/*"))
    ]
    return [test for test in tests if test.exists() and CHANGED not in test.manifest()]


def _why_not(name: str, kind: Variable) -> str:
    if isinstance(kind, Choice):
        return f"have an option of {name} that the study lacks, or gives other properties"
    return f"have another value of {name}" if kind.steps else f"lie outside the range of {name}"


def _most_telling(problem: Problem, designs: Floats, outputs: Floats) -> Ints:
    """In random order: those nearest to a limit, some that are good, and some from anywhere."""
    rng = np.random.default_rng(0)
    if len(designs) <= _MOST_ROWS:
        return rng.permutation(len(designs))
    evidence = make_evidence(problem, designs, outputs)
    anywhere = rng.permutation(len(designs))
    near = np.abs(evidence.violation()).argsort(kind="stable")[: _MOST_ROWS // 2]
    wanted = np.concatenate([near, anywhere[evidence.good[anywhere]][: _MOST_ROWS // 4], anywhere])
    return rng.permutation(wanted[np.sort(np.unique(wanted, return_index=True)[1])][:_MOST_ROWS])
