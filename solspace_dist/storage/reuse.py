"""Earlier evaluations: read from run folders and tables, and copied into the folder that uses them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..errors import InputError
from ..methods.evidence import make_evidence
from ..study.problem import Problem
from ..study.requirements import Requirement
from ..study.tables.reading import read_designs
from ..study.variables import Variable
from .files import interpreting, read_json, write_json
from .folder import CHANGED, RunFolder, as_arrays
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


def read_source(path: Path, problem: Problem) -> Source:
    """What a run folder or a table can teach about the problem. It is only read."""
    units = {name: entry.unit for name, entry in (problem.variables | problem.requirements).items()}
    path = path.parent if path.name == "result.json" else path
    blocks, skipped = None, Counter[str]()
    if path.is_dir():
        columns = _columns_of_runs(RunFolder(path), problem, units)
        blocks = read_json(result)["blocks"] if (result := RunFolder(path).result_path).exists() else None
    else:
        table = read_designs(path, units)
        columns = dict(zip(table.columns, table.values.T, strict=True))
    needed = [name for name, kind in problem.variables.items() if kind.steps != 1]
    needed += [name for name, requirement in problem.requirements.items() if requirement.has_limit]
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
    outputs = np.transpose([columns.get(name, np.full(count, np.nan)) for name in problem.requirements])
    for (name, kind), values in zip(problem.variables.items(), designs.T, strict=True):
        skip(~kind.allows(values), _why_not(name, kind))
    skip(
        ~np.isin(np.arange(count), np.flatnonzero(usable)[np.unique(designs[usable], axis=0, return_index=True)[1]]),
        "repeat a design",
    )
    rows = np.flatnonzero(usable)
    rows = rows[_most_telling(problem, designs[rows], outputs[rows])]
    skipped[f"would teach less than the {_MOST_ROWS:,} that were kept"] = int(usable.sum()) - len(rows)
    if not len(rows):
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in (+skipped).items()) or "it has none"
        raise InputError(f"reuse: no row of {path} can be used: {reasons}")
    return Source(str(path), designs[rows], outputs[rows], dict(+skipped), blocks)


def keep_sources(folder: RunFolder, sources: Sequence[Source]) -> None:
    if sources and not (folder.path / _FILE).exists():
        entries = [
            vars(s)
            | {"designs": s.designs.tolist(), "outputs": np.where(np.isfinite(s.outputs), s.outputs, None).tolist()}  # type: ignore[call-overload]
            for s in sources
        ]
        write_json(folder.path / _FILE, {"format": 2, "sources": entries})


def stored_sources(folder: RunFolder) -> list[Source]:
    if not (path := folder.path / _FILE).exists():
        return []
    with interpreting(path):
        entries = read_json(path)["sources"]
        return [Source(**e | {key: np.array(e[key], dtype=float) for key in ("designs", "outputs")}) for e in entries]


def _columns_of_runs(folder: RunFolder, problem: Problem, units: Mapping[str, str]) -> dict[str, Floats]:
    earlier = stored_problem(folder)[0]
    folded = {name.strip().casefold(): name for name in units}
    names = []
    entries: list[tuple[str, Variable | Requirement]] = [*earlier.variables.items(), *earlier.requirements.items()]
    for name, entry in entries:
        own = name if name in units else folded.get(name.strip().casefold(), name)
        if isinstance(entry, Variable) and entry.steps != 1 and own not in problem.variables:
            raise InputError(
                f"reuse: {folder.path} varied {name!r}, which this study lacks, so its outputs do not apply"
            )
        if entry.unit and units.get(own) and entry.unit != units[own]:
            raise InputError(f"reuse: {folder.path} has {name} in {entry.unit}, but the study has it in {units[own]}")
        names.append(own)
    runs = [run for seed in folder.runs() for run in (seed, *_verifications(seed))]
    records = [record for run in runs for record in run.records().values()]
    return dict(zip(names, np.hstack(as_arrays(records, earlier)).T, strict=True))


def _verifications(run: RunFolder) -> list[RunFolder]:
    """Those of the run's own objective. A few rows of another would pass the test of a source unnoticed."""
    tests = map(RunFolder, sorted(run.path.glob("verifications/*")))
    return [test for test in tests if test.exists() and CHANGED not in test.manifest()]


def _why_not(name: str, kind: Variable) -> str:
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
