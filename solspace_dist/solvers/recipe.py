"""All that a process needs to evaluate designs."""

import tempfile
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ..errors import InputError, explain
from ..study.command import Command
from ..study.data_files import DataFiles
from ..study.naming import Naming
from ..study.read import Read
from .readers import packed_readers
from .reading import Wanted
from .shipping import Parcel

if TYPE_CHECKING:
    from ..study.problem import Problem


@dataclass(frozen=True)
class Recipe:
    """The part of a problem that workers get.

    Attributes:
        failed: The folder that keeps the scratch folders of failed commands.
        reads: The `read` of each output.
        recorded: The outputs on which no limit depends.
        kept: The folder that keeps the files of a trial, however it ends.
        readers: The functions of `read.python`.
        data: The `files` of a Python objective.
        axes: The outputs that give the positions of curves.
        wanted: What the reader must know of each output.
    """

    objective: Callable[..., Any] | Command | Parcel
    naming: Naming
    outputs: tuple[str, ...]
    vectorized: bool
    timeout: float | None
    cores: int | None
    failed: Path
    reads: tuple[Read | None, ...] = ()
    recorded: tuple[str, ...] = ()
    kept: Path | None = None
    readers: Parcel | None = None
    named: bool = False
    data: DataFiles | None = None
    axes: tuple[str, ...] = ()
    wanted: Mapping[str, Wanted] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: "Problem", failed: Path | None) -> Self:
        if problem.objective is None:
            raise InputError("the problem has no objective; give it one, or use a Session to tell the outputs")
        from ..study.problem import formulas, naming  # Workers import this module, but need no problem.

        known = formulas(problem)
        outputs = known.outputs
        recorded = known.recorded
        failed = failed or Path(tempfile.gettempdir()) / f"solspace-failed-{uuid.uuid4().hex[:8]}"
        reads = tuple(problem.requirements[name].read for name in outputs)
        if any(reads) and not isinstance(problem.objective, Command):
            raise InputError("requirements: `read` goes with a `command`; a Python objective returns its outputs")
        options = (problem.vectorized, problem.timeout, problem.cores)
        readers = packed_readers(problem.objective, reads)
        recipe = cls(problem.objective, naming(problem), outputs, *options, failed, reads, recorded, readers=readers)
        requirements = {name: problem.requirements[name] for name in outputs}
        wanted = {
            name: Wanted(
                r.read or Read(), r.unit, ("all",) if name in known.axes else r.worst_takes, r.learns_its_column
            )
            for name, r in requirements.items()
        }
        return replace(recipe, named=problem.named, data=problem.files, axes=known.axes, wanted=wanted)

    def packed(self) -> "Recipe":
        if isinstance(self.objective, Command | Parcel):
            return self
        try:
            return replace(self, objective=Parcel.of(self.objective))
        except Exception as error:
            raise InputError(
                f"the objective cannot be sent to workers: {explain(error)}. "
                "Build what cannot be pickled in a function decorated with solspace_dist.per_worker"
            ) from None
