"""Whether reused evaluations can be believed: a few of each source are simulated again, before all else."""

import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from .evidence import CoarseSource, Evidence
from .task import Side

_SAMPLES = 8  # of each source
_TOLERANCE = 0.02  # of the output and of its usual margin; it leaves room for rounding and for another mesh


class Difference(NamedTuple):
    """A source's values less the study's own, as shares of the latter's size."""

    mean: float
    sd: float


class Audit:
    def __init__(self, sources: Sequence[Evidence], sides: Sequence[Side]) -> None:
        self._sources, self._sides = sources, sides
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
        parts, coarse = [], []
        for place, (count, (old, new, _)) in enumerate(zip(self.disagreements(own), self._compared(own), strict=True)):
            pairs = enumerate(zip(old.margins.T, new.margins.T, strict=True))
            if not count:
                parts.append(self._sources[place])
            elif limits := tuple(k for k, pair in pairs if rank_correlation(*pair) > 0):
                coarse.append(CoarseSource(place, self._sources[place], limits))
        designs, margins, good, excluded = (
            np.concatenate([getattr(part, name) for part in (*parts, own)])
            for name in ("designs", "margins", "good", "excluded")
        )
        return Evidence(designs, margins, good, own.outstanding, sum(map(len, parts)), excluded, coarse=tuple(coarse))

    def _compared(self, own: Evidence) -> Iterator[tuple[Evidence, Evidence, Flags]]:
        """Each source's samples, their repeats, and which margins differ. The repeats are the first rows of `own`."""
        start, signed_limits = 0, np.array([side.sign * side.limit for side in self._sides])
        for source, old in zip(self._sources, self._samples, strict=True):
            new, start = own[start : start + len(old)], start + len(old)
            if not len(old) or len(new) < len(old):
                yield old[:0], new[:0], np.zeros((0, len(signed_limits)), bool)
                continue
            sizes = np.abs(old.margins + signed_limits) + np.nanmedian(np.abs(source.margins), axis=0)
            yield old, new, np.abs(new.margins - old.margins) > _TOLERANCE * sizes


def rank_correlation(first: Floats, second: Floats) -> float:
    """Spearman's, over the pairs that are numbers. It is 0 where either never changes."""
    known = np.isfinite(first) & np.isfinite(second)
    if not known.any() or not (np.ptp(first[known]) and np.ptp(second[known])):
        return 0.0
    return statistics.correlation(_ranks(first[known]).tolist(), _ranks(second[known]).tolist())


def _ranks(values: Floats) -> Floats:
    """Equal values share one."""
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
