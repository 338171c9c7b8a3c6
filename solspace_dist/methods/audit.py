"""Whether reused evaluations can be believed: a few of each source are simulated again, before all else."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from .evidence import Evidence
from .task import Side

_SAMPLES = 8  # of each source
_TOLERANCE = 0.02  # of the output and of its usual margin; it leaves room for rounding and for another mesh


class Audit:
    def __init__(self, sources: Sequence[Evidence], sides: Sequence[Side]) -> None:
        self._sources = sources
        self._signed_limits = np.array([side.sign * side.limit for side in sides])
        self._samples = [_samples_of(source) for source in sources]
        self.size = sum(map(len, self._samples))

    @property
    def designs(self) -> Floats:
        return np.vstack([samples.designs for samples in self._samples])

    def disagreements(self, own: Evidence) -> list[int]:
        """For each source, how many of its samples came out differently. They are the first rows of `own`."""
        counts, start = [], 0
        for source, old in zip(self._sources, self._samples, strict=True):
            new, start = own[start : start + len(old)], start + len(old)
            if not len(old) or len(new) < len(old):
                counts.append(0)
                continue
            sizes = np.abs(old.margins + self._signed_limits) + np.nanmedian(np.abs(source.margins), axis=0)
            differ = (np.abs(new.margins - old.margins) > _TOLERANCE * sizes).any(axis=1)
            counts.append(
                int(differ.sum() + new.failed.sum() * (new.failed.mean() >= 0.5))
            )  # a solver may fail at times
        return counts

    def known(self, own: Evidence) -> Evidence:
        """The sources that have not been contradicted, and then the run's own evidence."""
        if not self._sources:
            return own
        parts = [source for source, count in zip(self._sources, self.disagreements(own), strict=True) if not count]
        designs, margins, good, excluded = (
            np.concatenate([getattr(part, name) for part in (*parts, own)])
            for name in ("designs", "margins", "good", "excluded")
        )
        return Evidence(designs, margins, good, own.outstanding, sum(map(len, parts)), excluded)


def _samples_of(source: Evidence) -> Evidence:
    """Half of them near a limit, where an error would matter, and half from anywhere."""
    usable = source[~(source.failed | source.excluded)]
    near = np.abs(usable.violation()).argsort(kind="stable")[: _SAMPLES // 2]
    return usable[np.array(list(dict.fromkeys([*near, *range(min(_SAMPLES, len(usable)))]))[:_SAMPLES], dtype=int)]
