"""The environment variables that a solver should see."""

import os
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ..system.processes import environment_names

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)

# A solver's own mpirun must stay on this host, and take our word for its cores rather than the queue's count of tasks.
# Several run side by side, so none may bind its ranks to the first cores.
_MPI_ON_THIS_HOST = {
    "OMPI_MCA_ras": "^slurm,tm,pbs,lsf,gridengine",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_ras": "^slurm,pbs,lsf,gridengine",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}

# What a launcher tells its ranks, as opposed to what the user has set. A solver must not think that it is one of them.
_FROM_A_LAUNCHER = re.compile(
    r"PMI_|PMIX_(?!MCA_)|OMPI_(COMM_WORLD_|UNIVERSE_SIZE|APP_CTX_|NUM_APP_CTX|FIRST_RANKS|ARGV|COMMAND|FILE_LOCATION)"
    r"|OMPI_MCA_(ess|pmix$|initial_wdir|shmem_RUNTIME|num_procs|cpu_type|mpi_oversubscribe|orte_(ess|app_num|bound_"
    r"|hnp_uri|jobfam|launch$|local_daemon|num_nodes|precondition|top_session|parent_uri|node_regex))"
)

_changing = threading.Lock()
_users: dict[str, tuple[int, str | None]] = {}  # of each changed variable: how many, and its value before the first


def for_a_child() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not _FROM_A_LAUNCHER.match(name)}


def leave_the_mpi_job() -> None:
    """Processes that start from now on are no ranks."""
    for name in filter(_FROM_A_LAUNCHER.match, environment_names()):
        os.environ.pop(name, None)
        os.unsetenv(name)


def threads(cores: int) -> dict[str, str]:
    return dict.fromkeys(THREAD_VARIABLES, str(cores))


@contextmanager
def cores_for_solvers(cores: int | None) -> Iterator[None]:
    mpi = {name: os.environ.get(name, value) for name, value in _MPI_ON_THIS_HOST.items()}
    with variables(threads(cores) | mpi if cores else {}):
        yield


@contextmanager
def variables(values: Mapping[str, str]) -> Iterator[None]:
    """Set them for this process and its children, until the last of the runs that overlap here has ended."""
    with _changing:
        for name, value in values.items():
            users, before = _users.get(name, (0, os.environ.get(name)))
            _users[name] = (users + 1, before)
            os.environ[name] = value
    try:
        yield
    finally:
        with _changing:
            for name in values:
                users, before = _users.pop(name)
                if users > 1:
                    _users[name] = (users - 1, before)
                elif before is None:
                    os.environ.pop(name, None)
                else:
                    os.environ[name] = before
