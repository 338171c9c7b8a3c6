"""Where designs are evaluated: the user's choice, checked and turned into an evaluator."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..interrupts import termination_as_interrupt
from ..solvers.recipe import Recipe
from ..study.problem import Problem
from .evaluator import Evaluator
from .in_process import InProcess

if TYPE_CHECKING:
    from .clusters.config import ClusterFile
    from .clusters.core import Cluster


class Resources:
    def __init__(
        self,
        client: Any = None,
        workers: int | None = None,
        scheduler: str | PathLike[str] | None = None,
        cluster: str | PathLike[str] | None = None,
    ) -> None:
        choices = {"client": client, "workers": workers, "scheduler": scheduler, "cluster": cluster}
        given = [name for name, choice in choices.items() if choice is not None]
        if len(given) > 1:
            raise InputError(f"give only one of {' and '.join(given)}")
        if workers is not None and (not isinstance(workers, Integral) or workers < 0):
            raise InputError(f"workers must be a whole number, 0 or more, got {workers!r}")
        if client is not None and (not hasattr(client, "submit") or getattr(client, "asynchronous", True)):
            raise InputError(f"client must be a blocking distributed.Client, got {client!r:.80}")
        if scheduler is not None and ":" not in str(scheduler) and not Path(scheduler).is_file():
            raise InputError(f"the scheduler {str(scheduler)!r} is neither a file nor an address like tcp://host:8786")
        self._client = client
        self._workers = workers
        self._scheduler = scheduler
        self._file: ClusterFile | None = None
        if cluster is not None:
            from .clusters.config import read_cluster_file

            self._file = read_cluster_file(Path(cluster))

    def enlist(self) -> None:
        """Call before anything is written. Under MPI, only the client's rank returns."""
        if self._file and self._file.backend == "mpi":
            from .clusters import mpi

            mpi.enlist(self._file)

    @contextmanager
    def evaluator(self, problem: Problem, failed: Path | None) -> Iterator[Evaluator]:
        """`failed` keeps the scratch folders of failed commands."""
        recipe = Recipe.of(problem, failed)
        if self._workers == 0:
            evaluator: Evaluator = InProcess(recipe)
        else:
            from .on_cluster import OnCluster

            evaluator = OnCluster(recipe, problem.max_parallel, partial(self._launch, problem.cores))
        with termination_as_interrupt(), closing(evaluator):
            yield evaluator

    def _launch(self, cores: int | None, stack: ExitStack) -> "Cluster":
        from .clusters import backends, borrowed, local

        if self._client is not None:
            return borrowed.borrow(self._client)
        if self._scheduler is not None:
            return borrowed.connect(str(self._scheduler), stack)
        return backends.launch(self._file, cores, stack) if self._file else local.launch(self._workers, cores, stack)
