"""The public face of a finished run."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..arrays import Floats
from ..methods.certify.bounds import Certificate
from ..spaces.space import SolutionSpace
from ..study.settings import plain_start
from . import export
from .alternatives import Alternative
from .answer import Answer
from .arrays import stored_arrays
from .stored import read_answer
from .summary import summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .predictions import OutputModels


class Result:
    """A solution space, with what it cost and what simulations have shown of it. `solve` and `load` return one.

    Examples
    --------
    >>> text = result.summary()
    >>> if result.certified:
    ...     result.report("for-the-teams.html")
    >>> result.space.contains({"a": 0.9, "b": 0.9})
    False
    """

    def __init__(self, answer: Answer) -> None:
        self._known = answer
        self._stamp = self._stamp_of_the_file()

    @property
    def _answer(self) -> Answer:
        """With the verdict that holds now, since a `verify` may have ended the certificate meanwhile."""
        stamp = self._stamp_of_the_file()
        if stamp and stamp != self._stamp:
            self._stamp = stamp
            stored = read_answer(self._known.folder.path)
            if plain_start(stored.space) == plain_start(self._known.space):
                self._known = replace(stored, folder=self._known.folder)
        return self._known

    def _stamp_of_the_file(self) -> tuple[int, int] | None:
        try:
            status = self._known.folder.result_path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns

    @property
    def folder(self) -> Path:
        """The run folder, which holds every simulation."""
        return self._known.folder.path

    @property
    def method(self) -> str:
        """The name of the method that found the space."""
        return self._answer.method

    @property
    def seed(self) -> int:
        """The seed of the run."""
        return self._answer.seed

    @property
    def space(self) -> SolutionSpace:
        """The blocks of all teams."""
        return self._answer.space

    @property
    def certificate(self) -> Certificate:
        """The run's own bound on the share of good designs. Whether it still stands is told by `certified`."""
        return self._answer.certificate

    @property
    def evaluations(self) -> int:
        """How many designs the run simulated."""
        return self._answer.evaluations

    @property
    def failures(self) -> Mapping[str, int]:
        """How many evaluations failed, by kind."""
        return self._answer.failures

    @property
    def volume(self) -> float:
        """The product of the sizes of all blocks, in the variables' own units."""
        return self._answer.volume

    @property
    def normalized_volume(self) -> float:
        """The volume as a share of that of all variables' ranges."""
        return self._answer.normalized_volume

    @property
    def certified(self) -> bool:
        """Whether all the evidence in the run's folder supports the promise, at the purity that was asked for."""
        return self._answer.certified

    @property
    def uncertified_because(self) -> list[str]:
        """The reasons why the space is not certified, each as a sentence. It is empty exactly if it is."""
        return list(self._answer.uncertified_because)

    @property
    def warnings(self) -> list[str]:
        """The doubts about its numbers with which an earlier release let this run go on, each as a sentence."""
        return list(self._answer.warnings)

    @property
    def alternatives(self) -> list[Alternative]:
        """Other good regions that the run met, each with a ``design``, and a predicted ``volume`` and ``outputs``."""
        return list(self._answer.alternatives)

    def summary(self) -> str:
        """Return what each team gets and what was shown, in plain words."""
        return summary(self._answer)

    def plot(self) -> "Figure":
        """Return a Matplotlib figure of the blocks."""
        from .pictures import space_figure, warning

        return space_figure(self._answer.problem, self.space, warning(self._answer))

    def report(self, path: str | PathLike[str], team: str | None = None) -> None:
        """Write the page for the teams, one HTML file, to `path`. That of one `team` holds its cards alone."""
        from .page.writing import write_page

        write_page(self._answer.folder, self._answer, Path(path).expanduser(), team=team)

    def predict(self, designs: Any) -> Any:
        """Predict outputs from the run's simulations. Nothing is simulated, so nothing is certified.

        `designs` are given as to ``space.contains``, and may lie anywhere in the ranges. The pandas DataFrame has a row
        for each, with every output and its standard error as ``NAME_sd``. About 95 % of the true values lie within two.
        """
        from .predictions import predicted_frame

        return predicted_frame(self._output_models, self.space, designs)

    @cached_property
    def _output_models(self) -> "OutputModels":
        from .predictions import OutputModels

        return OutputModels.of(self._answer)

    def to_dataframe(self) -> Any:
        """Return every simulation as a pandas DataFrame, with a column for each variable and output."""
        return export.evaluations_frame(self._answer.problem, self._answer.folder)

    def arrays(self, name: str) -> list[Floats | None]:
        """The whole array of the requirement `name`, for each row of `to_dataframe`; None where that has none."""
        records = [record for _, record in sorted(self._answer.folder.records().items())]
        return stored_arrays(self._answer.problem, records, name)

    def export_blocks(self, path: str | PathLike[str]) -> None:
        """Write the corners of every block as CSV, to `path`."""
        export.write_blocks(self._answer, Path(path))

    def export_evaluations(self, path: str | PathLike[str]) -> None:
        """Write the table of `to_dataframe` as CSV, to `path`."""
        export.write_evaluations(self._answer.problem, self._answer.folder, Path(path))

    def __repr__(self) -> str:
        shown = ("method", "seed", "space", "certified", "certificate", "evaluations", "failures")
        return f"Result({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def _repr_png_(self) -> bytes:
        from .pictures import png

        return png(self.plot())


def load(folder: str | PathLike[str]) -> Result:
    """Read the result of a run, with the verdict that all the evidence in its folder supports.

    Parameters
    ----------
    folder : path
        A run folder. Of a run that is going or stopped, the result is its present space, uncertified.

    Examples
    --------
    >>> ss.load(result.folder).volume == result.volume
    True
    """
    return Result(read_answer(folder))
