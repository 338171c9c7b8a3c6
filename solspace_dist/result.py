"""A finished run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .methods.certificate import Certificate
from .problem import Problem
from .solution import SolutionSpace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .storage.folder import RunFolder


@dataclass(frozen=True, eq=False)
class Result:
    """The solution space of one seed, with what it cost and what can be promised about it."""

    method: str
    seed: int
    space: SolutionSpace
    certificate: Certificate
    evaluations: int
    failures: Mapping[str, int]  # how many evaluations failed, by kind
    _purity: float = field(repr=False)
    _pairing: tuple[tuple[str, str, float], ...] = field(repr=False)
    _problem: Problem = field(repr=False)
    _folder: "RunFolder" = field(repr=False)

    @property
    def volume(self) -> float:
        return self.space.volume

    @property
    def normalized_volume(self) -> float:
        """The share of the design space."""
        ranges = {name: variable.upper - variable.lower for name, variable in self._problem.variables.items()}
        return math.prod(b.size / math.prod(ranges[name] for name in b.variables) for b in self.space.blocks)

    @property
    def certified(self) -> bool:
        """Whether the certificate reaches the purity that was asked for."""
        return self.certificate.purity_at_least >= self._purity

    def summary(self) -> str:
        """What was found, in plain words."""
        from .report.words import summary

        return summary(self)

    def plot(self) -> "Figure":
        """A picture of the blocks."""
        from .report.plots import space_figure

        return space_figure(self._problem, self.space)

    def to_dataframe(self) -> Any:
        """Every evaluation as a pandas DataFrame, with a column for each variable and output."""
        from .storage.export import evaluations_frame

        return evaluations_frame(self._problem, self._folder)

    def export_blocks(self, path: str | PathLike[str]) -> None:
        """Write the corners of every block as CSV."""
        from .storage.export import write_blocks

        write_blocks(self._problem, self.space, Path(path))

    def export_evaluations(self, path: str | PathLike[str]) -> None:
        """Write the table of `to_dataframe` as CSV."""
        from .storage.export import write_evaluations

        write_evaluations(self._problem, self._folder, Path(path))

    def _repr_png_(self) -> bytes:
        from .report.plots import png

        return png(self.plot())
