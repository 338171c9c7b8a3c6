"""The audit of arrays. A simulator can change a curve and leave its worst entry, such as the first, as it was."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...errors import LostArray
from ...solvers.outcome import Outcome
from ...study.formulas import Formulas

_SAME = 0.002  # Of an array's largest entry. It leaves room for the last digits of another machine.


def changed_array(known: Formulas, journalled: Sequence[Outcome], repeats: Sequence[Outcome]) -> str:
    """How an array differs from the journal's, although its repeats agree. Empty if none does.

    `repeats` are one or more passes over the `journalled` designs.
    """
    for row, old in enumerate(journalled):
        new = repeats[row :: len(journalled)]
        for name in known.outputs:
            if name in old.extremes and name not in known.recorded and name not in known.axes:
                with suppress(LostArray):
                    # Entries of other meshes or other time steps cannot be compared.
                    is_comparable = all(_gap(old, own, axis) <= _SAME / 10 for own in new for axis in known.axes)
                    is_repeatable = all(_gap(new[0], own, name) <= _SAME / 10 for own in new)
                    gap = _gap(old, new[0], name)
                    if is_comparable and is_repeatable and gap > _SAME:
                        return (
                            f"a journalled design gives another {name} when simulated again: "
                            f"an entry differs by {100 * gap:.2g} % of the largest"
                        )
    return ""


def _gap(first: Outcome, second: Outcome, name: str) -> float:
    """The largest difference, as a share of the largest entry. NaN if they lack arrays of one shape."""
    if name not in first.arrays or name not in second.arrays:
        return np.nan
    old, new = (np.nan_to_num(outcome.arrays[name], posinf=0, neginf=0) for outcome in (first, second))
    return float(np.abs(new - old).max() / (np.abs([old, new]).max() or 1)) if old.shape == new.shape else np.nan
