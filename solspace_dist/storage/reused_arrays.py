"""The arrays of an earlier run, judged by the limits and corridors of the study that reuses them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import LostArray
from ..solvers.judging import judged, table_of
from ..solvers.outcome import MISSHAPEN, OK, Outcome
from ..study.formulas import Formulas
from .array_store import ArrayStore, StoredArrays
from .folder import RunFolder

_FILE = "reused-arrays.bin"
_AT_ONCE = 50  # So many designs' arrays are in memory while they are copied.

Arrays = Mapping[str, Floats]


def renamed(outcome: Outcome, old: Formulas, new: Formulas) -> tuple[Arrays, set[str]]:
    """The arrays of an earlier outcome that the new study has a name for, and which of those are outputs in full."""
    if not isinstance(outcome.arrays, StoredArrays):
        return {}, set()
    folded = {name.strip().casefold(): name for name in new.outputs}
    own = {name: name if name in new.outputs else folded.get(name.strip().casefold()) for name in outcome.arrays}
    names = {name: match for name, match in own.items() if match}
    places = {match: outcome.arrays.places[name] for name, match in names.items()}
    values = dict(zip(old.outputs, outcome.outputs or (), strict=True))
    return StoredArrays(outcome.arrays.path, places), {match for name, match in names.items() if np.isnan(values[name])}


def rejudged(
    known: Formulas, designs: Floats, outputs: Floats, arrays: Sequence[tuple[Arrays, set[str]]], usable: Sequence[bool]
) -> tuple[Floats, list[str]]:
    """The table of `outputs` with the extremes of the `arrays`, and for each row why it cannot be judged, if so.

    `arrays` are what `renamed` gives for each row. Only the rows that are `usable` are read.
    """
    if not known.has_curves and not any(whole for _, whole in arrays):
        return outputs, [""] * len(designs)
    outcomes = []
    flaws = []
    for design, row, (own, whole), is_usable in zip(designs, outputs, arrays, usable, strict=True):
        values = tuple(np.nan if name in whole else value for name, value in zip(known.outputs, row, strict=True))
        has_failed = not whole and np.isnan(row).all()
        outcome = Outcome("exception") if has_failed or not is_usable else Outcome(OK, values, arrays=own)
        flaw = ""
        try:
            outcome = judged(known, design, outcome)
        except LostArray:
            flaw = "have lost their arrays"
        if outcome.status == MISSHAPEN:
            flaw = "have arrays that do not fit this study"
        elif outcome.status == "incomplete":  # Their simulation may have been set up for a shorter time.
            flaw = "have no curve that spans its corridor"
        outcomes.append(Outcome("exception") if flaw else outcome)
        flaws.append(flaw)
    return table_of(known, designs, outcomes), flaws


def copied(folder: RunFolder, arrays: Sequence[Arrays]) -> list[dict[str, Any]]:
    """Stores them in the folder that reuses them, and returns their places as JSON data."""
    store = ArrayStore(folder.path / _FILE)
    places = []
    for start in range(0, len(arrays) if any(arrays) else 0, _AT_ONCE):
        places += [kept.to_json() for kept in store.keep([_readable(own) for own in arrays[start : start + _AT_ONCE]])]
    return places


def restored(folder: RunFolder, places: Sequence[Mapping[str, Any]]) -> list[Arrays]:
    """Read back what `copied` gave."""
    return list(map(ArrayStore(folder.path / _FILE).restored, places))


def _readable(arrays: Arrays) -> Arrays:
    """The rows are judged by now, so an array that is gone only teaches the models less."""
    try:
        return dict(arrays)
    except LostArray:
        return {}
