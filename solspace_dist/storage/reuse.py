"""Earlier evaluations: read from run folders and tables, and copied into the folder that uses them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..errors import InputError
from ..methods.evidence import make_evidence
from ..study.kinds import Choice
from ..study.problem import Problem, formulas
from ..study.requirements import Requirement
from ..study.tables.reading import read_designs
from ..study.variables import SAME_VALUE, Variable
from . import reused_arrays
from .files import interpreting, read_json, write_json
from .folder import CHANGED, Record, RunFolder, as_arrays
from .manifest import stored_problem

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


def read_source(path: Path, problem: Problem) -> Source:
    """What a run folder or a table can teach about the problem. It is only read."""
    units = {name: entry.unit for name, entry in (problem.variables | problem.requirements).items()}
    path = path.parent if path.name == "result.json" else path
    blocks, skipped, known = None, Counter[str](), formulas(problem)
    first_flaw, requirements = "", None
    arrays: list[tuple[Mapping[str, Floats], set[str]]] = []
    if path.is_dir():
        earlier = stored_problem(RunFolder(path))[0]
        records = _records_of(RunFolder(path))
        columns = _columns_of_runs(RunFolder(path), records, earlier, problem, units)
        old = formulas(earlier)
        arrays = [reused_arrays.renamed(record.outcome, old, known) for record in records]
        requirements = {name: entry.model_dump(exclude_defaults=True) for name, entry in earlier.requirements.items()}
        blocks = read_json(result)["blocks"] if (result := RunFolder(path).result_path).exists() else None
    else:
        wanted = [*(name for name in problem.variables if name not in known.derived), *known.outputs]
        table = read_designs(path, {name: units[name] for name in wanted}, kinds=problem.variables)
        columns = dict(zip(table.columns, table.values.T, strict=True))
        first_flaw = next((f" ({flaw})" for flaw in table.unreadable.values()), "")
    needed = [name for name, kind in problem.variables.items() if kind.steps != 1]
    needed += [name for name in known.outputs if name not in known.recorded]
    if missing := [name for name in needed if name not in columns]:
        raise InputError(f"reuse: {path} has no values of {missing[0]!r}, so its designs cannot be judged")
    usable = np.ones(count := len(columns[needed[0]]), dtype=bool)

    def skip(rows: Flags, reason: str) -> None:
        skipped.update({reason: int((rows & usable).sum())})
        usable[rows] = False

    if not path.is_dir():
        skip(
            np.asarray(~np.isfinite([columns[name] for name in needed]).all(axis=0)), "have an empty or unreadable cell"
        )
    designs = np.transpose(
        [columns.get(name, np.full(count, kind.ends[0])) for name, kind in problem.variables.items()]
    )
    outputs = np.transpose([columns.get(name, np.full(count, np.nan)) for name in known.outputs])
    for (name, kind), values in zip(problem.variables.items(), designs.T, strict=True):
        skip(~kind.allows(values), _why_not(name, kind))
    designs[usable] = known.completed(designs[usable])
    for name in (name for name in known.derived if name in columns):
        own = designs[:, list(problem.variables).index(name)]
        skip(~np.isclose(columns[name], own, rtol=SAME_VALUE, atol=0), f"have another value of {name}")
    excluded = np.zeros(count, dtype=bool)
    excluded[usable] = known.excluded(designs[usable])
    skip(excluded, "are bad before any simulation")
    arrays = arrays or [({}, set())] * count
    outputs, flaws = reused_arrays.rejudged(known, designs, outputs, arrays, usable.tolist())
    for flaw in filter(None, dict.fromkeys(flaws)):
        skip(np.array(flaws) == flaw, flaw)
    skip(
        ~np.isin(np.arange(count), np.flatnonzero(usable)[np.unique(designs[usable], axis=0, return_index=True)[1]]),
        "repeat a design",
    )
    rows = np.flatnonzero(usable)
    rows = rows[_most_telling(problem, designs[rows], outputs[rows])]
    skipped[f"would teach less than the {_MOST_ROWS:,} that were kept"] = int(usable.sum()) - len(rows)
    if not len(rows):
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in (+skipped).items()) or "it has none"
        raise InputError(f"reuse: no row of {path} can be used: {reasons}{first_flaw}")
    return Source(
        str(path), designs[rows], outputs[rows], dict(+skipped), blocks, requirements, [arrays[row][0] for row in rows]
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
    if not (path := folder.path / _FILE).exists():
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
    tests = map(RunFolder, sorted(run.path.glob("verifications/*")))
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
    evidence, anywhere = make_evidence(problem, designs, outputs), rng.permutation(len(designs))
    near = np.abs(evidence.violation()).argsort(kind="stable")[: _MOST_ROWS // 2]
    wanted = np.concatenate([near, anywhere[evidence.good[anywhere]][: _MOST_ROWS // 4], anywhere])
    return rng.permutation(wanted[np.sort(np.unique(wanted, return_index=True)[1])][:_MOST_ROWS])
