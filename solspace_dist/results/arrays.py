"""Arrays in words and tables. Each is one requirement, and goes by its worst entry."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Floats
from ..errors import InputError, unknown
from ..solvers.outcome import OK, Outcome
from ..spaces.space import SolutionSpace
from ..storage.folder import Record, RunFolder
from ..study.curves import Misfit
from ..study.extremes import Entry, Extremes, described
from ..study.problem import Problem, formulas
from ..study.requirements import Requirement


def array_names(problem: Problem, outcomes: Sequence[Outcome]) -> list[str]:
    """The requirements that are arrays in any of these outcomes."""
    found = {name for outcome in outcomes for name, extremes in outcome.extremes.items() if extremes.shape}
    return [name for name, requirement in problem.requirements.items() if name in found or requirement.along]


def worst_entries(problem: Problem, outcomes: Sequence[Outcome]) -> dict[str, dict[str, list[object]]]:
    """For each array, the columns that stand for it in a table: its worst entry, and where that lies."""
    tables = {}
    for name in array_names(problem, outcomes):
        requirement = problem.requirements[name]
        entries = [outcome.extremes.get(name, Extremes(())).worst for outcome in outcomes]
        columns: dict[str, list[object]] = {name: [entry.value if entry else math.nan for entry in entries]}
        if name not in formulas(problem).axes or requirement.has_limit:
            columns[f"{name}_index"] = [_index(entry) if entry else None for entry in entries]
        if requirement.along:
            columns[f"{name}_at"] = [entry.at if entry else None for entry in entries]
        if requirement.has_corridor:
            columns[f"{name}_limit"] = [entry.limit if entry else None for entry in entries]
        tables[name] = columns
    return tables


def stored_arrays(problem: Problem, records: Sequence[Record], name: str) -> list[Floats | None]:
    """A requirement's whole value in each record. It is None where the simulation gave no outputs."""
    if name not in problem.requirements:
        raise InputError(unknown("requirement", name, problem.requirements))
    known = formulas(problem)
    found: list[Floats | None] = []
    for design, outcome, _ in records:
        try:
            values = known.of_one(np.array(design), outcome.outputs, outcome.arrays) if outcome.outputs else {}
        except Misfit:
            values = {}
        found.append(values.get(name))
    return found


def worked_inside(space: SolutionSpace, folder: RunFolder) -> list[Record]:
    """The run's evaluations inside the space that worked, if it has arrays."""
    records = [
        record for record in folder.records().values() if record.outcome.status == OK and record.outcome.extremes
    ]
    inside = space.contains(np.array([record.design for record in records])) if records else []
    return [record for record, is_inside in zip(records, inside, strict=True) if is_inside]


def nearest_entries(problem: Problem, space: SolutionSpace, folder: RunFolder) -> list[str]:
    """A sentence for each array that has a limit: how near to it the simulations inside the space have come."""
    outcomes = [record.outcome for record in worked_inside(space, folder)] if folder.has_arrays else []
    lines = []
    for name in array_names(problem, outcomes):
        requirement = problem.requirements[name]
        own = [outcome.extremes[name] for outcome in outcomes if name in outcome.extremes]
        if own and requirement.has_limit:
            low, high = np.transpose([extremes.levels(requirement.has_corridor) for extremes in own])
            overall = Extremes((), own[low.argmin()].low, own[high.argmax()].high)
            sizes = {extremes.shape for extremes in own}
            size = described(own[0].shape) if len(sizes) == 1 else f"up to {described(max(sizes, key=math.prod))}"
            entries = " and ".join(_against_its_limit(name, requirement, overall))
            lines.append(f"{name} has {size}. In {len(own):,} simulations inside the space, the worst had {entries}.")
    return lines


def tried(name: str, requirement: Requirement, extremes: Extremes) -> list[str]:
    """What `try` says of one design's array."""
    opening = f"  {name}: {described(extremes.shape)}"
    if not extremes.low or not extremes.high:
        return [f"{opening}, which cannot be judged" if requirement.has_limit else f"{opening}, none of them a number"]
    if not requirement.has_limit:
        span = f"from {extremes.low.value:.7g} to {extremes.high.value:.7g} {requirement.unit}".rstrip()
        return [f"{opening} {span}: recorded, with no limit"]
    low, high = np.array(extremes.levels(requirement.has_corridor))
    verdict = "meets" if requirement.is_met(requirement.worst(low, high)) else "BREAKS"
    entries = (f"    worst entry: {text}" for text in _against_its_limit(name, requirement, extremes))
    limits = f"its corridor along {requirement.along}" if requirement.has_corridor else requirement.limits
    return [f"{opening}: {verdict} {limits}", *entries]


def in_words(problem: Problem, values: Mapping[str, float | None]) -> dict[str, float | str | None]:
    """The value of a requirement with a corridor is a distance, which must not pass for the output itself."""
    positions = [name for name in formulas(problem).axes if not problem.requirements[name].has_limit]
    worded: dict[str, float | str | None] = {name: value for name, value in values.items() if name not in positions}
    for name, value in values.items():
        if value is not None and problem.requirements[name].has_corridor:
            worded[name] = f"{abs(value):.6g} {'outside' if value > 0 else 'inside'} its corridor"
    return worded


def _against_its_limit(name: str, requirement: Requirement, extremes: Extremes) -> list[str]:
    texts = []
    for side, entry in (("min", extremes.low), ("max", extremes.high)):
        if entry and entry.limit is not None:
            value = f"{entry.value:.6g} {requirement.unit}".rstrip()
            texts.append(f"{value} in {entry.located(name, requirement.along)} ({side} {entry.limit:.6g})")
    return texts


def _index(entry: Entry) -> int | str:
    return entry.place[0] if len(entry.place) == 1 else str(list(entry.place))
