"""Finding a solver's outputs in what it printed or wrote.

A guess may refuse a number, but never accepts one. An output is found, or is missing, so that the design has failed,
or is ambiguous, so that the run stops.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from ... import limits
from ...arrays import Floats
from ...study.read import Read
from ...study.units import is_same_unit
from ..outcome import MISSHAPEN, OK, Outcome
from ..returned import as_outcome
from .by_name import bare_numbers, select_by_name
from .documents import documents
from .listing import Listing, quoted, wording_of
from .numbers import cells_of, has_real
from .offers import as_toml, offers
from .rules import select
from .selection import Absent, Ambiguous, Cell, Selection, Unreadable, reduced
from .source import Source, source_of

_MOST_REASONS = 6  # A design gives at most so many.
_MOST_CANDIDATES = 12
_ENDING = 2000  # So many characters at the end of a text tell how it ended.


@dataclass(frozen=True)
class Wanted:
    """What the study says of an output."""

    read: Read = field(default_factory=Read)
    unit: str = ""
    takes: tuple[str, ...] = ("max", "min")  # These give its worst value.
    keeps_column: bool = False  # The models can learn from the values that `take` reduces.


class Found(NamedTuple):
    value: float | Floats
    source: Source
    column: Floats | None = None  # `take` made the value of this.


class Missing(NamedTuple):
    """The design has failed."""

    why: str
    blames_study: bool = False  # Something is there that a changed `read` would find.


class Refused(NamedTuple):
    """The run must stop."""

    why: str


Finding = Found | Missing | Refused
_Attempt = Selection | Unreadable | Ambiguous


def find(text: str, wanted: Mapping[str, Wanted], file: str) -> dict[str, Finding]:
    """Each of the outputs that are to be in this text."""
    listing = Listing(text)
    names = list(wanted)
    by_name = [name for name in names if wanted[name].read.is_guess]
    json = documents(listing) if by_name else []
    rules = dict.fromkeys(by_name, "its name")
    attempts: dict[str, _Attempt] = {}
    for name in names:
        try:
            read = wanted[name].read
            attempts[name] = select_by_name(listing, name, names, json) if name in by_name else select(listing, read)
        except (Unreadable, Ambiguous) as error:
            attempts[name] = error
    if by_name == names and any(isinstance(attempt, Absent) for attempt in attempts.values()):
        try:
            cells = bare_numbers(listing, names, json)
        except Unreadable as error:
            attempts |= {name: error for name in names if isinstance(attempts[name], Absent)}
        else:
            if cells and all(map(_agrees, attempts.values(), cells)):
                rules = {name: f"its place, {k} of {len(names)} bare numbers" for k, name in enumerate(names, start=1)}
                attempts = {name: Selection([cell], range(1)) for name, cell in zip(names, cells, strict=True)}
    return {name: _finding(listing, file, rules.get(name, ""), wanted[name], attempts[name]) for name in names}


def outcome_of(findings: Mapping[str, Finding], files: Mapping[str, str], recorded: tuple[str, ...] = ()) -> Outcome:
    """`files` names the file of each output, in the order of the requirements."""
    ordered = {name: findings[name] for name in files}
    found = {name: finding for name, finding in ordered.items() if isinstance(finding, Found)}
    sources = tuple(found[name].source.packed() if name in found else "" for name in files)
    refusals = [
        f"{name} is not clear in {files[name]}: {f.why}" for name, f in ordered.items() if isinstance(f, Refused)
    ]
    if refusals:
        return Outcome(MISSHAPEN, reason="\n".join(refusals[:_MOST_REASONS]), sources=sources)
    missing = {name: finding for name, finding in ordered.items() if isinstance(finding, Missing)}
    if missing:
        causes: dict[tuple[str, str], list[str]] = {}
        for name, finding in missing.items():
            causes.setdefault((files[name], finding.why), []).append(name)
        reasons = (f"{file} does not give {', '.join(names)}: {why}" for (file, why), names in causes.items())
        blames_study = any(finding.blames_study for finding in missing.values())
        reason = "; ".join(islice(reasons, _MOST_REASONS))
        return Outcome("unreadable", reason=reason, sources=sources, blames_study=blames_study)
    outcome = as_outcome([each.value for each in found.values()], tuple(files), recorded)
    if outcome.status == OK:
        columns = {name: each.column for name, each in found.items() if each.column is not None}
        outcome = outcome._replace(arrays={**outcome.arrays, **columns})
    elif outcome.status != MISSHAPEN:
        lines = dict.fromkeys(each.source.shown for each in found.values() if not np.isfinite(each.value).all())
        outcome = outcome._replace(reason=f"{outcome.reason}, from {' and '.join(lines)}")
    return outcome._replace(sources=sources)


def _agrees(attempt: _Attempt, cell: Cell) -> bool:
    """Bare numbers serve for what has no name, but only if they agree with all that has one."""
    if isinstance(attempt, Selection):
        return math.isclose(attempt.cell(0).value, cell.value, rel_tol=1e-3)
    return isinstance(attempt, Absent)


def _finding(listing: Listing, file: str, rule: str, wanted: Wanted, attempt: _Attempt) -> Finding:
    try:
        if not isinstance(attempt, Selection):
            raise attempt
        cell = reduced(attempt, wanted.read)
        _check_units(attempt, cell, wanted.unit)
        read = "" if wanted.read.is_guess else as_toml(wanted.read)
        source = source_of(listing, file, read, attempt, cell)._replace(rule=rule)
        if wanted.read.take == "all":
            return Found(attempt.values, source)
        if wanted.keeps_column and 1 < len(attempt.values) <= limits.COLUMN and math.isfinite(cell.value):
            return Found(cell.value, source, attempt.values.clip(-1e38, 1e38).astype(np.float32))
        return Found(cell.value, source)
    except Ambiguous as error:
        return Refused(
            "\n".join([f"{error}.", *_candidates(listing, error.candidates), *_advice(listing, wanted, error)])
        )
    except Unreadable as error:
        offered = offers(listing, wanted.read, error, wanted.takes)
        ending = [_ending(listing)] if isinstance(error, Absent) else []
        has_results = any(map(str.isdigit, listing.text[-_ENDING:]))
        return Missing("; ".join([str(error), *ending, *offered]), blames_study=bool(offered) or has_results)


def _check_units(selection: Selection, cell: Cell, unit: str) -> None:
    stated = {part.unit: part for part in (*selection.parts, cell) if isinstance(part, Cell) and part.unit}
    if len(selection.window) > 1 and not all(is_same_unit(other, cell.unit or other) for other in stated):
        raise Ambiguous(f"its values are in different units: {', '.join(stated)}", list(stated.values()))
    if unit and cell.unit and not is_same_unit(unit, cell.unit):
        raise Ambiguous(
            f"the solver gives it in {cell.unit}, but the study has it in {unit}. Nothing is converted: "
            f'state its limits in {cell.unit}, with unit = "{cell.unit}"',
            [cell],
        )


def _candidates(listing: Listing, cells: Sequence[Cell]) -> list[str]:
    lines = []
    for cell in cells[:_MOST_CANDIDATES]:
        line = listing.line(cell.place)
        value = "no number" if cell.flaw or (math.isnan(cell.value) and not cell.word) else f"{cell.value:.7g}"
        _, previous = next(listing.lines_above(cell.place), (0, ""))
        title = "" if "=" in previous or has_real(cells_of(previous)) else previous
        above = listing.line(cell.heading.start) if cell.heading else title
        under = f", under {quoted(above)}" if wording_of(above) else ""
        lines.append(f"  line {listing.line_number(cell.place)} gives {value}: {quoted(line)}{under}")
    return lines + ([f"  and {len(cells) - _MOST_CANDIDATES:,} more"] if len(cells) > _MOST_CANDIDATES else [])


def _advice(listing: Listing, wanted: Wanted, error: Ambiguous) -> list[str]:
    offered = offers(listing, wanted.read, error, wanted.takes)
    if offered:
        return ["Say what you mean, in its requirement:", *(f"  {offer}" for offer in offered)]
    return ["Say what you mean with a `pattern` in its `read`, or with `python`."] if error.changes else []


def _ending(listing: Listing) -> str:
    lines = [line.strip() for line in listing.text[-_ENDING:].splitlines() if line.strip()]
    return f"it ends with {quoted(' / '.join(lines[-3:])[-160:])}" if lines else "it is empty"
