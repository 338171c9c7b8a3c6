"""The entries of an array, as models learn them: aligned across the designs, and thinned to those that matter."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Ints
from ..errors import LostArray
from ..models.observations import EntryTable
from ..study.corridor import limits_at
from ..study.entries import Curve, DesignArrays
from .sides import Side


@dataclass(frozen=True)
class Aligned:
    """One side of one requirement in many designs, on the entries of one of them."""

    rows: Ints  # Which designs these are.
    values: Floats  # A row for each design, and a column for each entry that has a limit. Larger is worse.
    limits: Floats  # Of each entry, with the same sign.
    places: Ints  # Of each entry in the flattened `reference`.
    reference: Curve

    @classmethod
    def of(cls, side: Side, rows: Sequence[int], curves: Sequence[Curve]) -> Self | None:
        """Curves with other positions are interpolated. None if most designs differ in a way that nothing explains."""
        common, count = Counter(curve.form for curve in curves).most_common(1)[0]
        if 2 * count <= len(curves):
            return None
        alike = [(row, curve) for row, curve in zip(rows, curves, strict=True) if curve.form == common]
        reference = max((curve for _, curve in alike), key=lambda curve: curve.entries.size)
        if not all(np.array_equal(curve.positions, reference.positions, equal_nan=True) for _, curve in alike):
            reference = reference.with_corners()
        limits = limits_at(reference.limit, np.broadcast_to(reference.positions, reference.entries.shape)).ravel()
        places = np.flatnonzero(np.isfinite(limits))
        values = np.empty((len(alike), len(places)))
        for own, (_, curve) in zip(values, alike, strict=True):
            own[:] = side.sign * curve.at_positions_of(reference).ravel()[places]
        kept = np.array([row for row, _ in alike])
        is_whole = np.isfinite(values).all(axis=1)
        if not is_whole.all():
            kept = kept[is_whole]
            values = values[is_whole]
        return cls(kept, values, side.sign * limits[places], places, reference) if len(kept) else None


@dataclass(frozen=True)
class Screening:
    """Of thousands of entries few are ever the worst, and neighbours move together. Only some need a model.

    Entries are added until the worst of those kept is all but the worst of all, in each simulated design and in
    random mixtures of them, which stand for the designs to come.

    designs: the fewest and the most that are read for one fit. Between them, `numbers` decides.
    numbers: in memory at once.
    entries: so few are all kept, and never more than so many.
    mixtures: how many.
    reach: of the mixtures, in standard deviations of the simulated designs.
    tolerance: the share of the usual distance from the limit by which the worst entry may be missed.
    """

    designs: tuple[int, int] = (100, 400)
    numbers: int = 4_000_000
    entries: tuple[int, int] = (24, 96)
    mixtures: int = 150
    reach: float = 1.5
    tolerance: float = 0.002

    def tables(
        self, sides: Sequence[Side], arrays: Sequence[DesignArrays | None], weights: Floats, rng: np.random.Generator
    ) -> dict[int, EntryTable]:
        """For each of the sides that has entries, by its place. The designs matter by their `weights`."""
        tables = {}
        for place, aligned in self.aligned(sides, arrays, weights):
            chosen = self.chosen(aligned, weights[aligned.rows], rng)
            if len(chosen):
                tables[place] = self.table(aligned, chosen, len(arrays))
        return tables

    def aligned(
        self, sides: Sequence[Side], arrays: Sequence[DesignArrays | None], weights: Floats
    ) -> Iterator[tuple[int, Aligned]]:
        """With the place of each side. Of many designs, the recent ones near the space are read."""
        relevance = weights * np.linspace(0.3, 1, len(weights))
        order = [(row, own) for row in np.argsort(-relevance, kind="stable").tolist() if (own := arrays[row])]
        for place, side in enumerate(sides):
            curves: dict[int, Curve] = {}
            size = 0
            for row, own in order[: self.designs[1]]:
                with suppress(LostArray):
                    curve = own.curve(side.name, side.sign)
                    if curve:
                        curves[row] = curve
                        size += curve.entries.size
                if size > self.numbers and len(curves) >= self.designs[0]:
                    break
            aligned = Aligned.of(side, list(curves), list(curves.values())) if curves else None
            if aligned:
                yield place, aligned

    def chosen(self, aligned: Aligned, weights: Floats, rng: np.random.Generator) -> Ints:
        """The columns of the entries to learn. One that never changes and always holds is none of them."""
        is_idle = (np.ptp(aligned.values, axis=0) == 0) & (aligned.values[0] <= aligned.limits)
        moving = np.flatnonzero(~is_idle)
        if len(moving) <= self.entries[0]:
            return moving
        margins = (aligned.values - aligned.limits)[:, moving].clip(-1e30, 1e30).astype(np.float32)
        worst = margins.max(axis=1).astype(float)
        usual = float(np.quantile(np.abs(worst), 0.75, weights=weights, method="inverted_cdf")) or 1.0
        nearness = weights / (1 + (worst / usual) ** 2) ** 2

        shares = (nearness / nearness.sum()).astype(np.float32)
        mean = shares @ margins
        draws = self.reach * np.sqrt(shares) * rng.standard_normal((self.mixtures, len(shares)), np.float32)
        mixtures = mean + draws @ margins - draws.sum(axis=1, keepdims=True) * mean
        cases = np.vstack([margins, mixtures])
        importance = np.append(np.sqrt(nearness / nearness.max()), np.full(self.mixtures, 0.3))

        highest = cases.max(axis=1)
        missed = np.full(len(cases), 1e35)
        columns: list[int] = []
        while len(columns) < self.entries[1] and (importance * missed).max() > self.tolerance * usual:
            columns.append(int(cases[(importance * missed).argmax()].argmax()))
            missed = np.minimum(missed, highest - cases[:, columns[-1]])
        return moving[sorted(columns)]

    def table(self, aligned: Aligned, chosen: Ints, designs: int) -> EntryTable:
        """With a column for each of so many `designs`."""
        values = np.full((len(chosen), designs), np.nan)
        values[:, aligned.rows] = aligned.values[:, chosen].T
        # The last bits of a vectorized objective can depend on how its batch was chunked, so models never see them.
        margins = (values - aligned.limits[chosen, None]).clip(-1e30, 1e30).astype(np.float32).astype(float)
        is_idle = np.ptp(aligned.values, axis=0) == 0
        floor = (aligned.values[0] - aligned.limits)[is_idle].max(initial=-np.inf)
        return EntryTable(margins, aligned.limits[chosen], float(floor))
