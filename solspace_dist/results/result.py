"""The public face of a finished run."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..methods.certify.bounds import Certificate
from ..spaces.space import SolutionSpace
from . import export, words
from .answer import Answer
from .stored import read_answer

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """The solution space of one seed, with what it cost and what can be promised about it."""

    def __init__(self, answer: Answer) -> None:
        self._answer = answer

    @property
    def method(self) -> str:
        return self._answer.method

    @property
    def seed(self) -> int:
        return self._answer.seed

    @property
    def space(self) -> SolutionSpace:
        return self._answer.space

    @property
    def certificate(self) -> Certificate:
        return self._answer.certificate

    @property
    def evaluations(self) -> int:
        return self._answer.evaluations

    @property
    def failures(self) -> Mapping[str, int]:
        """How many evaluations failed, by kind."""
        return self._answer.failures

    @property
    def volume(self) -> float:
        return self._answer.volume

    @property
    def normalized_volume(self) -> float:
        """The share of the design space."""
        return self._answer.normalized_volume

    @property
    def certified(self) -> bool:
        """Whether the certificate reaches the purity that was asked for."""
        return self._answer.certified

    @property
    def warnings(self) -> list[str]:
        """Every doubt about how the numbers were obtained, each as a sentence."""
        return list(self._answer.warnings)

    def summary(self) -> str:
        """What was found, in plain words."""
        return words.summary(self._answer)

    def plot(self) -> "Figure":
        """A picture of the blocks."""
        from .pictures import space_figure, warning

        return space_figure(self._answer.problem, self.space, warning(self._answer))

    def to_dataframe(self) -> Any:
        """Every evaluation as a pandas DataFrame, with a column for each variable and output."""
        return export.evaluations_frame(self._answer.problem, self._answer.folder)

    def export_blocks(self, path: str | PathLike[str]) -> None:
        """Write the corners of every block as CSV."""
        export.write_blocks(self._answer, Path(path))

    def export_evaluations(self, path: str | PathLike[str]) -> None:
        """Write the table of `to_dataframe` as CSV."""
        export.write_evaluations(self._answer.problem, self._answer.folder, Path(path))

    def __repr__(self) -> str:
        shown = ("method", "seed", "space", "certificate", "evaluations", "failures")
        return f"Result({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def _repr_png_(self) -> bytes:
        from .pictures import png

        return png(self.plot())


def load(folder: str | PathLike[str]) -> Result:
    """The result of the finished run in `folder`."""
    return Result(read_answer(folder))
