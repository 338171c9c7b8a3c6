"""Whether earlier evaluations can be believed: a few of them are simulated again, before all else.

They are those of a source that is reused, or those of a folder that is continued.
"""

import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from .evidence import CoarseSource, Evidence
from .task import Side

_SAMPLES = 8  # of each source

# Outputs agree within a share of their own size, plus a share of their usual distance from the limit.
_SAME_SOURCE = (0.02, 0.02)  # this leaves room for another mesh
_SAME_OBJECTIVE = (0.002, 1e-5)  # and this for the last digits of another machine

_NOISY_DESIGNS = 3  # so many must differ to show a change in an output that can differ by chance


class Difference(NamedTuple):
    """A source's values less the study's own, as shares of the latter's size."""

    mean: float
    sd: float


class Change(NamedTuple):
    """How an objective differs from its journal."""

    designs: int  # how many of those that were simulated again show it
    requirement: str | None = None  # None if they now fail
    old: float = np.nan  # the values at one of those designs
    new: float = np.nan


def find_change(journalled: Evidence, rows: Ints, passes: Sequence[Evidence], sides: Sequence[Side]) -> Change | None:
    """Compare some `rows` of designs that worked with one or more `passes` that simulated them again.

    The passes show the noise among themselves. If they agree, one design that differs from the journal proves a
    change. If they do not, several must lie far beyond that noise. So must those of an output with few values, such
    as a verdict, whose repeats can agree by chance. A design that now always fails counts if none fails at times.
    """
    old = journalled.margins[rows]
    new = np.stack([repeat.margins for repeat in passes])
    tolerance = _tolerance(journalled, old, sides, _SAME_OBJECTIVE)
    # These two functions skip the NaN of a failed simulation.
    spread = np.nan_to_num(np.fmax.reduce(new) - np.fmin.reduce(new))
    gap = np.fmin.reduce(np.abs(new - old))
    differs = gap > tolerance + 2 * spread.max(axis=0)

    for k, side in enumerate(sides):
        is_repeatable = (spread[:, k] <= tolerance[:, k] / 10).all()
        is_continuous = 2 * len(np.unique(journalled.margins[:, k])) > len(journalled)
        count = int(differs[:, k].sum())
        if count >= (1 if is_repeatable and is_continuous else _NOISY_DESIGNS):
            row = np.where(differs[:, k], gap[:, k], 0).argmax()
            values = side.limit + side.sign * np.array([old[row, k], np.nanmean(new[:, row, k])])
            return Change(count, side.name, *values.tolist())

    failed = np.stack([repeat.failed for repeat in passes])
    always_failed = failed.all(axis=0)
    fails_by_chance = (failed.any(axis=0) & ~always_failed).any()
    if always_failed.any() and not fails_by_chance:
        return Change(int(always_failed.sum()))
    return None


def _tolerance(source: Evidence, margins: Floats, sides: Sequence[Side], shares: tuple[float, float]) -> Floats:
    """By how much these margins of a source may differ when they are simulated again."""
    signed_limits = np.array([side.sign * side.limit for side in sides])
    sizes = np.abs(margins + signed_limits)
    usual_margin = np.nanmedian(np.abs(source.margins), axis=0)
    return np.asarray(shares[0] * sizes + shares[1] * usual_margin)


class Audit:
    """That of the sources that a run reuses. One that differs, if only by noise, is at best a coarse model."""

    def __init__(self, sources: Sequence[Evidence], sides: Sequence[Side]) -> None:
        self._sources = sources
        self._sides = sides
        self._samples = [_samples_of(source) for source in sources]
        self.size = sum(map(len, self._samples))

    @property
    def designs(self) -> Floats:
        return np.vstack([samples.designs for samples in self._samples])

    def disagreements(self, own: Evidence) -> list[int]:
        """For each source, how many of its samples came out differently."""
        return [
            # A solver may fail at times.
            int(differ.any(axis=1).sum() + new.failed.sum() * (2 * new.failed.sum() >= len(new)))
            for _, new, differ in self._compared(own)
        ]

    def differences(self, own: Evidence) -> list[dict[str, Difference]]:
        """For each source, those of the requirements whose values came out differently."""
        return [
            {
                side.name: _difference(*(side.limit + side.sign * rows.margins[~new.failed, k] for rows in (old, new)))
                for k, side in enumerate(self._sides)
                if differ[:, k].any()
            }
            for old, new, differ in self._compared(own)
        ]

    def known(self, own: Evidence) -> Evidence:
        """The sources that have not been contradicted, and then the run's own evidence. The others may be `coarse`."""
        if not self._sources:
            return own
        parts = []
        coarse: list[CoarseSource] = []
        for place, (count, (old, new, _)) in enumerate(zip(self.disagreements(own), self._compared(own), strict=True)):
            pairs = enumerate(zip(old.margins.T, new.margins.T, strict=True))
            if not count:
                parts.append(self._sources[place])
            if self._sources[place].coarse:  # its rows beyond the study's ranges
                coarse += self._sources[place].coarse
            elif count and (limits := tuple(k for k, pair in pairs if rank_correlation(*pair) > 0)):
                coarse.append(CoarseSource(place, self._sources[place], limits))
        designs, margins, good, excluded, arrays = (
            np.concatenate([getattr(part, name) for part in (*parts, own)])
            for name in ("designs", "margins", "good", "excluded", "arrays")
        )
        return Evidence(designs, margins, good, own.pending, sum(map(len, parts)), excluded, tuple(coarse), arrays)

    def _compared(self, own: Evidence) -> Iterator[tuple[Evidence, Evidence, Flags]]:
        """Each source's samples, their repeats, and which margins differ. The repeats are the first rows of `own`."""
        start = 0
        for source, old in zip(self._sources, self._samples, strict=True):
            new = own[start : start + len(old)]
            start = start + len(old)
            if not len(old) or len(new) < len(old):
                yield old[:0], new[:0], np.zeros((0, len(self._sides)), bool)
                continue
            tolerance = _tolerance(source, old.margins, self._sides, _SAME_SOURCE)
            yield old, new, np.abs(new.margins - old.margins) > tolerance


def rank_correlation(first: Floats, second: Floats) -> float:
    """Spearman's, over the pairs that are numbers. It is 0 where either never changes."""
    known = np.isfinite(first) & np.isfinite(second)
    if not known.any() or not (np.ptp(first[known]) and np.ptp(second[known])):
        return 0.0
    return statistics.correlation(_ranks(first[known]).tolist(), _ranks(second[known]).tolist())


def _ranks(values: Floats) -> Floats:
    """Equal values share a rank."""
    ordered = np.sort(values)
    return (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")) / 2


def _difference(old: Floats, new: Floats) -> Difference:
    """Of an output that passes through zero, a ratio says nothing. Its mean size stands in for each value."""
    has_one_sign = (new > 0).all() or (new < 0).all()
    shares = (old - new) / (np.abs(new) if has_one_sign else np.abs(new).mean() or np.abs(old).mean())
    return Difference(round(float(shares.mean()), 4), round(float(shares.std(ddof=len(shares) > 1)), 4))


def _samples_of(source: Evidence) -> Evidence:
    """Half of them near a limit, where an error would matter, and half from anywhere."""
    usable = source[~(source.failed | source.excluded)]
    near = np.abs(usable.violation()).argsort(kind="stable")[: _SAMPLES // 2]
    return usable[np.array(list(dict.fromkeys([*near, *range(min(_SAMPLES, len(usable)))]))[:_SAMPLES], dtype=int)]
