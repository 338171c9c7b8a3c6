"""Which module launches each back end."""

from contextlib import ExitStack

from . import launched, mpi, queues
from .config import QUEUES, ClusterFile
from .core import Cluster

_LAUNCH = {**dict.fromkeys(QUEUES, queues.launch), "ssh": launched.launch, "srun": launched.launch, "mpi": mpi.launch}


def launch(file: ClusterFile, cores: int | None, stack: ExitStack) -> Cluster:
    return _LAUNCH[file.backend](file, cores, stack)
