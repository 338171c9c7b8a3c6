"""Which module launches each back end."""

from contextlib import ExitStack

from ...errors import InputError
from ...system import HAS_POSIX
from . import launched, mpi, queues
from .config import QUEUES, ClusterFile
from .core import Cluster

_LAUNCH = {**dict.fromkeys(QUEUES, queues.launch), "ssh": launched.launch, "srun": launched.launch, "mpi": mpi.launch}


def launch(file: ClusterFile, cores: int | None, stack: ExitStack) -> Cluster:
    if file.backend in (*QUEUES, "srun") and not HAS_POSIX:
        raise InputError(f"the {file.backend} back end does not work on Windows; start the run on a login node")
    return _LAUNCH[file.backend](file, cores, stack)
