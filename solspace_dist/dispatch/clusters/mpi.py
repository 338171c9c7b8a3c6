"""Under mpirun, through dask-mpi: rank 0 schedules, rank 1 is the client, the others are workers."""

import logging
from contextlib import ExitStack
from functools import cache

import dask.config

from ...errors import InputError
from ...solvers.environment import leave_the_mpi_job
from .config import ClusterFile
from .core import LOOPBACK, PRELOAD, Cluster, configure, launching, needing, open_client
from .keys import new_keys

_for_life = ExitStack()  # the ranks form one cluster, which lasts until the client's process ends


def enlist(file: ClusterFile) -> None:
    """Returns on the client's rank only; the others serve until it ends, then exit."""
    _enlist(file.model_dump_json(exclude_unset=True))


@cache
def _enlist(stored: str) -> None:
    file = ClusterFile.model_validate_json(stored)
    with needing("mpi"), launching("cannot start MPI"):
        from dask_mpi import initialize
        from mpi4py.MPI import COMM_WORLD
    if COMM_WORLD.size < 3:
        raise InputError(f"the mpi back end needs `mpirun -n 3` or more, but there are {COMM_WORLD.size} ranks")
    leave_the_mpi_job()  # a worker imports the script again; if that imports mpi4py, it must not join as this rank
    configure(_for_life)
    if file.tls:
        keys = COMM_WORLD.bcast(new_keys() if COMM_WORLD.rank == 0 else None)
        settings = {
            f"tls.{role}.{part}": keys[part] for role in ("scheduler", "worker", "client") for part in ("cert", "key")
        }
        settings |= {"tls.ca-file": keys["ca_file"], "require-encryption": True}
        dask.config.set({f"distributed.comm.{name}": value for name, value in settings.items()})
    worker = {"preload": [PRELOAD], "dashboard_address": LOOPBACK, "silence_logs": logging.CRITICAL}
    options = {
        "protocol": "tls" if file.tls else "tcp",
        "worker_class": "distributed.Nanny",  # without one, a crash would end the whole job
        "memory_limit": 0,
        "dashboard": False,
        "dashboard_address": LOOPBACK,
        **file.options,
        "worker_options": worker | file.options.get("worker_options", {}),
    }
    with launching("cannot launch the mpi cluster"):
        initialize(**options)


def launch(file: ClusterFile, cores: int | None, stack: ExitStack) -> Cluster:
    from mpi4py.MPI import COMM_WORLD

    with launching("cannot reach the scheduler on rank 0"):
        client = open_client(stack, address=dask.config.get("scheduler_address"))
    return Cluster(client, client.dashboard_link if file.options.get("dashboard") else "", COMM_WORLD.size - 2)
