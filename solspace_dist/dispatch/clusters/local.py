"""A cluster inside this process. Its parts talk through memory, so there is nothing that anybody could join."""

import logging
import warnings
from contextlib import ExitStack
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import LocalCluster

from .core import LOOPBACK, Cluster, close_quietly, configure, dashboard_options, launching, open_client, own_dashboard


def launch(workers: int | None, cores: int | None, stack: ExitStack) -> Cluster:
    """Each worker is one slot, so that the health of each child process is judged by itself."""
    configure(stack)
    stack.enter_context(dask.config.set({"distributed.scheduler.worker-ttl": None}))  # A laptop may sleep.
    with launching("cannot start the local cluster"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=RuntimeWarning, module="distributed")  # on a machine that is offline
        cluster: Any = LocalCluster(
            n_workers=workers or max(CPU_COUNT // (cores or 1), 1),
            threads_per_worker=1,
            processes=False,
            protocol="inproc://",
            dashboard_address=LOOPBACK,
            worker_dashboard_address=LOOPBACK,
            scheduler_kwargs=dashboard_options(),
            scheduler_sync_interval=60,
            memory_limit=0,  # A worker that paused for memory would wait for ever.
            silence_logs=logging.CRITICAL,
        )
        stack.callback(close_quietly, cluster)
        return Cluster(open_client(stack, address=cluster), own_dashboard(cluster, dashboard_options()))
