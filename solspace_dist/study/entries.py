"""Which numbers of one design must all meet a limit, if there are several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from .corridor import Corridor
from .curves import curve_of
from .formula import Formula, Reduction, parse_formula
from .formulas import Formulas

_ABS = (np.abs, 1)  # As a step of a formula.


@dataclass(frozen=True)
class Curve:
    """An array under one limit."""

    entries: Floats
    positions: Floats  # As `curve_of` gives them.
    limit: float | Corridor
    has_both_signs: bool = False  # The limit is on a size. Then the first axis holds the numbers and their negatives.

    @property
    def form(self) -> tuple[int, ...]:
        """Curves of one form can be compared entry by entry, at the same positions."""
        return (*self.entries.shape[:-1], -1) if self.positions.ndim else self.entries.shape

    def with_corners(self) -> "Curve":
        """With entries at the points of its corridor too. Other designs' steps may come that close to them."""
        if not isinstance(self.limit, tuple) or self.positions.ndim > 1:
            return self
        positions = np.union1d(self.positions, [place for place, _ in self.limit])
        finer = replace(self, entries=np.empty((*self.entries.shape[:-1], len(positions))), positions=positions)
        return replace(finer, entries=self.at_positions_of(finer))

    def place_of(self, flat: int, along: str | None) -> str:
        """Where an entry lies, such as "at time = 0.031", or "in entry [2, 17]"."""
        place = np.unravel_index(flat, self.entries.shape)
        index = [int(k) for k in place[self.has_both_signs :]]
        if along is None:
            return f"in entry {index}"
        position = f"at {along} = {np.broadcast_to(self.positions, self.entries.shape)[place]:.4g}"
        return f"{position} in row {index[:-1]}" if len(index) > 1 else position

    def at_positions_of(self, other: "Curve") -> Floats:
        """Its entries, interpolated. Beyond its ends it is taken to stay level."""
        if not self.positions.ndim or np.array_equal(self.positions, other.positions):
            return self.entries
        own = np.broadcast_to(self.positions, self.entries.shape)
        wanted = np.broadcast_to(other.positions, other.entries.shape)
        found = np.empty(other.entries.shape)
        for row in np.ndindex(found.shape[:-1]):
            order = own[row].argsort(kind="stable")
            found[row] = np.interp(wanted[row], own[row][order], self.entries[row][order])
        return found


@dataclass(frozen=True)
class DesignArrays:
    """One simulated design. Its `arrays` may lie on the disk until they are asked for."""

    known: Formulas
    design: Floats
    outputs: Sequence[float]
    arrays: Mapping[str, Floats]

    def curve(self, name: str, sign: int) -> Curve | None:
        """Under a requirement's `max` if `sign` is positive, or else its `min`. None if that is on one number.

        The largest of several numbers has kinks, and so has a size. Both are undone, since each entry is smooth.
        """
        requirement = self.known.requirements[name]
        limit = requirement.max if sign > 0 else requirement.min
        side = "max" if sign > 0 else "min"
        is_size = False
        if requirement.formula:
            steps = parse_formula(requirement.formula).steps
            steps = steps[:-1] if steps[-1] == Reduction(side) else steps
            is_size = sign > 0 and steps[-1] == _ABS
            part = Formula(steps[:-1] if is_size else steps)
            entries = self.known.part_of_one(name, part, self.design, self.outputs, self.arrays)
        elif name not in self.arrays:
            return None
        elif np.isnan(self.outputs[self.known.outputs.index(name)]):
            entries = self.arrays[name]
        else:
            take = requirement.read.take if requirement.read else None
            if take not in (side, f"{side}-abs"):
                return None
            is_size = take == "max-abs"
            entries = self.arrays[name]
        if limit is None or entries.size == 1:
            return None
        values = {name: entries}
        if requirement.along and requirement.along in self.arrays:
            values[requirement.along] = self.arrays[requirement.along]
        elif requirement.along:
            values = self.known.of_one(self.design, self.outputs, self.arrays) | values
        entries, positions = curve_of(name, requirement, values)
        return Curve(np.stack([entries, -entries]) if is_size else entries, positions, limit, is_size)


def designs_with_arrays(
    known: Formulas, designs: Floats, outputs: Floats, arrays: Sequence[Mapping[str, Floats]]
) -> list[DesignArrays | None]:
    """One for each row. It is None where a design has no arrays."""
    rows = zip(designs, outputs[:, : len(known.outputs)].tolist(), arrays or [{}] * len(designs), strict=True)
    return [DesignArrays(known, design, numbers, own) if own else None for design, numbers, own in rows]
