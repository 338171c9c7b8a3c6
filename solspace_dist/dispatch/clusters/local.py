"""Worker processes on this machine, listening on loopback only."""

import ast
import inspect
import linecache
import logging
import sys
from contextlib import ExitStack, suppress
from types import FrameType
from typing import Any

from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from ...errors import InputError
from ...system import HAS_POSIX
from ..dask_internals import event_loop, forget_closed_nannies, send_promptly, slow_heartbeats, worker_names
from .core import (
    LOOPBACK,
    PRELOAD,
    Cluster,
    close_quietly,
    configure,
    dashboard_options,
    launching,
    open_client,
    own_dashboard,
)

_OWN_GROUP = "import os; os.setpgid(0, 0)"  # no queue will sweep up after these workers, so their watchdogs must


def launch(workers: int | None, cores: int | None, stack: ExitStack) -> Cluster:
    configure(stack)
    with launching("cannot start the local cluster"):
        cluster: Any = LocalCluster(
            n_workers=workers or max(CPU_COUNT // (cores or 1), 1),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=LOOPBACK,
            worker_dashboard_address=None,
            scheduler_kwargs=dashboard_options(),
            scheduler_sync_interval=60,
            memory_limit=0,  # a worker that paused for memory would wait for ever
            silence_logs=logging.CRITICAL,
            preload=[_OWN_GROUP, PRELOAD] if HAS_POSIX else [PRELOAD],
        )
        stack.callback(_close, cluster)
        client = open_client(stack, address=cluster)
        send_promptly(client, cluster)
        slow_heartbeats(cluster)
        return _Local(client, cluster)


def _close(cluster: Any) -> None:
    # A nanny may still be telling the scheduler of its worker's end, and asyncio would print that task's traceback.
    event_loop(cluster).set_exception_handler(lambda *_: None)
    close_quietly(cluster)


class _Local(Cluster):
    is_local = True

    def __init__(self, client: Client, cluster: Any) -> None:
        super().__init__(client, own_dashboard(cluster))
        self._cluster = cluster

    async def threads(self) -> dict[str, int]:
        await revive(self._cluster)
        return await super().threads()


async def revive(cluster: Any) -> None:
    """Replace the nannies that a `LocalCluster` has given up.

    One closes for good if it once fails to restart its worker. By default it is also closed if its worker is
    down 15 s after any earlier death.
    """
    if forget_closed_nannies(cluster):
        with suppress(Exception) if worker_names(cluster) else launching("cannot start a local worker"):
            await cluster


def require_main_guard() -> None:
    """Each worker imports the user's script, so an unguarded one would start clusters without end."""
    script = getattr(sys.modules["__main__"], "__file__", None)
    frame: FrameType | None = inspect.currentframe()
    while frame and not (frame.f_code.co_filename == script and frame.f_code.co_name == "<module>"):
        frame = frame.f_back
    if not script or not frame or script.endswith("__main__.py"):
        return
    if script == "<stdin>":
        raise InputError("local workers cannot start from a script on stdin; save it as a file, or pass workers=0")
    tree = ast.parse("".join(linecache.getlines(script)))
    guards = (node for node in ast.walk(tree) if isinstance(node, ast.If) and "__name__" in ast.unparse(node.test))
    if not any(guard.lineno <= frame.f_lineno for guard in guards):
        raise InputError(
            f'local workers import {script}, so put line {frame.f_lineno} under `if __name__ == "__main__":` '
            "(or pass workers=0)"
        )
